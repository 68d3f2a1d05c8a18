//! Chooses the fields of a record: those whose planes have the least entropy, on a sample.

use cinch_codec::Endian;

use super::field::{Field, MAX_ORDER, Trend};

/// The sample is this many stretches of consecutive records, spread over the span.
const STRETCHES: usize = 4;
/// Every byte of the sample is read some eighty times, so it is this small a part of the span...
const SAMPLE_RATIO: usize = 32;
/// ...but each stretch has from this many records to this many.
const STRETCH_ROWS: (usize, usize) = (24, 256);
/// Costs are in bits over this.
const BIT: u64 = 256;
/// What each order of differences must save in a record. Differences hide repeats that entropy cannot see.
const ORDER_COST: u64 = BIT / 8;

/// The fields that cover a record of `stride` bytes most cheaply.
pub(super) fn fields(records: &[u8], stride: usize) -> Vec<Field> {
    let rows = records.len() / stride;
    let stretch_rows = (rows / SAMPLE_RATIO / STRETCHES).clamp(STRETCH_ROWS.0, STRETCH_ROWS.1).min(rows);
    let spacing = (rows / STRETCHES).max(stretch_rows);
    let sample: Vec<_> =
        records.chunks_exact(spacing * stride).map(|part| &part[..stretch_rows * stride]).collect();

    // From the end: the least cost of the bytes from each offset on, and the field that starts them.
    let (mut best, mut codes) = (vec![(0, Field::PLAIN); stride + 1], Vec::new());
    for offset in (0..stride).rev() {
        let options = candidates().filter(|field| offset + field.width <= stride).map(|field| {
            sample_codes(field, &sample, offset, stride, &mut codes);
            (cost(field, &codes) + best[offset + field.width].0, field)
        });
        best[offset] = options.min_by_key(|&(cost, _)| cost).unwrap_or((0, Field::PLAIN));
    }
    let offsets = std::iter::successors(Some(0), |&offset| Some(offset + best.get(offset)?.1.width));
    offsets.take_while(|&offset| offset < stride).map(|offset| best[offset].1).collect()
}

/// Plainest first. A wide field that is kept as it is would be the same as its bytes.
fn candidates() -> impl Iterator<Item = Field> {
    let wide = [2, 4, 8].into_iter().flat_map(|width| [(width, Endian::Little), (width, Endian::Big)]);
    let shapes = [(1, Endian::Little)].into_iter().chain(wide);
    let differences =
        shapes.flat_map(|(width, endian)| (1..=MAX_ORDER).map(move |order| Field { width, endian, order }));
    [Field::PLAIN].into_iter().chain(differences)
}

fn sample_codes(field: Field, sample: &[&[u8]], offset: usize, stride: usize, codes: &mut Vec<u64>) {
    codes.clear();
    for stretch in sample {
        let start = codes.len();
        codes.resize(start + stretch.len() / stride, 0);
        field.encode(&mut Trend::default(), stretch[offset..].chunks(stride), &mut codes[start..]);
        // These had no records before them to be predicted from.
        codes.drain(start..start + usize::from(MAX_ORDER));
    }
}

fn cost(field: Field, codes: &[u64]) -> u64 {
    let count = codes.len() as u64;
    let plane_cost = |byte: usize| {
        // Adding up the cost as the counts grow charges for learning them, which a small sample needs.
        let mut counts = [0u16; 256];
        let saving = |code: &u64| {
            let seen = &mut counts[usize::from((code >> (8 * byte)) as u8)];
            *seen += 1;
            u64::from(LOG_WEIGHTS[usize::from(*seen) - 1])
        };
        count * u64::from(LOG_WEIGHTS[codes.len()]) - codes.iter().map(saving).sum::<u64>()
    };
    (0..field.width).map(plane_cost).sum::<u64>() + count * u64::from(field.order) * ORDER_COST
}

/// The binary logarithm, in [`BIT`]s, of the weight of a value that has been seen `n` times: `4n + 1`.
static LOG_WEIGHTS: [u16; 2 * STRETCHES * STRETCH_ROWS.1] = {
    let (mut logs, mut seen) = ([0; _], 0);
    while seen < logs.len() {
        let weight = 4 * seen as u64 + 1;
        let fraction = ((weight * BIT) >> weight.ilog2()) - BIT;
        // A parabola makes up most of what a straight line between powers of two lacks.
        logs[seen] =
            (weight.ilog2() as u64 * BIT + fraction + fraction * (BIT - fraction) / (3 * BIT)) as u16;
        seen += 1;
    }
    logs
};

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn a_wandering_number_is_differenced_in_its_own_byte_order() {
        let (mut rng, mut value) = (Rng::new(1), 0u16);
        let mut wander = || {
            value = value.wrapping_add(rng.below(200) as u16).wrapping_sub(100);
            value
        };
        let records: Vec<u8> = (0..9000).flat_map(|_| wander().to_be_bytes()).collect();
        assert_eq!(fields(&records, 2), [Field { width: 2, endian: Endian::Big, order: 1 }]);
    }

    #[test]
    fn unrelated_values_are_kept_as_they_are() {
        let mut rng = Rng::new(2);
        let records: Vec<u8> =
            (0..9000).flat_map(|_| [b"acgt"[rng.below(4)], 0, 7 * rng.below(9) as u8]).collect();
        assert_eq!(fields(&records, 3), [Field::PLAIN; 3]);
    }
}
