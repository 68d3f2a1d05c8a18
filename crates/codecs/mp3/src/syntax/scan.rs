//! Finds frames among other bytes.

use std::ops::Range;

use super::Header;

/// A frame, and where it lies.
pub struct Located {
    pub header: Header,
    pub range: Range<usize>,
}

impl Located {
    pub fn payload(&self) -> Range<usize> {
        self.range.start + self.header.payload_start()..self.range.end
    }

    /// The same frame, with `offset` more bytes before it.
    pub fn shifted(self, offset: usize) -> Self {
        Self { range: self.range.start + offset..self.range.end + offset, ..self }
    }
}

/// The whole frames in `data`. Other bytes often pass for a header, so a frame counts only if it follows
/// another, is followed by one like it, or is all that there is.
pub fn frames(data: &[u8]) -> impl Iterator<Item = Located> {
    let mut last_end = None;
    std::iter::from_fn(move || {
        let follower = last_end.and_then(|end| frame_at(data, end));
        let frame = follower.or_else(|| search(data, last_end.unwrap_or(0)))?;
        last_end = Some(frame.range.end);
        Some(frame)
    })
}

fn search(data: &[u8], from: usize) -> Option<Located> {
    let is_confirmed = |frame: &Located| {
        frame.range.len() == data.len() || starts_like(&data[frame.range.end..], frame.header)
    };
    (from..data.len()).filter(|&at| data[at] == 0xFF).filter_map(|at| frame_at(data, at)).find(is_confirmed)
}

fn frame_at(data: &[u8], start: usize) -> Option<Located> {
    let rest = &data[start..];
    let header = Header::parse(rest)?;
    let len = header.frame_len().or_else(|| free_frame_len(rest, header))?;
    (len <= rest.len()).then_some(Located { header, range: start..start + len })
}

/// A frame of the free format ends where the next starts: with the same header, but for padding and stereo.
fn free_frame_len(data: &[u8], header: Header) -> Option<usize> {
    let is_next = |len: &usize| data[*len..][..2] == data[..2] && starts_like(&data[*len..], header);
    (header.payload_start()..=Header::MAX_FRAME_LEN.min(data.len() - Header::LEN)).find(is_next)
}

fn starts_like(data: &[u8], header: Header) -> bool {
    Header::parse(data).is_some_and(|other| other.is_like(header))
}
