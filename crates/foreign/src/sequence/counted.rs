//! The stream that members lie in.

use std::io::{self, Read};

use cinch_tree::Result;

use crate::lookahead::Lookahead;
use crate::source::Stream;

/// A stream, and how much of it has gone by.
pub struct Counted<'a> {
    stream: Lookahead<Box<dyn Stream + 'a>>,
    offset: u64,
    /// Whether its bytes are the archive's own, and so can be found again by their offsets.
    is_verbatim: bool,
    meter: Meter<'a>,
}

/// What decoded bytes are paid for with, whether they are read or skipped.
pub struct Meter<'a> {
    pub spend: Box<dyn Fn(u64) -> Result<()> + 'a>,
    /// How many are paid for ahead of a skip.
    pub step: u64,
}

impl<'a> Counted<'a> {
    pub fn new(stream: Box<dyn Stream + 'a>, is_verbatim: bool, meter: Meter<'a>) -> Self {
        Self { stream: Lookahead::new(stream), offset: 0, is_verbatim, meter }
    }

    /// The archive's own bytes.
    pub fn verbatim(stream: Box<dyn Stream + 'a>) -> Self {
        Self::new(stream, true, Meter { spend: Box::new(|_| Ok(())), step: u64::MAX })
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn is_verbatim(&self) -> bool {
        self.is_verbatim
    }

    /// The next `len` bytes, or all that are left. They are still to be read.
    #[cfg(any(feature = "ar", feature = "cpio"))]
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        self.stream.peek(len).map_err(|error| cinch_tree::Error::io("read", error))
    }

    /// Goes on to `offset`, and fails if the stream ends first.
    pub fn skip_to(&mut self, offset: u64) -> Result<()> {
        while self.offset < offset {
            let len = (offset - self.offset).min(self.meter.step);
            self.spend(len)?;
            self.stream.skip(len)?;
            self.offset += len;
        }
        Ok(())
    }

    /// Has the rest of it read through what `decode` makes of that.
    #[cfg(feature = "cpio")]
    pub fn decode_rest(&mut self, decode: impl FnOnce(Box<dyn Stream + 'a>) -> Box<dyn Stream + 'a>) {
        let nothing = Lookahead::new(Box::new(io::BufReader::new(io::empty())) as _);
        let rest = std::mem::replace(&mut self.stream, nothing);
        self.stream = Lookahead::new(decode(Box::new(rest)));
        self.is_verbatim = false;
    }

    fn spend(&self, len: u64) -> Result<()> {
        if self.is_verbatim { Ok(()) } else { (self.meter.spend)(len) }
    }
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        self.offset += len as u64;
        self.spend(len as u64)?;
        Ok(len)
    }
}
