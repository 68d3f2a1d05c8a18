//! Predicting what a patch adds to a word.
//!
//! When code moves, all the addresses that lead into one part of it change alike. So the word is taken for an
//! address, relative or absolute, and is expected to move as the last one with a target nearby did.

use cinch_codec::DecodeError;

/// Targets within `1 << NEAR_BITS` bytes count as near. Fewer bits learn slowly, and more blur what moved apart.
const NEAR_BITS: u32 = 9;
const SLOTS: usize = 1 << 14;
const RECENT_LEN: usize = 32;
pub const MEMORY: usize = 2 * SLOTS * size_of::<u32>();

const RELATIVE: u8 = 0;
const ABSOLUTE: u8 = 1;
const FIRST_RECENT: u8 = 2;
/// The code of a difference that was not predicted, and is spelt out.
pub const EXPLICIT: u8 = FIRST_RECENT + RECENT_LEN as u8;

/// A word that is patched.
#[derive(Clone, Copy)]
pub struct Site {
    /// Its value in the base.
    pub old: u32,
    /// Its place in the base.
    pub source: u32,
    /// Its place in the output.
    pub position: u32,
}

impl Site {
    fn shift(self) -> u32 {
        self.position.wrapping_sub(self.source)
    }

    fn relative_slot(self) -> usize {
        slot(self.source.wrapping_add(self.old))
    }
}

fn slot(target: u32) -> usize {
    (target >> NEAR_BITS) as usize % SLOTS
}

pub struct Predictor {
    /// How far each part of the base has moved, as relative addresses and as absolute ones have shown it.
    relative: Vec<u32>,
    absolute: Vec<u32>,
    /// The latest differences, last first.
    recent: [u32; RECENT_LEN],
}

impl Predictor {
    pub fn new() -> Self {
        Self { relative: vec![0; SLOTS], absolute: vec![0; SLOTS], recent: [0; RECENT_LEN] }
    }

    /// The code that stands for `difference` at `site`.
    pub fn code_of(&self, site: Site, difference: u32) -> u8 {
        let mut codes = [FIRST_RECENT, RELATIVE, ABSOLUTE].into_iter().chain(FIRST_RECENT + 1..EXPLICIT);
        codes.find(|&code| self.difference_of(site, code) == Ok(difference)).unwrap_or(EXPLICIT)
    }

    /// The difference that `code`, which is not [`EXPLICIT`], stands for at `site`.
    pub fn difference_of(&self, site: Site, code: u8) -> Result<u32, DecodeError> {
        match code {
            RELATIVE => Ok(self.relative[site.relative_slot()].wrapping_sub(site.shift())),
            ABSOLUTE => Ok(self.absolute[slot(site.old)]),
            FIRST_RECENT..EXPLICIT => Ok(self.recent[usize::from(code - FIRST_RECENT)]),
            _ => Err(DecodeError::Corrupt("a patch has an unknown code")),
        }
    }

    pub fn update(&mut self, site: Site, difference: u32) {
        self.relative[site.relative_slot()] = difference.wrapping_add(site.shift());
        self.absolute[slot(site.old)] = difference;
        let rank = self.recent.iter().position(|&recent| recent == difference).unwrap_or(RECENT_LEN - 1);
        self.recent.copy_within(..rank, 1);
        self.recent[0] = difference;
    }
}
