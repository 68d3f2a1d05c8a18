//! All that differs between writing values and reading them, so that the models are written once.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;
use cinch_coding::paired::{Coder, Decoder, Encoder};
use foldhash::HashMap;

use crate::format::value::{Slice, Value, Word};
use crate::parts::{Part, PartReader};

/// Ends a string whose length is not given.
pub const TERMINATOR: u8 = b'\n';

/// Methods return what they coded. A reader ignores the values that it is given.
pub trait Channel {
    type Coder: Coder;

    fn coder(&mut self) -> &mut Self::Coder;

    /// The bytes that values refer to.
    fn heap(&self) -> &[u8];

    /// Passes what follows `prefix` in `string` through a column's stream: `rest_len` bytes, or else a line.
    fn string(
        &mut self,
        column: usize,
        string: Slice,
        prefix: Slice,
        rest_len: Option<usize>,
    ) -> Result<Slice, DecodeError>;

    /// Passes the bits of a double through a column's stream.
    fn real(&mut self, column: usize, bits: u64) -> Result<u64, DecodeError>;

    /// For a writer, the place of `value` in a column's dictionary.
    fn look_up(&self, column: usize, value: Value) -> Option<usize>;

    /// Says that `value` has been given that place.
    fn define(&mut self, column: usize, value: Value, place: usize);
}

pub struct Writer<'a> {
    heap: &'a [u8],
    part: Part,
    dictionaries: Vec<HashMap<Word<'a>, u32>>,
}

impl<'a> Writer<'a> {
    pub fn new(heap: &'a [u8], columns: usize) -> Self {
        let part = Part { coder: Encoder::default(), streams: vec![Vec::new(); columns] };
        Self { heap, part, dictionaries: vec![HashMap::default(); columns] }
    }

    pub fn finish(self) -> Part {
        self.part
    }
}

impl Channel for Writer<'_> {
    type Coder = Encoder;

    #[inline(always)]
    fn coder(&mut self) -> &mut Encoder {
        &mut self.part.coder
    }

    #[inline(always)]
    fn heap(&self) -> &[u8] {
        self.heap
    }

    fn string(
        &mut self,
        column: usize,
        string: Slice,
        prefix: Slice,
        rest_len: Option<usize>,
    ) -> Result<Slice, DecodeError> {
        let stream = &mut self.part.streams[column];
        stream.extend_from_slice(&string.bytes(self.heap)[prefix.len()..]);
        if rest_len.is_none() {
            stream.push(TERMINATOR);
        }
        Ok(string)
    }

    fn real(&mut self, column: usize, bits: u64) -> Result<u64, DecodeError> {
        self.part.streams[column].extend_from_slice(&bits.to_be_bytes());
        Ok(bits)
    }

    #[inline]
    fn look_up(&self, column: usize, value: Value) -> Option<usize> {
        self.dictionaries[column].get(&value.word(self.heap)).map(|&place| place as usize)
    }

    fn define(&mut self, column: usize, value: Value, place: usize) {
        self.dictionaries[column].insert(value.word(self.heap), place as u32);
    }
}

pub struct Reader<'a> {
    heap: Vec<u8>,
    max_heap_len: usize,
    part: PartReader<'a>,
}

impl<'a> Reader<'a> {
    /// Reads values whose new strings come to at most `max_heap_len` bytes.
    pub fn new(part: PartReader<'a>, max_heap_len: usize) -> Self {
        Self { heap: Vec::with_capacity(max_heap_len), max_heap_len, part }
    }

    pub fn finish(self) -> Result<(), DecodeError> {
        self.part.finish()
    }
}

impl<'a> Channel for Reader<'a> {
    type Coder = Decoder<'a>;

    #[inline(always)]
    fn coder(&mut self) -> &mut Decoder<'a> {
        &mut self.part.coder
    }

    #[inline(always)]
    fn heap(&self) -> &[u8] {
        &self.heap
    }

    fn string(
        &mut self,
        column: usize,
        _: Slice,
        prefix: Slice,
        rest_len: Option<usize>,
    ) -> Result<Slice, DecodeError> {
        let stream = &mut self.part.streams[column];
        let rest = match rest_len {
            Some(len) => stream.take(len)?,
            None => take_line(stream)?,
        };
        let start = self.heap.len();
        if start + prefix.len() + rest.len() > self.max_heap_len {
            return Err(DecodeError::Corrupt("the strings are longer than their rows"));
        }
        self.heap.extend_from_within(prefix.range());
        self.heap.extend_from_slice(rest);
        Ok(Slice::new(start..self.heap.len()))
    }

    fn real(&mut self, column: usize, _: u64) -> Result<u64, DecodeError> {
        self.part.streams[column].array().map(u64::from_be_bytes)
    }

    #[inline(always)]
    fn look_up(&self, _: usize, _: Value) -> Option<usize> {
        None
    }

    #[inline(always)]
    fn define(&mut self, _: usize, _: Value, _: usize) {}
}

fn take_line<'a>(stream: &mut Cursor<'a>) -> Result<&'a [u8], DecodeError> {
    let len = memchr::memchr(TERMINATOR, stream.rest()).ok_or(DecodeError::Truncated)?;
    Ok(&stream.take(len + 1)?[..len])
}
