//! All that differs between describing pages and rebuilding them, so that the walk is written once.

use std::ops::Range;

use cinch_codec::DecodeError;
use cinch_coding::paired::{Coder, Decoder, Encoder};

use super::leftovers::Token;
use super::matcher::Matcher;
use crate::parts::{Part, PartReader};

/// The streams that bytes outside of rows go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    /// Unused space on pages that are taken apart.
    Stale,
    /// The pages that are not.
    Loose,
}

pub const STREAM_COUNT: usize = 2;

pub trait Canvas {
    type Coder: Coder;

    fn coder(&mut self) -> &mut Self::Coder;

    /// The pages. For a decoder they start as zeros.
    fn bytes(&self) -> &[u8];

    /// Says that the pages have `bytes` at `start`.
    fn write(&mut self, start: usize, bytes: &[u8]);

    /// Passes `range` of the pages through `stream`.
    fn literal(&mut self, stream: Stream, range: Range<usize>) -> Result<(), DecodeError>;

    /// For an encoder, the best token to start `range` with, given the row that was last copied.
    fn token(&mut self, stream: Stream, range: Range<usize>, last_row: usize) -> Token;
}

pub struct Describer<'a> {
    pub pages: &'a [u8],
    pub part: Part,
    pub matcher: Matcher<'a>,
}

impl Canvas for Describer<'_> {
    type Coder = Encoder;

    fn coder(&mut self) -> &mut Encoder {
        &mut self.part.coder
    }

    fn bytes(&self) -> &[u8] {
        self.pages
    }

    fn write(&mut self, start: usize, bytes: &[u8]) {
        debug_assert_eq!(&self.pages[start..start + bytes.len()], bytes);
    }

    fn literal(&mut self, stream: Stream, range: Range<usize>) -> Result<(), DecodeError> {
        self.part.streams[stream as usize].extend_from_slice(&self.pages[range]);
        Ok(())
    }

    fn token(&mut self, stream: Stream, range: Range<usize>, last_row: usize) -> Token {
        self.matcher.token(stream, &self.pages[range], last_row)
    }
}

pub struct Rebuilder<'a> {
    pub pages: &'a mut [u8],
    pub part: PartReader<'a>,
}

impl<'a> Canvas for Rebuilder<'a> {
    type Coder = Decoder<'a>;

    fn coder(&mut self) -> &mut Decoder<'a> {
        &mut self.part.coder
    }

    fn bytes(&self) -> &[u8] {
        self.pages
    }

    #[inline]
    fn write(&mut self, start: usize, bytes: &[u8]) {
        self.pages[start..start + bytes.len()].copy_from_slice(bytes);
    }

    fn literal(&mut self, stream: Stream, range: Range<usize>) -> Result<(), DecodeError> {
        let bytes = self.part.streams[stream as usize].take(range.len())?;
        self.write(range.start, bytes);
        Ok(())
    }

    fn token(&mut self, _: Stream, _: Range<usize>, _: usize) -> Token {
        Token::default()
    }
}
