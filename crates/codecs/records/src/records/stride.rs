//! Recognises binary data that is records of one width, by how often a byte equals the one a record before.

use cinch_codec::{Confidence, Content, Level, Region, Source, Splitter};

/// A shorter file gains less than it loses by leaving its neighbours.
const MIN_LEN: usize = 8 << 10;
/// The widest record that is looked for. The time to search grows with it.
const MAX_STRIDE: usize = 512;
/// The bytes that are compared at each distance, in each of two windows.
const COMPARED: usize = 2048;
/// At the stride, one more byte in this many must agree than at a typical distance...
const BYTES_PER_AGREEMENT: usize = 32;
/// ...and the disagreements must fall by one in this many too, or the agreements double.
const DISAGREEMENTS_PER_SAVING: usize = 4;

/// Asked last, about every file that no other splitter knew.
pub(crate) struct StrideSplitter;

impl Splitter for StrideSplitter {
    fn name(&self) -> &'static str {
        "records"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Guess
    }

    fn lowest_level(&self) -> Level {
        Level::Seekable
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if source.len() < MIN_LEN || Content::probe(source.head()) == Content::Text {
            return None;
        }
        // Away from both ends, where headers and indexes are.
        let stride_at = |third| stride(&source.read(source.len() / 3 * third, COMPARED + MAX_STRIDE));
        let (first, second) = (stride_at(1)?, stride_at(2)?);
        let stride = first.max(second);
        // Records tend to run to the end of a file, so what is left over is taken for a header.
        let records =
            Region::new(source.len() % stride, source.len(), Content::Records { stride: stride as u32 });
        stride.is_multiple_of(first.min(second)).then(|| vec![records])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![super::readings(500)]
    }
}

fn stride(window: &[u8]) -> Option<usize> {
    let latest = window.get(MAX_STRIDE..)?;
    let by_distance: Vec<_> =
        (1..=MAX_STRIDE).map(|back| agreements(latest, &window[MAX_STRIDE - back..])).collect();
    let mut ranked = by_distance.clone();
    let typical = *ranked.select_nth_unstable(MAX_STRIDE / 4).1;
    let excess = by_distance.iter().max()? - typical;
    let stands_out = excess * BYTES_PER_AGREEMENT >= COMPARED
        && (excess * DISAGREEMENTS_PER_SAVING >= COMPARED - typical || excess >= typical);
    // Every multiple of the stride does about as well as the stride itself.
    let stride = 1 + by_distance.iter().position(|&count| count >= typical + excess - excess / 6)?;
    (stands_out && stride > 1).then_some(stride)
}

fn agreements(a: &[u8], b: &[u8]) -> usize {
    // Counts that fit a byte let the compiler compare a whole vector at a time.
    let count = |(a, b): (&[u8; 128], &[u8; 128])| {
        a.iter().zip(b).fold(0u8, |n, (a, b)| n.wrapping_add((a == b).into()))
    };
    a.as_chunks().0.iter().zip(b.as_chunks().0).map(count).map(usize::from).sum()
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::{Rng, prose};

    use super::super::{READING_LEN, readings};
    use super::*;

    fn split(file: &[u8]) -> Option<(usize, Content)> {
        StrideSplitter.split(&Source::new(file)).map(|regions| (regions[0].range.start, regions[0].content))
    }

    #[test]
    fn records_are_found_after_a_header() {
        let file = [b"magic", &readings(900)[..]].concat();
        assert_eq!(split(&file), Some((5, Content::Records { stride: READING_LEN })));
    }

    #[test]
    fn an_array_of_noisy_floats_is_records() {
        let mut rng = Rng::new(1);
        let file: Vec<u8> = (0..5000).flat_map(|_| (rng.next_u64() as f64 / 3e17).to_le_bytes()).collect();
        assert_eq!(split(&file), Some((0, Content::Records { stride: 8 })));
    }

    #[test]
    fn text_noise_zeros_and_shapeless_data_are_passed_over() {
        let shapeless = prose(50_000).iter().map(|byte| byte % 32).collect();
        for file in [prose(50_000), Rng::new(1).bytes(50_000), vec![0; 50_000], shapeless] {
            assert_eq!(split(&file), None);
        }
    }
}
