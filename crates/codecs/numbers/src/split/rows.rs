//! Finds the length of a grid's rows: the distance at which numbers change as they did before.

use cinch_codec::{NumberFormat, NumberType, Source};

use crate::word;

/// In cells. A shorter row is as well predicted from the numbers just before.
const MIN_COLUMNS: usize = 16;
/// In numbers. The time to search grows with it.
const MAX_ROW_LEN: usize = 1 << 15;
/// A grid has at least this many rows.
const MIN_ROWS: usize = 16;
/// How many places every distance is tried at...
const PROBES: usize = 96;
/// ...and how many of the best distances are then tried everywhere.
const FINALISTS: usize = 24;
/// In percent: the row above must bring the misses down to this share of those at a typical distance.
const MAX_MISS_PERCENT: u64 = 90;

/// The cells in a row of `source`, which is numbers of `format`, if it has rows.
pub fn columns(source: &Source, format: NumberFormat) -> Option<u32> {
    let channels = usize::from(format.channels);
    let width = usize::from(format.width);
    let max_lag = (source.len() / width / MIN_ROWS).min(MAX_ROW_LEN);
    let start = source.len() / 3 / format.cell_len() * format.cell_len();
    let slopes = slopes(&source.read(start, 4 * max_lag * width), format);
    let probes: Vec<_> = (max_lag..slopes.len()).filter(|&at| slopes[at] != 0).collect();
    if probes.len() < PROBES || max_lag < 2 * MIN_COLUMNS * channels {
        return None;
    }

    // Element `i` is for a lag of `max_lag - i`.
    let mut misses = vec![0u32; max_lag];
    for &at in probes.iter().step_by(probes.len() / PROBES) {
        for (sum, &earlier) in misses.iter_mut().zip(&slopes[at - max_lag..at]) {
            *sum += u32::from(slopes[at].abs_diff(earlier));
        }
    }
    let mut ranked: Vec<_> = (MIN_COLUMNS..=max_lag / channels)
        .map(|columns| (misses[max_lag - columns * channels], columns))
        .collect();
    ranked.sort_unstable();
    let all_misses = |columns: usize| -> u64 {
        let miss = |&at: &usize| u64::from(slopes[at].abs_diff(slopes[at - columns * channels]));
        probes.iter().step_by(4).map(miss).sum()
    };
    let typical = all_misses(ranked[ranked.len() / 2].1);
    let (least, columns) =
        ranked.iter().take(FINALISTS).map(|&(_, columns)| (all_misses(columns), columns)).min()?;
    (least * 100 <= typical * MAX_MISS_PERCENT && columns > MIN_COLUMNS).then_some(columns as u32)
}

/// How much each number differs from the one in the cell before, on a signed scale of logarithms, so that
/// cliffs do not drown out the rest.
fn slopes(bytes: &[u8], format: NumberFormat) -> Vec<i16> {
    let width = usize::from(format.width);
    let value = |bytes| {
        let word = word::load(bytes, format.endian);
        match (format.number_type, width) {
            (NumberType::Float, 4) => f32::from_bits(word as u32).into(),
            (NumberType::Float, _) => f64::from_bits(word),
            _ => ((word << (64 - 8 * width)) as i64 >> (64 - 8 * width)) as f64,
        }
    };
    let values: Vec<f64> = bytes.chunks_exact(width).map(value).collect();
    let pairs = values.iter().zip(values.iter().skip(format.channels.into()));
    let changes: Vec<_> =
        pairs.map(|(a, b)| b - a).map(|change| if change.is_finite() { change } else { 0.0 }).collect();
    let mut sizes: Vec<_> =
        changes.iter().step_by(61).map(|change| change.abs()).filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let Some(usual) = sizes.get(sizes.len() / 2) else { return Vec::new() };
    changes.iter().map(|change| (1024.0 * change / (change.abs() + usual)) as i16).collect()
}
