//! The settings of the encoder that is predicted.

use cinch_codec::DecodeError;

use super::libdeflate;
use crate::stream::{MAX_MATCH, MIN_MATCH, WINDOW};

/// zlib keeps this much of its window for looking ahead.
const LOOKAHEAD: usize = MAX_MATCH + MIN_MATCH + 1;
/// The second byte of a profile of libdeflate.
const LIBDEFLATE: u8 = 0x80;

/// When a search for the longest match gives up.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// At a match this long.
    pub nice: usize,
    /// After this many earlier positions with the same key.
    pub depth: usize,
}

/// How tokens are chosen.
#[derive(Clone, Copy, Debug)]
pub enum Strategy {
    /// No matches.
    Literals,
    /// Only matches at a distance of one.
    Runs,
    /// Takes any match, and forgets the positions inside one that is longer than `record`.
    Hasty { search: Search, record: usize },
    /// Drops a match shorter than `lazy` if a longer one starts at the next byte, and looks for that a
    /// quarter as deep if the first is `good` already.
    Lazy { search: Search, good: usize, lazy: usize },
}

const fn hasty(record: usize, nice: usize, depth: usize) -> Strategy {
    Strategy::Hasty { search: Search { nice, depth }, record }
}

const fn lazy(good: usize, lazy: usize, nice: usize, depth: usize) -> Strategy {
    Strategy::Lazy { search: Search { nice, depth }, good, lazy }
}

/// By level. Levels 1 to 9 are those of zlib, gzip and Info-ZIP. Those past 10 are near other encoders'.
const STRATEGIES: [Strategy; 16] = [
    Strategy::Literals,
    hasty(4, 8, 4),
    hasty(5, 16, 8),
    hasty(6, 32, 32),
    lazy(4, 4, 16, 16),
    lazy(8, 16, 32, 32),
    lazy(8, 16, 128, 128),
    lazy(8, 32, 128, 256),
    lazy(32, 128, 258, 1024),
    lazy(32, 258, 258, 4096),
    Strategy::Runs,
    hasty(1, 258, 1),
    lazy(0, 0, 32, 24),
    lazy(0, 0, 128, 128),
    lazy(0, 0, 258, 4096),
    lazy(32, 128, 258, 64),
];

/// The hash by which an encoder files positions. It decides how deep a match lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// zlib's hash of three bytes, at a `memLevel` from 1 to 9.
    Zlib(u8),
    /// A multiplicative hash of four bytes, as most newer encoders have.
    Wide,
    /// libdeflate's hash of four bytes. With it, a profile's level is libdeflate's too.
    Libdeflate,
}

impl Key {
    /// The key of gzip and Info-ZIP, and zlib's default.
    pub const USUAL: Self = Self::Zlib(8);

    /// Bytes hashed.
    pub fn len(self) -> usize {
        if matches!(self, Self::Zlib(_)) { 3 } else { 4 }
    }

    /// Bits in a hash.
    pub fn bits(self) -> u32 {
        match self {
            Self::Zlib(mem_level) => u32::from(mem_level) + 7,
            Self::Wide | Self::Libdeflate => 16,
        }
    }

    /// Hashes the first bytes of a little-endian `word`.
    #[inline]
    pub fn hash(self, word: u64) -> usize {
        if !matches!(self, Self::Zlib(_)) {
            let multiplier = if self == Self::Wide { 0x9E37_79B1 } else { libdeflate::MULTIPLIER };
            return ((word as u32).wrapping_mul(multiplier) >> 16) as usize;
        }
        let [a, b, c, ..] = word.to_le_bytes().map(usize::from);
        let shift = self.bits().div_ceil(3);
        ((a << shift ^ b) << shift ^ c) & ((1 << self.bits()) - 1)
    }

    /// Hashes each position of `bytes`, which has three more than there are `hashes`.
    #[inline(always)]
    pub fn hash_each(self, bytes: &[u8], hashes: &mut [u16]) {
        let positions = hashes.iter_mut().zip(bytes.array_windows());
        if let Self::Zlib(_) = self {
            // In 16 bits, a vector takes many positions.
            let (shift, mask) = (self.bits().div_ceil(3), u16::MAX >> (u16::BITS - self.bits()));
            for (hash, &[a, b, c, _]) in positions {
                *hash = ((u16::from(a) << shift ^ u16::from(b)) << shift ^ u16::from(c)) & mask;
            }
        } else {
            for (hash, &word) in positions {
                *hash = self.hash(u32::from_le_bytes(word).into()) as u16;
            }
        }
    }
}

/// How far back an encoder looks from one position.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    pub farthest: usize,
    /// A distance that only the first candidate may have: zlib tests it one way, and the rest another.
    edge: usize,
}

impl Reach {
    /// All that deflate allows at `at`.
    pub fn whole(at: usize) -> Self {
        Self::up_to(at.min(WINDOW))
    }

    pub fn up_to(farthest: usize) -> Self {
        Self { farthest, edge: usize::MAX }
    }

    #[inline]
    pub fn allows(self, distance: usize, depth: usize) -> bool {
        distance <= self.farthest && (distance != self.edge || depth == 1)
    }
}

/// Everything that a prediction depends on, beside the content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Profile {
    /// From 0 to 15.
    pub level: u8,
    /// zlib's, from 9 to 15; or 16 for an encoder that uses all of deflate's window.
    pub window_bits: u8,
    pub key: Key,
    /// The shortest match taken.
    pub min_len: usize,
    /// Whether predictions are expected to hold.
    pub is_faithful: bool,
}

impl Profile {
    /// zlib's defaults.
    pub const USUAL: Self =
        Self { level: 6, window_bits: 15, key: Key::USUAL, min_len: MIN_MATCH, is_faithful: true };
    /// The level that makes no matches.
    pub const LITERALS: u8 = 0;
    /// The level that makes only runs.
    pub const RUNS: u8 = 10;
    /// The greatest `min_len` that can be recorded.
    pub const MAX_MIN_LEN: usize = MIN_MATCH + 7;

    /// libdeflate at one of [its levels](libdeflate::LEVELS).
    pub fn libdeflate(level: u8) -> Self {
        Self { level, key: Key::Libdeflate, ..Self::USUAL }
    }

    pub fn is_libdeflate(self) -> bool {
        self.key == Key::Libdeflate
    }

    /// Whether its blocks' Huffman codes are expected to be the ones that zlib would build.
    pub fn has_zlibs_codes(self) -> bool {
        self.is_faithful && !self.is_libdeflate()
    }

    /// The smallest `window_bits` that reaches `distance`.
    pub fn window_for(distance: usize) -> u8 {
        (distance + LOOKAHEAD).next_power_of_two().ilog2() as u8
    }

    /// From where predictions can be right, if they start at `start`: a hasty encoder skipped some of the
    /// positions before that, and nothing says which.
    pub fn settles_at(self, start: usize) -> usize {
        let is_hasty = matches!(self.strategy(), Strategy::Hasty { .. });
        if is_hasty && start > 0 { start + WINDOW } else { start }
    }

    pub(super) fn strategy(self) -> Strategy {
        if self.is_libdeflate() { Strategy::Literals } else { STRATEGIES[usize::from(self.level)] }
    }

    #[inline]
    pub(super) fn reach(self, at: usize) -> Reach {
        if self.window_bits == 16 {
            return Reach::whole(at);
        }
        // To zlib, position 0 means none.
        let edge = (1 << self.window_bits) - LOOKAHEAD;
        Reach { farthest: edge.min(at.saturating_sub(1)), edge }
    }

    pub fn to_bytes(self) -> [u8; 2] {
        let key = match self.key {
            Key::Zlib(mem_level) => mem_level,
            Key::Wide => 0,
            Key::Libdeflate => return [self.level, LIBDEFLATE],
        };
        [
            self.level | (self.window_bits - 9) << 4 | u8::from(self.is_faithful) << 7,
            key | ((self.min_len - MIN_MATCH) as u8) << 4,
        ]
    }

    pub fn from_bytes([first, second]: [u8; 2]) -> Result<Self, DecodeError> {
        if second == LIBDEFLATE && libdeflate::LEVELS.contains(&first) {
            return Ok(Self::libdeflate(first));
        }
        let key = match second & 0x8F {
            0 => Key::Wide,
            mem_level @ 1..=9 => Key::Zlib(mem_level),
            _ => return Err(DecodeError::Corrupt("an unknown deflate profile")),
        };
        Ok(Self {
            level: first & 15,
            window_bits: 9 + (first >> 4 & 7),
            key,
            min_len: MIN_MATCH + usize::from(second >> 4),
            is_faithful: first >> 7 == 1,
        })
    }
}
