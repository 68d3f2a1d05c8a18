//! A few slices that stand for a block.

use cinch_codec::{Block, Cutting, KindSpec, OwnedBlock};

/// A sample is taken only from a block at least this many times as long.
const MIN_BLOCK_PER_SAMPLE: usize = 4;

/// How a sample is shared among slices.
struct Slicing {
    min_len: usize,
    max_count: usize,
}

/// Adaptive codecs need long slices to show what they can do.
const FEW_AND_LONG: Slicing = Slicing { min_len: 96 << 10, max_count: 4 };
/// A few slices would misjudge a jumble of unlike things.
const MANY_AND_SHORT: Slicing = Slicing { min_len: 4 << 10, max_count: 16 };

/// Evenly spread slices of `block`, or `None` if it is too short for that to save time, or cannot be cut.
pub fn sample(block: Block, kind: &KindSpec, sample_len: usize) -> Option<OwnedBlock> {
    let len = block.data().len();
    if len < MIN_BLOCK_PER_SAMPLE * sample_len {
        return None;
    }
    let slicing = if kind.is_varied() { MANY_AND_SHORT } else { FEW_AND_LONG };
    let count = (sample_len / slicing.min_len).clamp(1, slicing.max_count);
    let step = len / count;
    let slice_len = sample_len / count;

    let mut sample = OwnedBlock::default();
    let mut span_start = 0;
    for (content, bytes) in block.parts() {
        let unit = content.unit()?;
        let within = |at: usize| at.saturating_sub(span_start).next_multiple_of(unit).min(bytes.len());
        for slice in 0..count {
            let slice_start = slice * step + (step - slice_len) / 2;
            let mut start = within(slice_start);
            let end = within(slice_start + slice_len);
            if kind.cutting() == Cutting::Lines && start > 0 {
                start += first_line_len(&bytes[start..end]).next_multiple_of(unit);
            }
            if start < end {
                sample.push(&bytes[start..end], content.after(start));
            }
        }
        span_start += bytes.len();
    }
    if sample.data().is_empty() { None } else { Some(sample) }
}

/// The length of the first line with its line feed, or 0 if there is none.
fn first_line_len(text: &[u8]) -> usize {
    text.iter().position(|&byte| byte == b'\n').map_or(0, |at| at + 1)
}
