//! Chooses tokens as libdeflate does at levels 2 to 9. It weighs a match's distance against its length, and
//! takes only long matches where the content has few distinct bytes, as literals are cheap there.

use std::ops::RangeInclusive;

use super::chains::Chains;
use super::profile::{Reach, Search};
use super::{Index, match_len};
use crate::stream::{MAX_MATCH, MIN_MATCH, Token, WINDOW};

/// The levels that can be predicted. Those above search for the cheapest path, and level 1 keeps no chains.
pub const LEVELS: RangeInclusive<u8> = 2..=9;
/// What both of its hashes multiply by.
pub const MULTIPLIER: u32 = 0x1E35_A7BD;

/// By level: how many bytes ahead it looks for a better match, and its `nice` and `depth`.
const SETTINGS: [(usize, usize, usize); 8] = [
    (0, 10, 6),
    (0, 14, 12),
    (0, 30, 16),
    (1, 30, 16),
    (1, 65, 35),
    (1, 130, 100),
    (2, MAX_MATCH, 300),
    (2, MAX_MATCH, 600),
];
/// The bits of the hash of three bytes, by which it finds a shortest match.
const SHORT_HASH_BITS: u32 = 15;
/// Nothing is sought with fewer bytes left than this.
const MIN_ROOM: usize = 5;
/// A block's first `min_len` goes by the distinct bytes among this many, or is 3 if too few are left.
const SURVEY_LENS: RangeInclusive<usize> = 512..=4096;
/// How far into a block `min_len` is first reviewed, by the literals so far.
const FIRST_REVIEW: usize = 10_000;

pub struct Libdeflate<'a> {
    content: &'a [u8],
    lookahead: usize,
    search: Search,
    /// The first position that a match can come from.
    first: usize,
    /// The positions before `recorded`, by their hash of three bytes.
    short: Chains,
    recorded: usize,
    block_start: usize,
    /// How often each byte has been a literal in this block.
    literals: [u32; 256],
    min_len: usize,
    next_review: usize,
    /// The position and the match for whose sake literals are being predicted.
    deferred: Option<(usize, Token)>,
}

impl<'a> Libdeflate<'a> {
    pub fn new(content: &'a [u8], level: u8) -> Self {
        let (lookahead, nice, depth) = SETTINGS[usize::from(level - LEVELS.start())];
        // It files position 0 under the hash of zeros, whatever is there.
        let first = usize::from(!content.starts_with(&[0; 4]));
        Self {
            content,
            lookahead,
            search: Search { nice, depth },
            short: Chains::new(SHORT_HASH_BITS, content.len()),
            first,
            recorded: first,
            block_start: 0,
            literals: [0; _],
            min_len: MIN_MATCH,
            next_review: 0,
            deferred: None,
        }
    }

    /// Takes note that the first token of a block comes next, at `at`.
    pub fn start_block(&mut self, at: usize) {
        let ahead = &self.content[at..self.content.len().min(at + SURVEY_LENS.end())];
        let mut is_used = [false; 256];
        ahead.iter().for_each(|&byte| is_used[usize::from(byte)] = true);
        let distinct = is_used.iter().filter(|&&is_used| is_used).count();
        self.min_len =
            if SURVEY_LENS.contains(&ahead.len()) { self.min_len_for(distinct) } else { MIN_MATCH };
        self.block_start = at;
        self.literals = [0; _];
        self.next_review = at + FIRST_REVIEW;
    }

    /// Takes note that `token` is the real one at `at`.
    pub fn follow(&mut self, at: usize, token: Token) {
        self.literals[usize::from(self.content[at])] += u32::from(!token.is_match());
    }

    pub fn predict(&mut self, index: &mut Index, at: usize) -> Token {
        let found = match self.deferred {
            Some((position, _)) if position > at => return Token::LITERAL,
            Some((position, token)) if position == at => Some(token),
            _ => self.first_match(index, at),
        };
        let Some(found) = found else { return Token::LITERAL };
        if found.len() >= self.search.nice {
            return found;
        }
        for ahead in 1..=self.lookahead {
            let Some(next) = self.find(index, at + ahead, found.len(), self.search.depth >> ahead) else {
                continue;
            };
            // Each literal that it takes to get there counts as a byte of length.
            if worth(next) > worth(found) + 4 * ahead as i32 - 2 {
                self.deferred = Some((at + ahead, next));
                return Token::LITERAL;
            }
        }
        found
    }

    /// The match at `at`, where none has been deferred.
    fn first_match(&mut self, index: &mut Index, at: usize) -> Option<Token> {
        if self.lookahead > 0 && at >= self.next_review {
            let rare = self.literals.iter().sum::<u32>() >> 10;
            self.min_len = self.min_len_for(self.literals.iter().filter(|&&count| count > rare).count());
            self.next_review += at - self.block_start;
        }
        let too_far = if self.lookahead > 0 { 8192 } else { 4096 };
        let found = self.find(index, at, self.min_len, self.search.depth)?;
        (found.len() > MIN_MATCH || found.distance() <= too_far).then_some(found)
    }

    fn find(&mut self, index: &mut Index, at: usize, min_len: usize, depth: usize) -> Option<Token> {
        if at + MIN_ROOM > self.content.len() {
            return None;
        }
        let reach = Reach::up_to(at.saturating_sub(self.first).min(WINDOW - 1));
        let found = index.search(at, min_len.max(MIN_MATCH + 1), Search { depth, ..self.search }, reach);
        if found.is_some() || min_len > MIN_MATCH || at == 0 {
            return found;
        }
        let hash =
            |word| ((word as u32 & 0xFF_FFFF).wrapping_mul(MULTIPLIER) >> (32 - SHORT_HASH_BITS)) as usize;
        self.short.record(self.content, self.recorded.max(at.saturating_sub(WINDOW))..at + 1, hash);
        self.recorded = self.recorded.max(at + 1);
        let distance = self.short.link(at);
        let matches = distance <= reach.farthest && match_len(self.content, at, distance) >= MIN_MATCH;
        matches.then(|| Token::new(MIN_MATCH, distance))
    }

    /// The shortest match that pays among this many `distinct` literals.
    fn min_len_for(&self, distinct: usize) -> usize {
        let len = match distinct {
            0..6 => 9,
            6..8 => 8,
            8..10 => 7,
            10..16 => 6,
            16..45 => 5,
            45..80 => 4,
            _ => MIN_MATCH,
        };
        // A shallow search would not find long ones.
        match self.search.depth {
            0..10 => len.min(5),
            10..16 => len.min(7),
            _ => len,
        }
    }
}

/// Four for each byte of a match, less one for each bit of its distance.
fn worth(token: Token) -> i32 {
    4 * token.len() as i32 - token.distance().ilog2() as i32
}
