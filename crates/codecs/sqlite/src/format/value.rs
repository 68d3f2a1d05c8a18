//! The values that rows hold.

use std::ops::Range;

/// Two to the 64th over the golden ratio.
pub const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;
/// A string is hashed by its length and this many of its last bytes, so that a long one costs little.
const HASHED_LEN: usize = 32;

/// One field of a row. Strings lie in a *heap* of bytes that is kept apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Value {
    #[default]
    Null,
    Integer(i64),
    /// The bits of a double.
    Real(u64),
    Text(Slice),
    Blob(Slice),
}

/// A value with its bytes, to be hashed or compared across heaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Word<'a> {
    Null,
    Integer(i64),
    Real(u64),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

/// Where a string lies in its heap: its start above its length. As one word, it lets a [`Value`] stay in registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slice(u64);

impl Slice {
    #[inline]
    pub fn new(range: Range<usize>) -> Self {
        Self((range.start as u64) << u32::BITS | range.len() as u64)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        let start = (self.0 >> u32::BITS) as usize;
        start..start + self.len()
    }

    /// The first `len` bytes, or all if there are fewer.
    pub fn prefix(self, len: usize) -> Self {
        Self(self.0 - self.len().saturating_sub(len) as u64)
    }

    #[inline]
    pub fn bytes(self, heap: &[u8]) -> &[u8] {
        &heap[self.range()]
    }
}

impl Value {
    /// Its text or blob, or else an empty string.
    #[inline]
    pub fn string(self) -> Slice {
        match self {
            Self::Text(string) | Self::Blob(string) => string,
            _ => Slice::default(),
        }
    }

    #[inline]
    pub fn word(self, heap: &[u8]) -> Word<'_> {
        match self {
            Self::Null => Word::Null,
            Self::Integer(integer) => Word::Integer(integer),
            Self::Real(bits) => Word::Real(bits),
            Self::Text(string) => Word::Text(string.bytes(heap)),
            Self::Blob(string) => Word::Blob(string.bytes(heap)),
        }
    }

    #[inline(always)]
    pub fn hash(self, heap: &[u8], seed: u64) -> u32 {
        let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(MULTIPLIER).rotate_left(32);
        let word = match self {
            Self::Null => MULTIPLIER,
            Self::Integer(integer) => integer as u64,
            Self::Real(bits) => bits,
            Self::Text(string) | Self::Blob(string) => {
                let tail = &string.bytes(heap)[string.len().saturating_sub(HASHED_LEN)..];
                tail.iter().fold(mix(0, string.len() as u64), |hash, &byte| mix(hash, byte.into()))
            }
        };
        mix(mix(MULTIPLIER, word), seed) as u32
    }

    /// The same, with any string cut to at most `len` bytes.
    pub fn truncated(self, len: usize) -> Self {
        match self {
            Self::Text(string) => Self::Text(string.prefix(len)),
            Self::Blob(string) => Self::Blob(string.prefix(len)),
            _ => self,
        }
    }

    /// Whether both are of one type and have the same bytes, wherever those lie in `heap`.
    #[inline(always)]
    pub fn equals(self, other: Self, heap: &[u8]) -> bool {
        match (self, other) {
            (Self::Integer(left), Self::Integer(right)) => left == right,
            (Self::Text(left), Self::Text(right)) | (Self::Blob(left), Self::Blob(right)) => {
                left == right || left.bytes(heap) == right.bytes(heap)
            }
            _ => self == other,
        }
    }
}

/// Whether two lists of values are equal, each in its own heap.
#[inline]
pub fn are_equal(left: &[Value], left_heap: &[u8], right: &[Value], right_heap: &[u8]) -> bool {
    left.iter().map(|value| value.word(left_heap)).eq(right.iter().map(|value| value.word(right_heap)))
}
