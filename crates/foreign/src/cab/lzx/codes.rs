//! A block's codes, and the literals and matches that they stand for.
//!
//! A main symbol is a literal, or a slot of distances with a short length. The longest of those lengths goes on in
//! the length code. Footer bits then choose a distance within the slot, and in an aligned block the lowest three of
//! them have a code too.

use super::WINDOW_BITS;
use super::bits::Bits;
use super::huffman::Huffman;

const LITERALS: usize = 256;
const SHORT_LENS: usize = 8;
const LONG_LENS: usize = 249;
const MIN_MATCH_LEN: usize = 2;
const ALIGNED_BITS: u32 = 3;

/// How many slots each size of window has. The first three stand for the latest distances.
const SLOT_COUNTS: [usize; 7] = [30, 32, 34, 36, 38, 42, 50];
const MAX_SLOTS: usize = 50;
const RECENT_SLOTS: usize = 3;
const MAX_FOOTER_BITS: u32 = 17;

/// The code that the others' lengths are sent in has a symbol for each change of length, and three for runs.
const PRETREE_SYMBOLS: usize = 20;
const CHANGES: usize = 17;
const FEW_ZEROS: usize = 17;
const MANY_ZEROS: usize = 18;
const REPEAT: usize = 19;

/// Each slot's least distance, and its count of footer bits.
const SLOTS: [(u32, u32); MAX_SLOTS] = {
    let mut slots = [(0, 0); MAX_SLOTS];
    let mut slot = RECENT_SLOTS;
    let mut distance = 1;
    while slot < MAX_SLOTS {
        let footer_bits = slot as u32 / 2 - 1;
        let footer_bits = if footer_bits < MAX_FOOTER_BITS { footer_bits } else { MAX_FOOTER_BITS };
        slots[slot] = (distance, footer_bits);
        distance += 1 << footer_bits;
        slot += 1;
    }
    slots
};

pub enum Token {
    Literal(u8),
    Match { distance: usize, len: usize },
}

pub struct Codes {
    /// Each block sends its lengths as changes to these.
    main_lens: Vec<u8>,
    length_lens: [u8; LONG_LENS],
    main: Huffman,
    length: Huffman,
    aligned: Option<Huffman>,
}

impl Codes {
    pub fn new(window_bits: u8) -> Self {
        let slot_count = SLOT_COUNTS[usize::from(window_bits - WINDOW_BITS.start())];
        Self {
            main_lens: vec![0; LITERALS + slot_count * SHORT_LENS],
            length_lens: [0; LONG_LENS],
            main: Huffman::default(),
            length: Huffman::default(),
            aligned: None,
        }
    }

    /// Reads the codes at the start of a block.
    pub fn read(&mut self, bits: &mut Bits, is_aligned: bool) -> Option<()> {
        self.aligned = if is_aligned { Some(read_plain::<{ 1 << ALIGNED_BITS }>(bits, 3)?) } else { None };
        read_changes(bits, &mut self.main_lens[..LITERALS])?;
        read_changes(bits, &mut self.main_lens[LITERALS..])?;
        read_changes(bits, &mut self.length_lens)?;
        self.main = Huffman::new(&self.main_lens)?;
        self.length = Huffman::new(&self.length_lens)?;
        Some(())
    }

    /// Reads a token, and keeps the `recent` distances up to date.
    #[inline]
    pub fn token(&self, bits: &mut Bits, recent: &mut [u32; 3]) -> Option<Token> {
        bits.refill();
        let symbol = self.main.decode(bits)?;
        let Some(symbol) = symbol.checked_sub(LITERALS) else { return Some(Token::Literal(symbol as u8)) };
        let mut len = symbol % SHORT_LENS;
        if len == SHORT_LENS - 1 {
            len += self.length.decode(bits)?;
        }
        let [first, second, third] = *recent;
        *recent = match symbol / SHORT_LENS {
            0 => [first, second, third],
            1 => [second, first, third],
            2 => [third, second, first],
            slot => [self.distance(bits, slot)?, first, second],
        };
        Some(Token::Match { distance: recent[0] as usize, len: len + MIN_MATCH_LEN })
    }

    #[inline]
    fn distance(&self, bits: &mut Bits, slot: usize) -> Option<u32> {
        let (least, footer_bits) = SLOTS[slot];
        bits.refill();
        let footer = match &self.aligned {
            Some(aligned) if footer_bits >= ALIGNED_BITS => {
                let high = bits.take(footer_bits - ALIGNED_BITS);
                high << ALIGNED_BITS | aligned.decode(bits)? as u32
            }
            _ => bits.take(footer_bits),
        };
        Some(least + footer)
    }
}

/// Reads a code whose lengths each take `len_bits` bits.
fn read_plain<const SYMBOLS: usize>(bits: &mut Bits, len_bits: u32) -> Option<Huffman> {
    Huffman::new(&[(); SYMBOLS].map(|()| bits.read(len_bits) as u8))
}

/// Reads a pretree, and then in it the changes to `lens`.
fn read_changes(bits: &mut Bits, mut lens: &mut [u8]) -> Option<()> {
    let pretree = read_plain::<PRETREE_SYMBOLS>(bits, 4)?;
    let symbol = |bits: &mut Bits| {
        bits.refill();
        pretree.decode(bits)
    };
    while let Some(&old_len) = lens.first() {
        let changed =
            |change| (change < CHANGES).then(|| (usize::from(old_len) + CHANGES - change) % CHANGES);
        let (count, len) = match symbol(bits)? {
            FEW_ZEROS => (4 + bits.read(4), 0),
            MANY_ZEROS => (20 + bits.read(5), 0),
            REPEAT => (4 + bits.read(1), changed(symbol(bits)?)?),
            change => (1, changed(change)?),
        };
        lens.split_off_mut(..count as usize)?.fill(len as u8);
    }
    Some(())
}
