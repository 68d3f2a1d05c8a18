//! Inflates a stream, and notes how it was written.

use cinch_coding::bits::BitReader;

use super::alphabet::{Bracket, DISTANCES, END_OF_BLOCK, FIRST_LENGTH, LAST_LENGTH, LENGTHS};
use super::header::{FIXED_DISTANCES, FIXED_LITERALS, Header};
use super::huffman::Table;
use super::{Block, Coding, MAX_BLOCK_TOKENS, MAX_MATCH, Parsed, Run, Token};

/// Bounds the memory that headers take. zlib's usual blocks reach it at a gigabyte.
const MAX_BLOCKS: usize = 1 << 16;
/// Matches are copied this many bytes at a time, so they may write past their end.
const COPY_LEN: usize = 16;
/// How much the content grows at a time, which is also the most that is cleared in vain.
const GROWTH: usize = 1 << 12;
/// Room is set aside for a few times the data, which may go on far past the stream, up to this.
const MAX_FIRST_CAPACITY: usize = 1 << 16;
/// Content enough to tell a stream from chance, and little enough to come from any stream's first 4 KiB.
const TRIAL_LEN: usize = 1024;

/// Takes apart the stream at the front of `data`. `None` if there is none, if it holds more than `limit`
/// bytes, or if it writes the longest match with the symbol before its own, which no token can express.
pub fn parse(data: &[u8], limit: usize) -> Option<Parsed> {
    let run = Parser::new(data, limit).run(usize::MAX)?;
    run.is_last.then_some(run.parsed)
}

/// Takes apart the blocks from bit `first_bit` of `data` on, which follow the content `history`. It stops at the
/// stream's end, once the content is `enough`, or before a block that [`parse`] would refuse.
pub fn parse_run(data: &[u8], first_bit: u32, history: Vec<u8>, enough: usize, limit: usize) -> Option<Run> {
    let mut parser = Parser::new(data, limit);
    parser.bits.skip(first_bit);
    parser.len = history.len();
    parser.content = history;
    parser.run(enough)
}

/// Whether `head` could be the start of a stream: its first block is sound, or sound as far as it goes.
pub fn starts_well(head: &[u8]) -> bool {
    let mut parser = Parser::new(head, TRIAL_LEN);
    parser.bits.skip(1);
    parser.block().is_some() || parser.is_cut_short
}

struct Parser<'a> {
    data: &'a [u8],
    bits: BitReader<'a>,
    /// `len` bytes of content, then room for more.
    content: Vec<u8>,
    len: usize,
    limit: usize,
    /// Whether parsing stopped for want of data or room, and not at a fault.
    is_cut_short: bool,
}

impl<'a> Parser<'a> {
    fn new(data: &'a [u8], limit: usize) -> Self {
        let content = Vec::with_capacity(data.len().saturating_mul(8).min(limit).min(MAX_FIRST_CAPACITY));
        Self { data, bits: BitReader::new(data), content, len: 0, limit, is_cut_short: false }
    }

    /// Fails if reading has passed the end of the data, or the content its limit.
    fn check(&mut self, bits_read: usize, len: usize) -> Option<()> {
        self.is_cut_short = bits_read.div_ceil(8) > self.data.len() || len > self.limit;
        (!self.is_cut_short).then_some(())
    }

    /// The blocks up to the last, or the first that makes the content `enough`. `None` if there are none.
    fn run(mut self, enough: usize) -> Option<Run> {
        let mut blocks = Vec::new();
        let mut end_bit = 0;
        let mut is_last = false;
        while !is_last && self.len < enough && blocks.len() < MAX_BLOCKS {
            let flag = self.bits.take(1);
            let Some(block) = self.block() else { break };
            blocks.push(block);
            end_bit = self.bits.position();
            is_last = flag == 1;
        }
        self.content.truncate(blocks.last()?.range.end);
        let padding = if is_last { self.padding() } else { 0 };
        let end_bit = if is_last { self.bits.position() } else { end_bit };
        let parsed = Parsed { content: self.content, blocks, padding, len: end_bit / 8 };
        Some(Run { parsed, is_last, spare_bits: (end_bit % 8) as u32 })
    }

    fn block(&mut self) -> Option<Block> {
        let start = self.len;
        let (tokens, coding) = match self.bits.take(2) {
            0 => (Vec::new(), self.stored()?),
            1 => (self.tokens((&FIXED_LITERALS, &FIXED_DISTANCES))?, Coding::Fixed),
            2 => {
                let header = Header::read(&mut self.bits)?;
                (self.tokens(header.codes())?, Coding::Dynamic(Box::new(header)))
            }
            _ => return None,
        };
        self.check(self.bits.position(), self.len)?;
        Some(Block { coding, range: start..self.len, tokens })
    }

    fn padding(&mut self) -> u8 {
        self.bits.take(self.bits.position().wrapping_neg() as u32 % 8) as u8
    }

    fn stored(&mut self) -> Option<Coding> {
        let padding = self.padding();
        let (len, complement) = (self.bits.take(16), self.bits.take(16));
        if len ^ complement != 0xFFFF {
            return None;
        }
        let start = self.bits.position() / 8;
        self.bits.skip(8 * len);
        self.check(self.bits.position(), self.len)?;
        let bytes = &self.data[start..][..len as usize];
        self.content.truncate(self.len);
        self.content.extend_from_slice(bytes);
        self.len += bytes.len();
        Some(Coding::Stored { padding })
    }

    fn tokens(&mut self, (literals, distances): (&[u8], &[u8])) -> Option<Vec<Token>> {
        let (literals, distances) = (Table::<1024>::new(literals)?, Table::<256>::new(distances)?);
        let (mut bits, mut at, mut tokens) = (self.bits.clone(), self.len, Vec::new());
        let mut run_start = at;
        loop {
            if at + MAX_MATCH + COPY_LEN > self.content.len() {
                self.check(bits.position(), at)?;
                self.content.resize(at + 2 * MAX_MATCH + GROWTH.min(self.limit - at), 0);
            }
            let window = bits.window();
            let (symbol, mut used) = literals.find(window)?;
            if symbol < END_OF_BLOCK {
                bits.skip(used);
                self.content[at] = symbol as u8;
                at += 1;
                continue;
            }
            push_literals(&mut tokens, at - run_start);
            if symbol == END_OF_BLOCK {
                bits.skip(used);
                (self.bits, self.len) = (bits, at);
                tokens.shrink_to_fit();
                return (tokens.len() <= MAX_BLOCK_TOKENS).then_some(tokens);
            }
            let len = value(*LENGTHS.get(symbol - FIRST_LENGTH)?, window, &mut used);
            let (distance_symbol, code_bits) = distances.find(window >> used)?;
            used += code_bits;
            let distance = value(*DISTANCES.get(distance_symbol)?, window, &mut used);
            bits.skip(used);
            if distance > at || (len == MAX_MATCH && symbol != LAST_LENGTH) {
                return None;
            }
            copy_match(&mut self.content, at, len, distance);
            tokens.push(Token::new(len, distance));
            at += len;
            run_start = at;
        }
    }
}

/// Reads a bracket's extra bits, which follow the `used` bits of `window`.
#[inline]
fn value(bracket: Bracket, window: u64, used: &mut u32) -> usize {
    let extra = (window >> *used) as usize & ((1 << bracket.extra_bits) - 1);
    *used += u32::from(bracket.extra_bits);
    usize::from(bracket.base) + extra
}

#[inline]
fn push_literals(tokens: &mut Vec<Token>, mut count: usize) {
    while count > 0 {
        let run = count.min(u16::MAX.into());
        tokens.push(Token::new(run, 0));
        count -= run;
    }
}

#[inline]
fn copy_match(content: &mut [u8], at: usize, len: usize, distance: usize) {
    if distance >= COPY_LEN {
        for to in (at..at + len).step_by(COPY_LEN) {
            content.copy_within(to - distance..to - distance + COPY_LEN, to);
        }
    } else if distance == 1 {
        let byte = content[at - 1];
        content[at..at + len].fill(byte);
    } else {
        (at..at + len).for_each(|to| content[to] = content[to - distance]);
    }
}
