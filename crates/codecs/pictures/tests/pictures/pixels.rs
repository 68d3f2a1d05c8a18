//! `pixels` and `pixels-max`.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, DecodeError, Endian, Level, OwnedBlock, PixelFormat, Workers};

use crate::{format, palette, registry};

const METHODS: [&str; 2] = ["pixels", "pixels-max"];

/// The size of `block` under `method`, once it has been seen to come back.
fn size(method: &str, block: &OwnedBlock) -> usize {
    let chain = registry().chain(method).unwrap();
    chain.encode(block.as_block(), Level::Default, &Workers::default()).unwrap().data.len()
}

fn picture(bytes: impl IntoIterator<Item = u8>, format: PixelFormat) -> OwnedBlock {
    OwnedBlock::new(bytes.into_iter().collect(), Content::Pixels(format))
}

/// A slope, 128 pixels square, under noise of four bits a pixel.
fn grainy_slope() -> impl Iterator<Item = u8> + Clone {
    let mut rng = Rng::new(1);
    (0..128 * 128).map(move |at| (at % 128 + at / 256 + rng.below(16)) as u8)
}

#[test]
fn any_bytes_come_back_under_any_claimed_format() {
    let mut rng = Rng::new(4);
    for round in 0..300 {
        let mut block = OwnedBlock::default();
        for _ in 0..1 + rng.below(3) {
            let (width, channels) = (rng.below(20) as u32, rng.below(6) as u8);
            let depth = [0, 1, 2, 3, 4, 8, 8, 8, 16, 16, 255][rng.below(11)];
            let row_len = (width * u32::from(channels) * u32::from(depth)).div_ceil(8) + rng.below(5) as u32;
            let format = PixelFormat {
                endian: [Endian::Little, Endian::Big][rng.below(2)],
                indexed: rng.below(3) == 0,
                ..format(width, row_len.saturating_sub(1), channels, depth)
            };
            let (len, rarity) = (rng.below(700), 1 << rng.below(8));
            let mut byte =
                || if rng.below(rarity) == 0 { [0, 255, rng.below(256) as u8][rng.below(3)] } else { 0 };
            block.push(&(0..len).map(|_| byte()).collect::<Vec<_>>(), Content::Pixels(format));
        }
        size(METHODS[round % 2], &block);
    }
}

#[test]
fn a_bilevel_picture_comes_back_below_a_deeper_one_of_its_width() {
    for (above, below) in [(2, 0), (3, 0xFF), (200, 0x0F)] {
        let mut block = OwnedBlock::new(vec![above; 32], palette(8, 8, 8));
        block.push(&[below; 4], palette(8, 1, 1));
        size("pixels", &block);
    }
}

#[test]
fn a_photograph_costs_little_more_than_its_noise() {
    for method in METHODS {
        let size = size(method, &picture(grainy_slope(), format(128, 128, 1, 8)));
        assert!((8192..9600).contains(&size), "{method}: {size}");
    }
}

#[test]
fn grey_costs_the_same_as_opaque_rgba_or_scaled_to_16_bits() {
    let grey = size("pixels", &picture(grainy_slope(), format(128, 128, 1, 8)));
    let rgba = picture(grainy_slope().flat_map(|grey| [grey, grey, grey, 255]), format(128, 512, 4, 8));
    assert!(size("pixels", &rgba) < grey + 10);
    let wide = picture(grainy_slope().flat_map(|grey| [grey, grey]), format(128, 256, 1, 16));
    assert!(size("pixels", &wide) < grey + 200);
}

#[test]
fn thin_strips_cost_the_same_as_the_whole_picture() {
    let (whole, mut strips) = (picture(grainy_slope(), format(128, 128, 1, 8)), OwnedBlock::default());
    whole.data().chunks(256).for_each(|strip| strips.push(strip, Content::Pixels(format(128, 128, 1, 8))));
    assert_eq!(size("pixels", &strips), size("pixels", &whole));
}

#[test]
fn a_glyph_is_paid_for_once() {
    let glyph = Rng::new(2).bytes(8 * 8 * 3);
    let sample = |at: usize| {
        let (x, y) = (at % 720 / 3 % 24, at / 720 % 16);
        if x < 8 && y < 8 { glyph[(y * 8 + x) * 3 + at % 3] } else { 255 }
    };
    let hundred_glyphs = picture((0..720 * 160).map(sample), format(240, 720, 3, 8));
    for method in METHODS {
        assert!(size(method, &hundred_glyphs) < 4 * glyph.len(), "{method}");
    }
}

#[test]
fn a_scanned_letter_is_paid_for_a_few_times_at_most() {
    let letter = Rng::new(5).bytes(2 * 16);
    let byte =
        |at: usize| if at % 4 < 2 && at / 80 % 24 < 16 { letter[at / 80 % 24 * 2 + at % 4] } else { 0 };
    let page_of_400 = picture((0..80 * 480).map(byte), format(640, 80, 1, 1));
    assert!(size("pixels", &page_of_400) < 400 * letter.len() / 10);
}

#[test]
fn icons_learn_from_those_before_them() {
    let (icon, mut icons) = (Rng::new(3).bytes(16 * 16), OwnedBlock::default());
    (0..50).for_each(|_| icons.push(&icon, palette(16, 16, 8)));
    assert!(size("pixels", &icons) < 3 * icon.len());
}

#[test]
fn a_tall_picture_is_cut_into_bands_that_do_not_depend_on_the_cores() {
    let block =
        OwnedBlock::new((0..2200 * 1000).map(|at| (at / 100_000) as u8).collect(), palette(1000, 1000, 8));
    let chain = registry().chain("pixels").unwrap();
    let [alone, helped] =
        [0, 3].map(|idle| chain.encode(block.as_block(), Level::Default, &Workers::new(idle)).unwrap());
    assert_eq!(alone, helped);
    // The first group's length, 1,100,000, as a varint.
    assert_eq!(alone.data[..3], [0xE0, 0x91, 0x43]);
}

#[test]
fn a_stream_that_is_cut_short_or_has_a_tail_is_refused() {
    let (registry, workers) = (registry(), Workers::default());
    let block = picture(grainy_slope(), format(128, 128, 1, 8));
    let packed =
        registry.chain("pixels").unwrap().encode(block.as_block(), Level::Default, &workers).unwrap();
    let decode = |data: &[u8]| registry.decode(&packed.stages, data, usize::MAX, &workers);
    assert_eq!(decode(&packed.data[..packed.data.len() - 1]), Err(DecodeError::Truncated));
    assert!(matches!(decode(&[&packed.data[..], &[0]].concat()), Err(DecodeError::Corrupt(_))));
}
