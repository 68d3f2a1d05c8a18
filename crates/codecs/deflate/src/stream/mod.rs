//! Deflate streams (RFC 1951), taken apart and put together with no choice of the encoder's lost.

pub mod alphabet;
pub mod header;
mod huffman;
mod parse;
mod write;

use std::ops::Range;

use header::Header;
pub use parse::{parse, parse_run, starts_well};
pub use write::{MAX_OVERRUN, Writer};

/// The shortest match.
pub const MIN_MATCH: usize = 3;
/// The longest match.
pub const MAX_MATCH: usize = 258;
/// The farthest match.
pub const WINDOW: usize = 32_768;
/// The most matches and runs of literals in a block, which bounds the memory that rebuilding it takes.
pub const MAX_BLOCK_TOKENS: usize = 1 << 22;

/// A match, or with a distance of zero, `len` literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    len: u16,
    distance: u16,
}

impl Token {
    pub const LITERAL: Self = Self { len: 1, distance: 0 };

    pub fn new(len: usize, distance: usize) -> Self {
        Self { len: len as u16, distance: distance as u16 }
    }

    pub fn len(self) -> usize {
        self.len.into()
    }

    pub fn distance(self) -> usize {
        self.distance.into()
    }

    pub fn is_match(self) -> bool {
        self.distance != 0
    }

    /// The single literal or match that this token repeats, and how many times.
    pub fn singles(self) -> (Self, usize) {
        if self.is_match() { (self, 1) } else { (Self::LITERAL, self.len()) }
    }

    /// Appends a single literal or match. Literals join into runs, which bounds a list's memory.
    #[inline]
    pub fn append_to(self, tokens: &mut Vec<Self>) {
        match tokens.last_mut() {
            Some(run) if self.distance | run.distance == 0 && run.len < u16::MAX => run.len += 1,
            _ => tokens.push(self),
        }
    }
}

/// How a block's content is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Coding {
    /// As it is, after `padding` up to a byte boundary.
    Stored { padding: u8 },
    /// With the fixed Huffman codes.
    Fixed,
    /// With codes of its own.
    Dynamic(Box<Header>),
}

/// One block of a stream.
#[derive(Clone, Debug)]
pub struct Block {
    pub coding: Coding,
    /// The part of the stream's content that it holds.
    pub range: Range<usize>,
    /// Empty in a stored block.
    pub tokens: Vec<Token>,
}

impl Block {
    /// How many literals and matches there are.
    pub fn symbol_count(&self) -> usize {
        self.tokens.iter().map(|token| token.singles().1).sum()
    }
}

/// Some consecutive blocks of a stream.
#[derive(Debug)]
pub struct Run {
    pub parsed: Parsed,
    /// Whether they end the stream.
    pub is_last: bool,
    /// The bits that they have in the byte after their whole ones.
    pub spare_bits: u32,
}

/// A stream, or a run of its blocks, taken apart.
#[derive(Debug)]
pub struct Parsed {
    /// What the blocks hold, after any history that their matches may reach into.
    pub content: Vec<u8>,
    pub blocks: Vec<Block>,
    /// The bits that fill the last byte.
    pub padding: u8,
    /// The stream's own length in bytes.
    pub len: usize,
}

impl Parsed {
    /// How much of the content is history.
    pub fn history_len(&self) -> usize {
        self.blocks.first().map_or(0, |block| block.range.start)
    }
}
