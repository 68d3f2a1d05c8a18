//! The three runs that the stream is made of: headers, bits that are coded already, and strings.

use cinch_codec::{Content, DecodeError, OwnedBlock};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_coding::paired::{Decoder, Encoder};

/// A string stream shorter than this is not worth a span of its own.
const MIN_SPAN_LEN: usize = 1024;

/// What one coder wrote, and the streams of bytes that it left to the next method.
pub struct Part {
    pub coder: Encoder,
    pub streams: Vec<Vec<u8>>,
}

/// Gathers the stream.
#[derive(Default)]
pub struct Output {
    pub headers: Vec<u8>,
    coded: Vec<u8>,
    streams: Vec<Vec<u8>>,
}

impl Output {
    pub fn put_len(&mut self, len: usize) {
        put_varint(&mut self.headers, len as u64);
    }

    pub fn put_stream(&mut self, stream: Vec<u8>) {
        self.put_len(stream.len());
        if !stream.is_empty() {
            self.streams.push(stream);
        }
    }

    pub fn put_part(&mut self, part: Part) {
        for bits in part.coder.finish() {
            self.put_len(bits.len());
            self.coded.extend(bits);
        }
        part.streams.into_iter().for_each(|stream| self.put_stream(stream));
    }

    pub fn append(&mut self, other: Self) {
        self.headers.extend(other.headers);
        self.coded.extend(other.coded);
        self.streams.extend(other.streams);
    }

    /// The headers and strings, and the coded bits.
    pub fn finish(self) -> (OwnedBlock, Vec<u8>) {
        let mut headers = Vec::new();
        put_prefixed(&mut headers, &self.headers);
        let streams_len: usize = self.streams.iter().map(Vec::len).sum();
        let mut block = OwnedBlock::with_capacity(headers.len() + streams_len + self.coded.len());
        block.push(&headers, Content::Binary);
        let mut is_after_short = false;
        for stream in self.streams {
            let is_short = stream.len() < MIN_SPAN_LEN;
            if is_short && is_after_short {
                block.extend(&stream);
            } else {
                block.push(&stream, Content::probe(&stream));
            }
            is_after_short = is_short;
        }
        (block, self.coded)
    }
}

/// Reads what an [`Output`] gathered.
pub struct Input<'a> {
    pub headers: Cursor<'a>,
    coded: Cursor<'a>,
    streams: Cursor<'a>,
}

/// A [`Part`], as its decoder has it.
pub struct PartReader<'a> {
    pub coder: Decoder<'a>,
    pub streams: Vec<Cursor<'a>>,
}

impl<'a> Input<'a> {
    pub fn new(strings: &'a [u8], coded: &'a [u8]) -> Result<Self, DecodeError> {
        let mut streams = Cursor::new(strings);
        let headers = Cursor::new(streams.prefixed()?);
        Ok(Self { headers, coded: Cursor::new(coded), streams })
    }

    pub fn stream(&mut self) -> Result<&'a [u8], DecodeError> {
        self.streams.take(self.headers.length(usize::MAX)?)
    }

    pub fn part(&mut self, stream_count: usize) -> Result<PartReader<'a>, DecodeError> {
        let coded = self.coded.take(self.headers.length(usize::MAX)?)?;
        let plain = self.coded.take(self.headers.length(usize::MAX)?)?;
        let streams = (0..stream_count).map(|_| self.stream().map(Cursor::new)).collect::<Result<_, _>>()?;
        Ok(PartReader { coder: Decoder::new(coded, plain), streams })
    }

    pub fn finish(self) -> Result<(), DecodeError> {
        [self.headers, self.coded, self.streams].into_iter().try_for_each(Cursor::finish)
    }
}

impl PartReader<'_> {
    pub fn finish(self) -> Result<(), DecodeError> {
        cinch_coding::paired::Coder::check(&self.coder)?;
        self.streams.into_iter().try_for_each(Cursor::finish)
    }
}
