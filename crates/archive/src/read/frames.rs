//! Read and check: frames by their offset, or by searching when the offsets are lost.

use std::fs::File;
use std::ops::Range;

use cinch_format::CHECKS_ENFORCED;
use cinch_format::frame::{self, END_LEN, Frame, FrameType, HEADER_LEN, MARKER, SIGNATURE};
use cinch_format::seal::Salt;

use super::ReadAt;
use crate::error::Doing;
use crate::keys::ArchiveKey;
use crate::{Error, Result};

/// How much is read at a time when searching for a marker.
const SEARCH_LEN: u64 = 256 << 10;
/// How far from each end a file without the signature is searched for frames before it is called something else.
const RECOGNITION_LEN: u64 = 4 << 20;
/// What is given up on at a time, where the disk cannot read.
const SECTOR_LEN: usize = 4096;

/// Whether `file` is a cinch archive, even one whose first bytes are destroyed.
pub fn is_cinch(file: &File) -> bool {
    file.try_clone()
        .is_ok_and(|file| Frames::new(Box::new(file), usize::MAX).is_ok_and(|frames| frames.is_recognised()))
}

pub struct Frames {
    source: Box<dyn ReadAt>,
    pub len: u64,
    pub key: Option<ArchiveKey>,
    memory: usize,
}

/// What a scan comes upon.
pub enum Scanned {
    /// A frame whose head is sound. Its payload has not been looked at, and may pass the archive's end.
    Frame(Frame),
    /// Bytes in which no frame starts.
    Gap(Range<u64>),
}

impl Frames {
    pub fn new(source: Box<dyn ReadAt>, memory: usize) -> Result<Self> {
        Ok(Self { len: source.size().doing("read")?, source, key: None, memory })
    }

    pub fn is_recognised(&self) -> bool {
        let start = self.lenient(0..SIGNATURE.len() as u64);
        (!start.is_empty() && SIGNATURE.starts_with(&start))
            || self.search(0..RECOGNITION_LEN).is_some()
            || self.search(self.len.saturating_sub(RECOGNITION_LEN).max(RECOGNITION_LEN)..self.len).is_some()
    }

    /// The format version, if the header is sound.
    pub fn version(&self) -> Option<u16> {
        frame::version(self.lenient(0..HEADER_LEN as u64).first_chunk()?)
    }

    /// The bytes of `range` that the archive has, with zeros for any that the disk cannot read.
    pub fn lenient(&self, range: Range<u64>) -> Vec<u8> {
        let mut bytes = vec![0; range.end.min(self.len).saturating_sub(range.start) as usize];
        if !bytes.is_empty() && self.source.read_exact_at(&mut bytes, range.start).is_err() {
            for (sector, offset) in bytes.chunks_mut(SECTOR_LEN).zip((range.start..).step_by(SECTOR_LEN)) {
                self.source.read_exact_at(sector, offset).unwrap_or_else(|_| sector.fill(0));
            }
        }
        bytes
    }

    /// The frame that starts at `offset`, if one does.
    pub fn head(&self, offset: u64) -> Option<Frame> {
        Frame::parse(
            self.lenient(offset..offset.saturating_add(Frame::HEAD_LEN as u64)).first_chunk()?,
            offset,
        )
    }

    /// The frame of `kind` at `offset`.
    pub fn expect(&self, offset: u64, kind: FrameType) -> Result<Frame> {
        self.head(offset).filter(|frame| frame.kind == kind).ok_or_else(|| match offset < self.len {
            true => Error::damaged(format_args!("the frame at byte {offset} is destroyed")),
            false => self.cut_short(),
        })
    }

    /// The payload of `frame` as it is stored, checked against its CRC-32.
    pub fn stored_payload(&self, frame: &Frame) -> Result<Vec<u8>> {
        if frame.end() > self.len {
            return Err(self.cut_short());
        } else if frame.len as usize > self.memory {
            return Err(Error::memory_limit(format_args!("the frame at byte {}", frame.offset), self.memory));
        }
        let mut payload = vec![0; frame.len as usize + Frame::TAIL_LEN];
        self.source
            .read_exact_at(&mut payload, frame.offset + Frame::HEAD_LEN as u64)
            .doing("read the archive")?;
        let checksum = payload.split_off(frame.len as usize);
        if CHECKS_ENFORCED && checksum != frame::checksum(&[&payload]) {
            return Err(Error::damaged(format_args!(
                "the frame at byte {} fails its checksum",
                frame.offset
            )));
        }
        Ok(payload)
    }

    /// The payload of `frame`, decrypted, and the salt that it was sealed with.
    pub fn payload(&self, frame: &Frame) -> Result<(Vec<u8>, Option<Salt>)> {
        let mut payload = self.stored_payload(frame)?;
        let salt = match (&self.key, frame.is_sealed) {
            (Some(key), true) => key.cipher.open(frame, &mut payload).map(Some),
            (Some(_), false) if frame.kind.is_secret() => None,
            (None, true) => {
                return Err(Error::damaged("it is encrypted, and every copy of its wrapped key is lost"));
            }
            (_, false) => Some(None),
        };
        salt.map(|salt| (payload, salt)).ok_or_else(|| forged(frame))
    }

    /// The offset of the last commit, if the archive ends as it should.
    pub fn last_commit(&self) -> Option<u64> {
        let frame = self.expect(self.len.checked_sub(END_LEN as u64)?, FrameType::END).ok()?;
        frame::parse_end(&self.stored_payload(&frame).ok()?)
    }

    /// Every frame from `offset` on, and the gaps between them.
    pub fn scan(&self, mut offset: u64) -> impl Iterator<Item = Scanned> {
        std::iter::from_fn(move || {
            let start = Some(offset).filter(|&offset| offset < self.len)?;
            let frame = self.head(start);
            offset = frame
                .map_or_else(|| self.search(start + 1..self.len).unwrap_or(self.len), |frame| frame.end());
            Some(frame.map_or(Scanned::Gap(start..offset), Scanned::Frame))
        })
    }

    /// Every frame whose head is sound.
    pub fn all(&self) -> impl Iterator<Item = Frame> {
        self.scan(HEADER_LEN as u64)
            .filter_map(|found| if let Scanned::Frame(frame) = found { Some(frame) } else { None })
    }

    /// The first offset in `range` at which a frame starts.
    fn search(&self, range: Range<u64>) -> Option<u64> {
        // The window grows, so that many small gaps do not each cost a large read.
        let (mut start, mut step) = (range.start, 256);
        while start < range.end.min(self.len) {
            let window = self.lenient(start..start + step + Frame::HEAD_LEN as u64 - 1);
            let heads = window.array_windows().zip(start..);
            if let Some(frame) =
                heads.filter(|(head, _)| head[0] == MARKER[0]).find_map(|(head, at)| Frame::parse(head, at))
            {
                return Some(frame.offset);
            }
            (start, step) = (start + step, (step * 2).min(SEARCH_LEN));
        }
        None
    }

    fn cut_short(&self) -> Error {
        Error::damaged(format_args!("the archive is cut short at byte {}", self.len))
    }
}

pub fn forged(frame: &Frame) -> Error {
    Error::damaged(format_args!("the frame at byte {} is not the one that was written there", frame.offset))
}
