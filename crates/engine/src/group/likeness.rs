//! Whether a large file has much in common with a block, found by looking at a thousandth of one and a quarter of
//! the other.

use std::collections::HashMap;

/// So many places in the file are looked for.
const PROBES: usize = 64;
/// The bytes that must agree.
const GRAM_LEN: usize = 16;
/// The block is looked at once in this many bytes, so a probe has a gram at each of as many offsets.
const STRIDE: usize = 64;
/// A gram with fewer distinct bytes, such as padding, is found in any file.
const MIN_DISTINCT: u32 = 6;
/// The two are alike if one probe in this many is found.
const PROBES_PER_FIND: usize = 10;
/// Bits in a table that turns away most of the block's grams at little cost.
const FILTER_BITS: u32 = 16;

/// Whether a codec would find much of `chunks` in `block`.
pub fn are_alike(chunks: &[&[u8]], block: &[u8]) -> bool {
    let mut probe_of = HashMap::new();
    let mut filter = vec![false; 1 << FILTER_BITS];
    for (probe, bytes) in probes(chunks).enumerate() {
        for &gram in bytes.array_windows().filter(|gram| is_telling(gram)) {
            probe_of.insert(gram, probe);
            filter[slot(&gram)] = true;
        }
    }
    let mut is_found = [false; PROBES];
    for gram in block.chunks_exact(STRIDE).filter_map(|run| run.first_chunk()) {
        if filter[slot(gram)]
            && let Some(&probe) = probe_of.get(gram)
        {
            is_found[probe] = true;
        }
    }
    is_found.iter().filter(|&&is_found| is_found).count() * PROBES_PER_FIND >= PROBES
}

/// Up to [`PROBES`] short runs, spread evenly over `chunks`.
fn probes<'a>(chunks: &[&'a [u8]]) -> impl Iterator<Item = &'a [u8]> {
    let len: usize = chunks.iter().map(|chunk| chunk.len()).sum();
    let step = len.div_ceil(PROBES).max(1);
    let mut start: usize = 0;
    chunks.iter().flat_map(move |&chunk| {
        let first = start.next_multiple_of(step) - start;
        start += chunk.len();
        let probe_at = move |at: usize| &chunk[at..chunk.len().min(at + STRIDE + GRAM_LEN - 1)];
        (first..chunk.len()).step_by(step).map(probe_at)
    })
}

fn is_telling(gram: &[u8; GRAM_LEN]) -> bool {
    let seen = gram.iter().fold(0u128, |seen, byte| seen | 1 << (byte % 128));
    seen.count_ones() >= MIN_DISTINCT
}

fn slot(gram: &[u8; GRAM_LEN]) -> usize {
    let word = u128::from_le_bytes(*gram);
    let folded = word as u64 ^ (word >> 64) as u64;
    (folded.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - FILTER_BITS)) as usize
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn an_edited_copy_is_like_its_original_and_shared_padding_makes_nothing_alike() {
        let padded = |seed| -> Vec<u8> {
            Rng::new(seed).bytes(500_000).chunks(500).flat_map(|run| [run, &[0; 500]].concat()).collect()
        };
        let original = padded(1);
        let edited: Vec<u8> = original.chunks(301).flat_map(|run| [run, b"edit"].concat()).collect();
        let chunks: Vec<_> = edited.chunks(70_000).collect();
        assert!(are_alike(&chunks, &original));
        assert!(!are_alike(&chunks, &padded(2)));
    }
}
