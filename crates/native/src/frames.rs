//! Read and check: frames by their offset, or by searching when the offsets are lost.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_format::CHECKS_ENFORCED;
use cinch_format::frame::{self, END_LEN, Frame, FrameType, HEADER_LEN, MARKER, SIGNATURE};
use cinch_tree::{Error, ErrorContext, ErrorKind, ReadAt, Remote, Result, Volumes};

/// The most that is read at a time when searching for a marker.
const SEARCH_LEN: u64 = 256 << 10;
/// How far from each end a file without the signature is searched for frames before it is called something else.
const RECOGNITION_LEN: u64 = 4 << 20;

/// Whether `source` is a cinch archive, even one whose first bytes are destroyed.
pub fn is_cinch(source: Arc<dyn ReadAt>) -> Result<bool> {
    Frames::new(source, 0)?.is_recognised()
}

/// An archive's frames as they are stored. A read that fails is an error of its own, and never damage.
#[derive(Clone)]
pub struct Frames {
    source: Arc<dyn ReadAt>,
    /// The source itself, whatever it is read [`through`](Self::through).
    stored: Arc<dyn ReadAt>,
    pub len: u64,
    memory: usize,
}

/// What a scan comes upon.
pub enum Scanned {
    /// A frame whose head is sound. Its payload has not been looked at, and may pass the archive's end.
    Frame(Frame),
    /// Bytes in which no frame starts.
    Gap(Range<u64>),
}

impl Scanned {
    pub fn range(&self) -> Range<u64> {
        match self {
            Self::Frame(frame) => frame.offset..frame.end(),
            Self::Gap(gap) => gap.clone(),
        }
    }
}

impl Frames {
    /// The frames of `source`, of which none may be longer than `memory`.
    pub fn new(source: Arc<dyn ReadAt>, memory: usize) -> Result<Self> {
        Ok(Self { len: source.size().context("read")?, stored: Arc::clone(&source), source, memory })
    }

    /// The same frames, read through `source`.
    pub fn through(&self, source: Arc<dyn ReadAt>) -> Self {
        Self { source, ..self.clone() }
    }

    pub fn source(&self) -> &Arc<dyn ReadAt> {
        &self.source
    }

    /// The bytes that are known to be lost with a part of a set, in order. They read as zeros.
    pub fn missing(&self) -> Vec<Range<u64>> {
        self.source.volumes().map(Volumes::missing).unwrap_or_default()
    }

    pub fn is_remote(&self) -> bool {
        self.stored.as_remote().is_some()
    }

    /// As [`Remote::prefetch`]. `ranges` are looked at only if the archive is remote.
    pub fn prefetch(&self, ranges: impl IntoIterator<Item = Range<u64>>, slack: u64) {
        if let Some(remote) = self.stored.as_remote() {
            remote.prefetch(&Vec::from_iter(ranges), slack);
        }
    }

    /// Fails if it is a remote archive that has been replaced.
    pub fn check_unchanged(&self) -> Result<()> {
        self.stored.as_remote().map_or(Ok(()), Remote::check_unchanged)
    }

    /// `error`, unless it is damage that is only the sign of a remote archive having been replaced.
    pub fn unless_changed(&self, error: Error) -> Error {
        error.unless_changed(&*self.stored)
    }

    pub fn is_recognised(&self) -> Result<bool> {
        let start = self.read(0..SIGNATURE.len() as u64)?;
        let last_part = self.len.saturating_sub(RECOGNITION_LEN).max(RECOGNITION_LEN)..self.len;
        Ok(self.source.volumes().is_some()
            || (!start.is_empty() && SIGNATURE.starts_with(&start))
            || self.search(0..RECOGNITION_LEN)?.is_some()
            || self.search(last_part)?.is_some())
    }

    /// The format version, if the header is sound.
    pub fn version(&self) -> Result<Option<u16>> {
        Ok(self.read(0..HEADER_LEN as u64)?.first_chunk().and_then(frame::version))
    }

    /// As much of `range` as the archive has.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; range.end.min(self.len).saturating_sub(range.start) as usize];
        if !bytes.is_empty() {
            self.source.read_exact_at(&mut bytes, range.start).context("read the archive")?;
        }
        Ok(bytes)
    }

    /// A reader of `range`, which lies in the archive.
    pub fn reader(&self, range: Range<u64>) -> impl Read {
        RangeReader { source: &*self.source, range }
    }

    /// The frame that starts at `offset`, if one does.
    pub fn head(&self, offset: u64) -> Result<Option<Frame>> {
        let head = self.read(offset..offset.saturating_add(Frame::HEAD_LEN as u64))?;
        Ok(head.first_chunk().and_then(|head| Frame::parse(head, offset)))
    }

    /// The frame of `kind` at `offset`.
    pub fn expect(&self, offset: u64, kind: FrameType) -> Result<Frame> {
        match self.head(offset)? {
            Some(frame) if frame.kind == kind => Ok(frame),
            _ if offset >= self.len => Err(self.cut_short()),
            _ => Err(self.damaged(offset, "is unreadable")),
        }
    }

    /// The payload of `frame` as it is stored, checked against its CRC-32.
    pub fn payload(&self, frame: &Frame) -> Result<Vec<u8>> {
        let offset = frame.offset;
        if frame.end() > self.len {
            return Err(self.cut_short());
        }
        if frame.len as usize > self.memory {
            return Err(Error::memory_limit(format_args!("the data at byte {offset}"), self.memory));
        }
        let mut payload = self.read(offset + Frame::HEAD_LEN as u64..frame.end())?;
        let checksum = payload.split_off(frame.len as usize);
        if CHECKS_ENFORCED && checksum != frame::checksum(&[&payload]) {
            return Err(self.damaged(offset, "fails its checksum"));
        }
        Ok(payload)
    }

    /// The offset of the commit that the end frame at `offset` gives, if a sound one is there.
    pub fn commit_before(&self, offset: u64) -> Result<Option<u64>> {
        let payload = self.expect(offset, FrameType::END).and_then(|frame| self.payload(&frame));
        Ok(unless_damaged(payload)?.and_then(|payload| frame::parse_end(&payload)))
    }

    /// The offset of the last commit, if the archive ends as it should.
    pub fn last_commit(&self) -> Result<Option<u64>> {
        self.len.checked_sub(END_LEN as u64).map_or(Ok(None), |offset| self.commit_before(offset))
    }

    /// Every frame from `offset` on, and the gaps between them. Nothing follows an error.
    pub fn scan(&self, mut offset: u64) -> impl Iterator<Item = Result<Scanned>> {
        std::iter::from_fn(move || {
            if offset >= self.len {
                return None;
            }
            let found = self.find_at(offset);
            offset = found.as_ref().map_or(self.len, |found| found.range().end);
            Some(found)
        })
    }

    /// Every frame whose head is sound.
    pub fn all(&self) -> impl Iterator<Item = Result<Frame>> {
        self.scan(HEADER_LEN as u64).filter_map(|found| match found {
            Ok(Scanned::Frame(frame)) => Some(Ok(frame)),
            Ok(Scanned::Gap(_)) => None,
            Err(error) => Some(Err(error)),
        })
    }

    /// Where the archive fails the checks that need no key. Only frames that `is_checked` are read in full.
    pub fn damaged_ranges(&self, is_checked: impl Fn(FrameType) -> bool) -> Result<Vec<Range<u64>>> {
        let mut damaged = Vec::new();
        if self.version()?.is_none() {
            damaged.push(0..HEADER_LEN as u64);
        }
        for found in self.scan(HEADER_LEN as u64) {
            match found? {
                Scanned::Frame(frame) if !is_checked(frame.kind) => {}
                Scanned::Frame(frame) if unless_damaged(self.payload(&frame))?.is_some() => {}
                found => damaged.push(found.range()),
            }
        }
        if self.last_commit()?.is_none() {
            damaged.push(self.len.saturating_sub(1)..self.len + 1);
        }
        Ok(damaged)
    }

    fn find_at(&self, offset: u64) -> Result<Scanned> {
        Ok(match self.head(offset)? {
            Some(frame) => Scanned::Frame(frame),
            None => Scanned::Gap(offset..self.search(offset + 1..self.len)?.unwrap_or(self.len)),
        })
    }

    /// The first offset in `range` at which a frame starts.
    fn search(&self, range: Range<u64>) -> Result<Option<u64>> {
        let mut start = range.start;
        // The window grows, so that many small gaps do not each cost a large read.
        let mut step = 256;
        let missing = self.missing();
        while start < range.end.min(self.len) {
            start = missing.iter().find(|lost| lost.contains(&start)).map_or(start, |lost| lost.end);
            let window = self.read(start..start + step + Frame::HEAD_LEN as u64 - 1)?;
            let mut marked = window.array_windows().zip(start..).filter(|(head, _)| head[0] == MARKER[0]);
            if let Some(frame) = marked.find_map(|(head, offset)| Frame::parse(head, offset)) {
                return Ok(Some(frame.offset));
            }
            start += step;
            step = (step * 2).min(SEARCH_LEN);
        }
        Ok(None)
    }

    fn damaged(&self, offset: u64, how: &str) -> Error {
        self.unless_changed(Error::damaged(format_args!("the data at byte {offset} {how}")))
    }

    fn cut_short(&self) -> Error {
        Error::damaged(format_args!("the archive is cut short at byte {}", self.len))
    }
}

struct RangeReader<'a> {
    source: &'a dyn ReadAt,
    range: Range<u64>,
}

impl Read for RangeReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.range.end - self.range.start).min(buffer.len() as u64) as usize;
        self.source.read_exact_at(&mut buffer[..len], self.range.start)?;
        self.range.start += len as u64;
        Ok(len)
    }
}

/// `None` in place of damage. Any other failure, such as a read's, stays one.
pub fn unless_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(None),
        outcome => outcome.map(Some),
    }
}

pub fn forged(offset: u64) -> Error {
    Error::damaged(format_args!("the data at byte {offset} is not what was written there"))
}
