//! What an object is, by its first and last bytes.

use cinch_format::digest::Digest;
use cinch_format::frame::{END_LEN, Frame, FrameType};
use cinch_format::volume::{PLAIN_TAIL_LEN, Trailer};
use cinch_tree::{ErrorContext, ReadAt, Result};

/// An object that is named as a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    pub size: u64,
    /// If it has a sound one that fits its size. Zero digests are unknown.
    pub trailer: Option<Trailer>,
    /// Whether this is only what the last part of its run implies.
    pub is_assumed: bool,
}

impl Sighting {
    /// Looks at `object`, which is a whole archive if it `is_plain`.
    pub fn of(object: &dyn ReadAt, is_plain: bool) -> Result<Self> {
        let size = object.size().context("read")?;
        let trailer = if is_plain {
            Some(Trailer::of_plain(size, &last_bytes(object, size, PLAIN_TAIL_LEN)?))
        } else {
            trailer_before(object, size)?.filter(|trailer| trailer.len + Trailer::LEN as u64 == size)
        };
        Ok(Self { size, trailer, is_assumed: false })
    }
}

/// The part with `number`, as the `last` of its run says that it is.
pub fn implied_by(last: &Trailer, number: u32) -> Sighting {
    let trailer = Trailer {
        link: Digest::default(),
        digest: Digest::default(),
        offset: last.offset_of(number),
        len: last.capacity(),
        number,
        is_last: false,
        ..*last
    };
    Sighting { size: last.volume_size, trailer: Some(trailer), is_assumed: true }
}

/// Where a snapshot ends near the end of the part `object`, whose content starts at `offset`.
pub fn end_of_snapshot(object: &dyn ReadAt, offset: u64) -> Result<Option<u64>> {
    let size = object.size().context("read")?;
    let tail = last_bytes(object, size, (END_LEN + Trailer::LEN) as u64)?;
    let mut windows = tail.windows(END_LEN).zip(offset + size - tail.len() as u64..);
    Ok(windows.find(|&(bytes, at)| is_end_frame(bytes, at)).map(|(_, at)| at + END_LEN as u64))
}

/// The trailer that ends at `end` in `object`, if a sound one does.
pub fn trailer_before(object: &dyn ReadAt, end: u64) -> Result<Option<Trailer>> {
    Ok(Trailer::decode(&last_bytes(object, end, Trailer::LEN as u64)?))
}

/// Whether `object` ends as a whole cinch archive does.
pub fn is_whole_archive(object: &dyn ReadAt) -> Result<bool> {
    let size = object.size().context("read")?;
    let tail = last_bytes(object, size, END_LEN as u64)?;
    Ok(tail.len() == END_LEN && is_end_frame(&tail, size - END_LEN as u64))
}

/// Whether `object` starts with `mark`, as far as it goes.
pub fn starts_with(object: &dyn ReadAt, mark: &[u8]) -> Result<bool> {
    let len = object.size().context("read")?.min(mark.len() as u64);
    Ok(mark.starts_with(&last_bytes(object, len, len)?))
}

fn is_end_frame(bytes: &[u8], offset: u64) -> bool {
    bytes
        .first_chunk()
        .and_then(|head| Frame::parse(head, offset))
        .is_some_and(|it| it.kind == FrameType::END)
}

/// Up to `len` bytes that end at `end`. What the disk has lost is zeros, and is met again by whoever needs it.
pub fn last_bytes(object: &dyn ReadAt, end: u64, len: u64) -> Result<Vec<u8>> {
    let len = len.min(end);
    let mut bytes = vec![0; len as usize];
    match object.read_exact_at(&mut bytes, end - len) {
        Err(error) if cinch_os::is_bad_sector(&error) => bytes.fill(0),
        outcome => outcome.context("read")?,
    }
    Ok(bytes)
}
