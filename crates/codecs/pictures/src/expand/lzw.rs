//! One LZW stream of a GIF or TIFF, as its bytes and a recipe for coding them in just the same way again.
//!
//! The usual encoder takes the longest known string every time, so its recipe is only when it cleared the
//! dictionary. Whatever else an encoder did is listed.

use std::borrow::Cow;

use cinch_classic::lzw::{Code, Dictionary, Layout, Table};
use cinch_codec::DecodeError;
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::TOO_LONG;
use super::schedule::Schedule;

const MAX_CODE_BITS: u32 = 12;
/// With more than one correction, or byte of tail, for so many bytes of stream, expanding does not pay.
const BYTES_PER_CORRECTION: usize = 16;
/// As many are allowed in any stream, however short.
const FREE_CORRECTIONS: usize = 4;
/// Clear codes count against the same allowance, but are mostly regular and then cost nothing.
const CLEARS_PER_CORRECTION: usize = 16;
const BAD_CODE: DecodeError = DecodeError::Corrupt("a corrected code is not in the dictionary, or overruns");

/// How codes are numbered and packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    /// Bits in a byte of the alphabet, from 2 to 8.
    root_bits: u8,
    /// TIFF packs each code from its top bit, and widens codes one sooner.
    is_tiff: bool,
    /// Whether bits fill each byte from its highest.
    fills_from_top: bool,
}

impl Dialect {
    pub const TIFF: Self = Self { root_bits: 8, is_tiff: true, fills_from_top: true };
    /// Some of the first writers of TIFF packed their codes as GIF does.
    pub const OLD_TIFF: Self = Self { root_bits: 8, is_tiff: false, fills_from_top: false };

    pub fn gif(root_bits: u8) -> Option<Self> {
        (2..=8).contains(&root_bits).then_some(Self { root_bits, is_tiff: false, fills_from_top: false })
    }

    /// The same codes, with the bits of each byte the other way round.
    pub fn reversed(self) -> Self {
        Self { fills_from_top: !self.fills_from_top, ..self }
    }

    pub fn write(self, has_sub_blocks: bool, notes: &mut Vec<u8>) {
        let flags = [self.fills_from_top, self.is_tiff, has_sub_blocks];
        notes.push(flags.into_iter().fold(self.root_bits, |byte, flag| byte << 1 | u8::from(flag)));
    }

    /// Also returns whether the streams have sub-blocks.
    pub fn read(notes: &mut Cursor) -> Result<(Self, bool), DecodeError> {
        let byte = notes.u8()?;
        let dialect = Self::gif(byte >> 3).ok_or(DecodeError::Corrupt("the code size is out of range"))?;
        Ok((Self { fills_from_top: byte & 4 != 0, is_tiff: byte & 2 != 0, ..dialect }, byte & 1 != 0))
    }

    /// Packs `bytes` as the usual encoder does.
    pub fn pack(self, bytes: &[u8]) -> Vec<u8> {
        let codes_until_full = self.layout().capacity() - self.layout().first_free() - 2;
        let recipe = Recipe { clears: Schedule::new(vec![0, codes_until_full], 0), ..Recipe::default() };
        recipe.pack(self, bytes, usize::MAX).expect("the bytes are of the alphabet")
    }

    /// Packs `codes`, whatever they mean.
    pub fn pack_codes(self, codes: impl IntoIterator<Item = Code>) -> Vec<u8> {
        let mut writer = CodeWriter::new(self);
        codes.into_iter().for_each(|code| writer.put(code));
        writer.finish(&[])
    }

    fn layout(self) -> Layout {
        Layout::new(1 << self.root_bits, 2, 1 << MAX_CODE_BITS)
    }

    fn clear(self) -> Code {
        1 << self.root_bits
    }

    fn end(self) -> Code {
        self.clear() + 1
    }

    /// The width of a code that comes after `count` others since the last clear.
    #[inline]
    fn width(self, count: usize) -> u32 {
        let known = self.layout().first_free() + count.saturating_sub(1) + usize::from(self.is_tiff);
        (known.ilog2() + 1).min(MAX_CODE_BITS)
    }

    /// Between a code and the field that holds it lowest bit first.
    #[inline]
    fn mirror_code(self, code: Code, width: u32) -> Code {
        if self.is_tiff { code.reverse_bits() >> (Code::BITS - width) } else { code }
    }

    /// Between a stream and one whose bits fill each byte from the lowest.
    fn mirror_bytes(self, bytes: Cow<[u8]>) -> Cow<[u8]> {
        if self.fills_from_top { bytes.iter().map(|byte| byte.reverse_bits()).collect() } else { bytes }
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Recipe {
    /// The counts of codes between clear codes.
    clears: Schedule,
    /// Whether the encoder never used a learnt string, as those that avoided the LZW patent did.
    is_literal: bool,
    /// Codes other than the expected one, each after the count of expected ones since the last.
    corrections: Vec<(usize, Code)>,
    /// All that follows the last pixel's code, if it is not an end code and zeros. The first byte holds the
    /// bits up to a byte boundary.
    tail: Vec<u8>,
}

impl Recipe {
    /// The first `len` bytes that `packed` stands for, and its recipe, unless it is damaged or too wayward.
    pub fn unpack(dialect: Dialect, packed: &[u8], len: usize) -> Option<(Vec<u8>, Self)> {
        let mirrored = dialect.mirror_bytes(packed.into());
        let start = CodeReader { dialect, bits: BitReader::new(&mirrored), count: 0 };
        let (mut reader, mut table) = (start.clone(), Table::new(dialect.layout()));
        let (mut bytes, mut counts, mut is_literal) = (table.output_buffer(len), Vec::new(), true);
        let mut budget = packed.len() / BYTES_PER_CORRECTION + FREE_CORRECTIONS;
        while bytes.len() < len {
            let (count, code) = (reader.count, reader.take()?);
            if code == dialect.clear() {
                table.reset();
                budget = budget.checked_sub(usize::from(counts.len() % CLEARS_PER_CORRECTION == 1))?;
                counts.push(count);
            } else {
                table.decode(code, &mut bytes).ok()?;
                is_literal &= code < dialect.clear();
            }
        }
        if bytes.len() > len {
            return None;
        }

        let (clears, mut tail) = (Schedule::new(counts, reader.count), Vec::new());
        if !reader.clone().ends_as_usual(packed.len()) {
            tail.push(reader.take_padding());
            tail.extend_from_slice(&packed[reader.bits.position() / 8..]);
        }
        budget = budget.checked_sub(tail.len())?;
        let corrections = if is_literal { Vec::new() } else { find_corrections(start, &bytes, budget)? };
        Some((bytes, Self { clears, is_literal, corrections, tail }))
    }

    /// The stream for `bytes`. It fails soon after passing `room` bytes.
    pub fn pack(&self, dialect: Dialect, mut bytes: &[u8], room: usize) -> Result<Vec<u8>, DecodeError> {
        if bytes.iter().max().is_some_and(|&byte| Code::from(byte) >= dialect.clear()) {
            return Err(DecodeError::Corrupt("a pixel is too large for the code size"));
        }
        let (mut writer, mut dictionary) = (CodeWriter::new(dialect), Dictionary::new(dialect.layout()));
        let (mut clears, mut corrections) =
            (self.clears.lengths().peekable(), self.corrections.iter().peekable());
        let mut expected = 0;
        while let Some(&first) = bytes.first() {
            if writer.bits.position() / 8 > room {
                return Err(TOO_LONG);
            }
            if clears.next_if_eq(&writer.count).is_some() {
                writer.put(dialect.clear());
                dictionary.reset();
                continue;
            }
            let correction = corrections.next_if(|&&(after, _)| after == expected).map(|&(_, code)| code);
            expected = if correction.is_some() { 0 } else { expected + 1 };
            let code = match correction.or(self.is_literal.then_some(first.into())) {
                Some(code) => follow(dialect, &mut dictionary, code, &mut bytes),
                None => dictionary.encode(&mut bytes),
            };
            writer.put(code.ok_or(BAD_CODE)?);
        }
        if self.tail.is_empty() {
            writer.put(dialect.end());
        }
        Ok(writer.finish(&self.tail))
    }

    pub fn write(&self, notes: &mut Vec<u8>) {
        self.clears.write(notes);
        put_varint(notes, 2 * self.corrections.len() as u64 + u64::from(self.is_literal));
        for &(after, code) in &self.corrections {
            put_varint(notes, after as u64);
            put_varint(notes, code.into());
        }
        put_prefixed(notes, &self.tail);
    }

    pub fn read(notes: &mut Cursor) -> Result<Self, DecodeError> {
        let (clears, flagged_count) = (Schedule::read(notes)?, notes.varint()?);
        let correction = |_| Ok((notes.length(usize::MAX)?, notes.length((1 << MAX_CODE_BITS) - 1)? as Code));
        let corrections = (0..flagged_count / 2).map(correction).collect::<Result<_, DecodeError>>()?;
        Ok(Self { clears, is_literal: flagged_count % 2 == 1, corrections, tail: notes.prefixed()?.to_vec() })
    }
}

/// Where `codes` part from the usual encoder's for `bytes`, unless that is in more than `budget` places.
fn find_corrections(mut codes: CodeReader, mut bytes: &[u8], budget: usize) -> Option<Vec<(usize, Code)>> {
    let dialect = codes.dialect;
    let (mut dictionary, mut corrections, mut expected) = (Dictionary::new(dialect.layout()), Vec::new(), 0);
    while !bytes.is_empty() {
        let (code, mut after) = (codes.take()?, bytes);
        if code == dialect.clear() {
            dictionary.reset();
        } else if dictionary.take_longest(&mut after) == Some(code) {
            after.first().and_then(|&next| dictionary.insert(code, next));
            (bytes, expected) = (after, expected + 1);
        } else if corrections.len() < budget {
            follow(dialect, &mut dictionary, code, &mut bytes)?;
            corrections.push((std::mem::take(&mut expected), code));
        } else {
            return None;
        }
    }
    Some(corrections)
}

/// One step of LZW with a given `code`: takes its string off `bytes`, and learns it with the next byte.
fn follow(dialect: Dialect, dictionary: &mut Dictionary, code: Code, bytes: &mut &[u8]) -> Option<Code> {
    if code == dialect.clear() || code == dialect.end() || usize::from(code) >= dictionary.next_code() {
        return None;
    }
    let len = std::iter::successors(Some(code), |&code| Some(dictionary.split(code)?.0)).count();
    *bytes = bytes.get(len..)?;
    bytes.first().and_then(|&next| dictionary.insert(code, next));
    Some(code)
}

#[derive(Clone)]
struct CodeReader<'a> {
    dialect: Dialect,
    bits: BitReader<'a>,
    /// Codes since the last clear.
    count: usize,
}

impl CodeReader<'_> {
    /// The next code, unless the stream has run out.
    #[inline]
    fn take(&mut self) -> Option<Code> {
        let width = self.dialect.width(self.count);
        let code = self.dialect.mirror_code(self.bits.take(width) as Code, width);
        self.count = if code == self.dialect.clear() { 0 } else { self.count + 1 };
        self.bits.check().ok().map(|()| code)
    }

    /// The bits up to the next byte boundary.
    fn take_padding(&mut self) -> u8 {
        self.bits.take(self.bits.position().wrapping_neg() as u32 % 8) as u8
    }

    /// Whether all that is left of a stream of `len` bytes is an end code and zeros.
    fn ends_as_usual(mut self, len: usize) -> bool {
        self.take() == Some(self.dialect.end()) && self.take_padding() == 0 && self.bits.position() == 8 * len
    }
}

struct CodeWriter {
    dialect: Dialect,
    bits: BitWriter,
    /// Codes since the last clear.
    count: usize,
}

impl CodeWriter {
    fn new(dialect: Dialect) -> Self {
        Self { dialect, bits: BitWriter::default(), count: 0 }
    }

    #[inline]
    fn put(&mut self, code: Code) {
        let width = self.dialect.width(self.count);
        self.bits.put(self.dialect.mirror_code(code, width).into(), width);
        self.count = if code == self.dialect.clear() { 0 } else { self.count + 1 };
    }

    fn finish(mut self, tail: &[u8]) -> Vec<u8> {
        let (&padding, after) = tail.split_first().unwrap_or((&0, &[]));
        let width = self.bits.position().wrapping_neg() as u32 % 8;
        self.bits.put(u32::from(padding) & ((1 << width) - 1), width);
        let mut packed = self.dialect.mirror_bytes(self.bits.finish().into()).into_owned();
        packed.extend_from_slice(after);
        packed
    }
}
