//! Both codecs conform, and come near the entropy of data whose entropy is known.

use cinch_codec::conformance::{self, Rng};
use cinch_codec::{
    Codec, Content, Endian, Level, NumberFormat, NumberType, OwnedBlock, Registry, Stream, Workers,
};

const COLUMNS: usize = 100;
const ROWS: usize = 100;
const PLANE: usize = COLUMNS * ROWS;
const COUNT: usize = 4 * PLANE;

fn with_codec<T>(name: &str, work: impl FnOnce(&dyn Codec) -> T) -> T {
    let mut registry = Registry::new();
    cinch_numbers::register(&mut registry).unwrap();
    work(registry.codecs().find(|codec| codec.name() == name).unwrap())
}

/// Checks that `block`, of [`COUNT`] numbers, comes back from no more than `max_bits` for each.
#[track_caller]
fn assert_fits(name: &str, block: &OwnedBlock, max_bits: f64) {
    let len = with_codec(name, |codec| {
        let encoded = codec.encode(block.as_block(), Level::Default, &Workers::default()).unwrap();
        let decoded = codec.decode(encoded.stream(block.data().len()), &Workers::default()).unwrap();
        assert!(decoded == block.data());
        encoded.block().data().len()
    });
    let bits = 8.0 * len as f64 / COUNT as f64;
    assert!(bits <= max_bits, "{bits} bits for each number, and {max_bits} should do");
}

fn grid(number_type: NumberType, width: u8) -> Content {
    let shapeless = NumberFormat::new(number_type, width, Endian::Big);
    Content::Numbers(NumberFormat { columns: COLUMNS as u32, rows: ROWS as u32, ..shapeless })
}

fn floats(value: impl FnMut(usize) -> f32) -> OwnedBlock {
    OwnedBlock::new((0..COUNT).map(value).flat_map(f32::to_be_bytes).collect(), grid(NumberType::Float, 4))
}

fn doubles(value: impl FnMut(usize) -> f64) -> OwnedBlock {
    OwnedBlock::new((0..COUNT).map(value).flat_map(f64::to_be_bytes).collect(), grid(NumberType::Float, 8))
}

/// `len` whole numbers of `bits` bits each.
fn noise(len: usize, bits: u32) -> Vec<f32> {
    let mut rng = Rng::new(len as u64);
    (0..len).map(|_| rng.below(1 << bits) as f32).collect()
}

#[test]
fn weights_conforms() {
    with_codec("weights", |codec| conformance::check(codec).unwrap());
}

#[test]
fn numbers_conforms() {
    with_codec("numbers", |codec| conformance::check(codec).unwrap());
}

#[test]
fn weights_spends_nothing_on_bits_that_never_vary() {
    // Four exponents and ten bits of mantissa, as if widened from 16 bits. Half are pruned.
    let mut rng = Rng::new(1);
    let block =
        floats(|_| f32::from_bits((rng.below(2) * (0x3E00_0000 + (rng.below(1 << 12) << 13))) as u32));
    assert_fits("weights", &block, 1.0 + 12.0 / 2.0 + 0.06);
}

#[test]
fn decimals_cost_what_their_integers_do() {
    let integers = noise(COUNT, 12);
    assert_fits("numbers", &floats(|at| integers[at] / 1000.0), 12.0 + 0.4);
    assert_fits("numbers", &doubles(|at| f64::from(integers[at]) / 100.0), 12.0 + 0.4);
}

#[test]
fn each_plane_may_have_a_scale_and_an_offset_of_its_own_wherever_it_starts() {
    let integers = noise(COUNT, 10);
    let packings = [(0.013_7, 271.3), (0.009_1, 255.0), (0.7, -3.3), (0.021, 280.9), (0.003_3, 290.0)];
    let unpacked = floats(|at| {
        let (scale, offset): (f64, f64) = packings[(at + 4321) / PLANE];
        (f64::from(integers[at]) * scale + offset) as f32
    });
    assert_fits("numbers", &unpacked, 10.0 + 1.0);
}

#[test]
fn a_small_set_of_values_costs_its_logarithm() {
    let picks = noise(COUNT, 4);
    assert_fits("numbers", &floats(|at| (picks[at] + 0.1).sqrt().powi(7)), 4.0 + 0.4);
}

#[test]
fn a_value_that_comes_again_costs_far_less_than_it_did() {
    // Too many for a palette: each comes about five times.
    let picks = noise(COUNT, 13);
    let value = |pick: f32| Rng::new(pick as u64).next_u64() as f64 / 3e18;
    assert_fits("numbers", &doubles(|at| value(picks[at])), 36.0);
}

#[test]
fn widened_floats_cost_what_the_narrow_ones_do() {
    let integers = noise(COUNT, 23);
    assert_fits("numbers", &doubles(|at| f64::from(1.0 + integers[at] / 8_388_608.0)), 23.0 + 0.4);
}

#[test]
fn rows_and_planes_predict_one_another() {
    // After the first plane, only the first row and column of each hold anything new.
    let first_plane = noise(PLANE, 12);
    let by_row = noise(4 * ROWS, 12);
    let by_column = noise(4 * COLUMNS + 1, 12);
    let value =
        |at| first_plane[at % PLANE] + by_row[at / COLUMNS] + by_column[at / PLANE * COLUMNS + at % COLUMNS];
    assert_fits("numbers", &floats(value), 12.0 / 4.0 + 3.0);
}

#[test]
fn fill_values_cost_little_where_each_plane_has_the_same() {
    let is_land = noise(PLANE, 1);
    let integers = noise(COUNT, 8);
    let block = floats(|at| if is_land[at % PLANE] == 1.0 { f32::NAN } else { integers[at] });
    assert_fits("numbers", &block, 1.0 / 4.0 + 8.0 / 2.0 + 0.7);
}

#[test]
fn a_stretch_that_repeats_at_an_odd_distance_is_paid_for_once() {
    let stretch = noise(3989, 24);
    assert_fits("numbers", &floats(|at| stretch[at % stretch.len()]), 24.0 / 10.0 + 0.3);
}

#[test]
fn slabs_of_one_variable_are_predicted_across_those_of_another() {
    let integers = noise(PLANE, 8);
    let variable = floats(|at| integers[at % PLANE] + (at / PLANE) as f32);
    let mut block = OwnedBlock::default();
    for slab in variable.data().chunks(4 * PLANE) {
        block.push(slab, grid(NumberType::Float, 4));
        block.push(&[0; 1001], grid(NumberType::Signed, 1));
    }
    assert_fits("numbers", &block, 8.0 / 4.0 + 0.8);
}

#[test]
fn a_column_laid_out_as_the_spec_says_decodes() {
    // One big-endian 16-bit field, one record, and one symbol: the prefix 0xAB, above a window of bits 4 to
    // 7.
    let header = [0, 5, 0, 1, 8, 0xD7, 0x02, 0xFF, 0x7F, 4, 4];
    let states = [1 << 35 | 0xC, 1 << 31, 1 << 31, 1u64 << 31].map(u64::to_le_bytes);
    let data = [&header, states.as_flattened()].concat();
    let decoded =
        with_codec("weights", |codec| codec.decode(Stream::new(&[], &data, 2), &Workers::default()));
    assert_eq!(decoded.unwrap(), [0xAB, 0xC0]);
}
