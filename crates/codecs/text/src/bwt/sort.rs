//! The Burrows-Wheeler transform and its inverse.
//!
//! Row 0 is the empty suffix, and rows 1 to `len` are the others in order. The transform is the byte before
//! each row's suffix, less the row of the whole text, which has none. Undoing it is a walk from row to row
//! that misses the cache at every step. So the text is cut into strides, the row at which each begins is
//! stored, and many strides are walked at once.

use cinch_codec::{DecodeError, Workers};
use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::pages::Scratch;
use libsais::BwtConstruction;
use libsais::bwt::AuxIndicesSamplingRate;

/// A text this short stays in the cache, and is walked in one go.
const MIN_STRIDE: usize = 1 << 16;
/// Each stride costs a stored row, of up to five bytes.
const MAX_STRIDES: usize = 256;
/// Walks that one core interleaves: rather more than the cache misses that it can have in flight.
const WALKS: usize = 64;
/// Links count from the start of their segment, so that a count and a byte fit in 32 bits.
const SEGMENT_BITS: u32 = 22;

fn stride(len: usize) -> usize {
    len.div_ceil(MAX_STRIDES).next_power_of_two().max(MIN_STRIDE)
}

/// How many rows are stored for a text of `len` bytes.
pub(super) fn row_count(len: usize) -> usize {
    len.div_ceil(stride(len))
}

/// Transforms `text` in place, and returns the row of the suffix at the start of each stride.
pub(super) fn forward(text: &mut [u8]) -> Option<Vec<u32>> {
    if text.is_empty() {
        return Some(Vec::new());
    }
    let mut suffixes = Scratch::<i32>::new(text.len());
    let rate = AuxIndicesSamplingRate::from(i32::try_from(stride(text.len())).ok()?);
    let sorted = BwtConstruction::replace_text(text)
        .with_borrowed_temporary_array_buffer(&mut suffixes[..])
        .single_threaded()
        .with_aux_indices(rate)
        .run()
        .ok()?;
    Some(sorted.aux_indices().iter().map(|&row| row as u32).collect())
}

/// Undoes [`forward`], given [`row_count`] rows of at most `sorted.len()`. Wrong rows give wrong bytes.
pub(super) fn inverse(
    mut sorted: Vec<u8>,
    rows: &[usize],
    workers: &Workers,
) -> Result<Vec<u8>, DecodeError> {
    let Some((&whole_row, later_rows)) = rows.split_first() else { return Ok(sorted) };
    if rows.contains(&0) {
        return Err(DecodeError::Corrupt("a stride starts at the empty suffix"));
    }
    let mut table = Scratch::new(sorted.len());
    let links = Links::new(&sorted, &mut table, whole_row as u32, workers);

    // A stride is walked backwards, from the row at which the next one begins.
    let ends = later_rows.iter().map(|&row| links.entry_of(row as u32)).chain([0]);
    let stride = stride(sorted.len());
    let mut walks: Vec<_> = sorted.chunks_mut(stride).zip(ends).map(|(out, at)| Walk { out, at }).collect();
    let group_len = walks.len().div_ceil(walks.len().div_ceil(WALKS));
    workers.map(walks.chunks_mut(group_len), |walks| mix::dispatch(Group { links: &links, walks }));
    Ok(sorted)
}

/// The part of a stride that is still to be filled, and the entry of the suffix that follows it.
struct Walk<'a> {
    out: &'a mut [u8],
    at: u32,
}

/// Leads from the row of each suffix to the row of the suffix that is one byte longer.
struct Links<'a> {
    /// Each sorted byte, under the count of its value earlier in its segment.
    entries: &'a [u32],
    /// For each segment and value, the row that its first such byte leads to.
    first_rows: Vec<[u32; 256]>,
    whole_row: u32,
}

impl<'a> Links<'a> {
    fn new(sorted: &[u8], entries: &'a mut [u32], whole_row: u32, workers: &Workers) -> Self {
        let segments = sorted.chunks(1 << SEGMENT_BITS).zip(entries.chunks_mut(1 << SEGMENT_BITS));
        let mut first_rows = workers.map(segments, |(bytes, entries)| {
            let mut counts = [0u32; 256];
            for (&byte, entry) in bytes.iter().zip(entries) {
                *entry = counts[usize::from(byte)] << 8 | u32::from(byte);
                counts[usize::from(byte)] += 1;
            }
            counts
        });
        let mut row = 1;
        for value in 0..256 {
            for segment in &mut first_rows {
                row += std::mem::replace(&mut segment[value], row);
            }
        }
        Self { entries, first_rows, whole_row }
    }

    /// Steps to the next row, starts to fetch its entry, and returns the byte between the two.
    #[inline(always)]
    fn step(&self, kernel: impl Kernel, at: &mut u32) -> u8 {
        let entry = self.entries[*at as usize];
        let row = self.first_rows[(*at >> SEGMENT_BITS) as usize][usize::from(entry as u8)] + (entry >> 8);
        *at = self.entry_of(row);
        kernel.prefetch(&self.entries[*at as usize]);
        entry as u8
    }

    /// The whole text's row has no entry, and only a corrupt stream steps on from it.
    #[inline(always)]
    fn entry_of(&self, row: u32) -> u32 {
        row - u32::from(row >= self.whole_row)
    }
}

/// Walks that one core takes in turn. Only the last may be shorter than the others.
struct Group<'a, 'b> {
    links: &'a Links<'a>,
    walks: &'a mut [Walk<'b>],
}

impl Task for Group<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernel>(mut self, kernel: K) {
        while let Some(last) = self.walks.last() {
            for _ in 0..last.out.len() / 8 {
                self.walk_word(kernel);
            }
            // What is left of the shortest stride is under a word.
            let Some(Walk { out, at }) = self.walks.split_off_last_mut() else { break };
            for byte in out.iter_mut().rev() {
                *byte = self.links.step(kernel, at);
            }
        }
    }
}

impl Group<'_, '_> {
    /// Takes eight steps of each walk. Strides lie a power of two apart and so compete for one set of the
    /// cache: they are written a word at a time.
    #[inline(always)]
    fn walk_word(&mut self, kernel: impl Kernel) {
        let mut words = [0u64; WALKS];
        for _ in 0..8 {
            for (walk, word) in self.walks.iter_mut().zip(&mut words) {
                *word = *word << 8 | u64::from(self.links.step(kernel, &mut walk.at));
            }
        }
        for (walk, word) in self.walks.iter_mut().zip(words) {
            let (rest, last) = std::mem::take(&mut walk.out).split_last_chunk_mut().expect("a word is left");
            (walk.out, *last) = (rest, word.to_le_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::prose;

    use super::*;

    #[test]
    fn banana_sorts_as_in_the_textbooks() {
        // With its end marker the transform is "annb$aa".
        let mut text = *b"banana";
        assert_eq!(forward(&mut text), Some(vec![4]));
        assert_eq!(&text, b"annbaa");
        assert_eq!(inverse(text.to_vec(), &[4], &Workers::default()).unwrap(), b"banana");
    }

    #[test]
    fn texts_that_end_on_and_beside_a_stride_or_segment_come_back() {
        for len in [2 * MIN_STRIDE - 1, 2 * MIN_STRIDE, 17 * MIN_STRIDE + 1, (1 << SEGMENT_BITS) + 9] {
            let text: Vec<u8> = prose(9973).into_iter().cycle().take(len).collect();
            let mut sorted = text.clone();
            let rows: Vec<_> = forward(&mut sorted).unwrap().iter().map(|&row| row as usize).collect();
            assert_eq!(rows.len(), row_count(len));
            assert!(inverse(sorted, &rows, &Workers::new(1)).unwrap() == text, "at {len} bytes");
        }
    }
}
