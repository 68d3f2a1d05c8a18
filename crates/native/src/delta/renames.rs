//! Which old files a file at a new path may be a change of. Each that is tried must be decoded, so they are few.

use cinch_format::entry::{Piece, Record};
use cinch_tree::name;

/// A shorter file has too few features to be found by.
const MIN_LEN: u64 = super::MIN_SKETCHED_VERSION_LEN as u64;
/// Each list of candidates takes up to this much memory.
const MAX_FOOTPRINT: usize = 8 << 20;
/// A candidate is within this factor of some new file's size.
const MAX_SIZE_RATIO: u64 = 4;
/// So many old bytes are sketched for each new one, and this many more.
const SKETCHED_PER_NEW_BYTE: u64 = 4;
const FREE_SKETCHED_LEN: u64 = 32 << 20;

/// Old files, by their sizes and pieces.
#[derive(Default)]
pub struct Candidates {
    files: Vec<(u64, Box<[Piece]>)>,
    footprint: usize,
}

impl Candidates {
    pub fn push(&mut self, record: &Record) {
        if record.data_len() >= MIN_LEN && self.footprint < MAX_FOOTPRINT {
            self.footprint += record.footprint();
            self.files.push((record.entry.size, record.pieces.clone()));
        }
    }

    /// Those of `lists`, of which the first is likeliest, that are worth sketching `sketched_len` bytes of, for
    /// new files of these sizes.
    pub fn likely(lists: &[&Self], mut new_sizes: Vec<u64>, sketched_len: u64) -> Vec<Box<[Piece]>> {
        new_sizes.retain(|&size| size >= MIN_LEN);
        new_sizes.sort_unstable();
        let new_len: u64 = new_sizes.iter().map(|&size| size.min(sketched_len)).sum();
        let mut allowance = new_len * SKETCHED_PER_NEW_BYTE + FREE_SKETCHED_LEN;
        let mut likely = Vec::new();
        for (size, pieces) in lists.iter().flat_map(|list| &list.files) {
            let nearest = new_sizes.get(new_sizes.partition_point(|&new| new < size / MAX_SIZE_RATIO));
            if nearest.is_some_and(|new| new / MAX_SIZE_RATIO <= *size)
                && let Some(left) = allowance.checked_sub(sketched_len.min(*size))
            {
                allowance = left;
                likely.push(pieces.clone());
            }
        }
        likely
    }
}

/// Whether `new` may be the next in a series after `old`, as dated dumps are: it is in the same folder, and its
/// name differs only in digits.
pub fn are_neighbours(old: &[u8], new: &[u8]) -> bool {
    let letters = |path| name::base(path).iter().filter(|byte| !byte.is_ascii_digit());
    name::split(old).0 == name::split(new).0 && letters(old).eq(letters(new))
}
