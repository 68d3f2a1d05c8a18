//! Blocks that between them reach every path of both codecs.

use cinch_codec::Endian::{Big, Little};
use cinch_codec::NumberType::{BFloat, Float, Signed, Unsigned};
use cinch_codec::conformance::Rng;
use cinch_codec::{Content, Endian, NumberFormat, NumberType, OwnedBlock};

use crate::tensor::Element;
use crate::word;

/// Values from about -1 to 1, most of them near 0.
pub fn noise(count: usize) -> impl Iterator<Item = f64> {
    let mut rng = Rng::new(count as u64);
    (0..count)
        .map(move |_| ((0..4).map(|_| rng.below(1 << 30)).sum::<usize>() as f64) / (1u64 << 31) as f64 - 1.0)
}

/// Rolling hills with a little noise, in rows of `columns`. They rise slowly, and repeat every `rows` rows.
pub fn hills(count: usize, columns: usize, rows: usize) -> impl Iterator<Item = f64> {
    let wave = |place: usize, period: usize| {
        let phase = (place % period) as f64 / period as f64;
        phase * (1.0 - phase) * (1.0 - 2.0 * phase)
    };
    noise(count).enumerate().map(move |(at, noise)| {
        let (x, y) = (at % columns, at / columns % rows);
        90.0 * wave(x + y / 2, 13) + 70.0 * wave(y, 7) + at as f64 / 500.0 + noise / 8.0
    })
}

pub fn bytes(words: impl IntoIterator<Item = u64>, width: usize, endian: Endian) -> Vec<u8> {
    let mut bytes = Vec::new();
    for word in words {
        let start = bytes.len();
        bytes.resize(start + width, 0);
        word::store(word, &mut bytes[start..], endian);
    }
    bytes
}

pub fn single(value: f64) -> u64 {
    (value as f32).to_bits().into()
}

/// A 16-bit float, rounded towards zero, of a value that is not too large for one.
fn half(value: f64) -> u64 {
    let magnitude = (value.abs() * f64::from_bits(15 << 52)).to_bits() >> 42;
    magnitude | u64::from(value < 0.0) << 15
}

fn array(format: NumberFormat, words: impl IntoIterator<Item = u64>) -> OwnedBlock {
    OwnedBlock::new(bytes(words, format.width.into(), format.endian), Content::Numbers(format))
}

fn grid(number_type: NumberType, width: u8, endian: Endian) -> NumberFormat {
    NumberFormat { columns: 20, rows: 12, ..NumberFormat::new(number_type, width, endian) }
}

/// For `numbers`: every mapping, with fill values, strays, repeats, channels and loose bytes.
pub fn arrays() -> Vec<OwnedBlock> {
    let hills = |count| hills(count, 20, 12);
    let is_land = |at: usize| (at % 20).abs_diff(7) + (at / 20 % 12).abs_diff(5) < 4;
    let coast = hills(720)
        .enumerate()
        .map(|(at, height)| if is_land(at) { -1e34 } else { (height * 100.0).round() / 100.0 });
    let unpacked = hills(480).map(|height| f64::from((height * 40.0).round() as f32 * 0.0137 + 271.3));
    let strays = [0.0, -0.0, 1e-42, 1e-20, f64::INFINITY, 3e38].map(single).into_iter().chain([0x7FC0_0001]);
    let colours = [3, 17, 1000, 1001, 70_000];
    let stereo = NumberFormat { channels: 2, ..NumberFormat::new(Signed, 2, Little) };
    let sound =
        hills(300).flat_map(|left| [left * 200.0, left * -90.0]).map(|level| (level as i64 * 4) as u64);
    let looped = noise(70).map(|value| (value * 1e18) as i64 as u64).collect::<Vec<_>>().repeat(5);

    let mut mixed = array(grid(BFloat, 2, Little), noise(300).map(|value| single(value) >> 16));
    mixed.push(b"a header", Content::Text);
    mixed.push(&bytes(noise(300).map(half), 2, Big), Content::Numbers(grid(Float, 2, Big)));
    mixed.push(b"cut short", Content::Numbers(grid(BFloat, 2, Little)));
    vec![
        array(grid(Float, 4, Big), coast.map(single)),
        array(grid(Float, 4, Little), unpacked.map(single).chain(strays.clone())),
        array(grid(Float, 4, Little), hills(300).map(single).chain(strays)),
        array(grid(Float, 8, Little), hills(240).map(|height| f64::from(height as f32).to_bits())),
        array(
            grid(Float, 8, Big),
            noise(100).enumerate().map(|(at, value)| value.to_bits() - ((at as u64) << 52)),
        ),
        array(
            grid(Unsigned, 4, Big),
            hills(300).map(|height| colours[height.abs() as usize % colours.len()]),
        ),
        array(stereo, sound),
        array(NumberFormat::new(Signed, 8, Little), looped),
        mixed,
    ]
}

/// For `weights`: every width, both byte orders, widened and pruned floats, quantised blocks and loose bytes.
pub fn weights() -> Vec<OwnedBlock> {
    let tensor = |number_type, width| Element::Number(number_type, width).content(10);
    let mut floats = OwnedBlock::default();
    floats.push(&bytes(noise(601).map(|value| single(value) >> 16), 2, Little), tensor(BFloat, 2));
    floats.push(
        &bytes(noise(302).map(|value| single(value.max(0.0)) >> 13 << 13), 4, Little),
        tensor(Float, 4),
    );
    floats.push(&bytes(noise(43).map(f64::to_bits), 8, Little), tensor(Float, 8));
    floats.push(b"cut short", tensor(Float, 8));

    let mut quantised = OwnedBlock::default();
    for scale in noise(20) {
        let levels = noise(32).map(|value| (value * scale * 127.0) as i64 as u64);
        let block = [bytes([half(scale)], 2, Little), bytes(levels, 1, Little)].concat();
        quantised.push(&block, Element::Quantised(8).content(1));
    }
    vec![floats, quantised, array(grid(Float, 4, Big), noise(100).map(single))]
}
