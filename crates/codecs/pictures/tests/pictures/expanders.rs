//! `gif` and `tiff-lzw`, on streams that another implementation of LZW wrote.

use cinch_codec::conformance::Rng;
use cinch_codec::{Block, ChainError, Content, Level, Source, Span, Stream, Workers};
use cinch_coding::bytes::put_prefixed;
use weezl::BitOrder;
use weezl::encode::Encoder;

use crate::{format, palette, registry, tiff};

/// The pictures in `file`, once it has been seen to come back, or `None` if it is left as it is.
fn expand(file: &[u8]) -> Option<Vec<(Content, Vec<u8>)>> {
    let registry = registry();
    let spans = registry.split(&Source::new(file))?;
    let [Span { content: Content::Packed { method, .. }, .. }] = spans[..] else { return None };
    match registry.expand(method, Block::new(file, &spans), Level::Default, &Workers::default()) {
        Ok(expanded) => {
            Some(expanded.block().parts().skip(1).map(|(content, bytes)| (content, bytes.to_vec())).collect())
        }
        Err(ChainError::Declined(_)) => None,
        Err(fault) => panic!("{fault}"),
    }
}

fn gif_stream(root_bits: u8, pixels: &[u8]) -> Vec<u8> {
    Encoder::new(BitOrder::Lsb, root_bits).encode(pixels).unwrap()
}

/// A GIF of one frame, whose sub-blocks take their lengths from `cut`.
fn gif(
    size: [u16; 2],
    flags: u8,
    root_bits: u8,
    mut stream: &[u8],
    mut cut: impl FnMut() -> usize,
) -> Vec<u8> {
    let size = size.map(u16::to_le_bytes).concat();
    let mut file = [b"GIF87a", &size[..], b"\0\0\0,\0\0\0\0", &size, &[flags, root_bits]].concat();
    while !stream.is_empty() {
        let sub_block = stream.split_off(..cut().min(stream.len())).unwrap();
        file.push(sub_block.len() as u8);
        file.extend(sub_block);
    }
    file.extend(b"\0;");
    file
}

/// Packs `codes` for a GIF of 256 colours, whatever they mean.
fn pack(codes: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let (mut bits, mut next) = (Vec::new(), 257_usize);
    for code in codes {
        bits.extend((0..(next.ilog2() + 1).min(12)).map(|place| (code >> place & 1) as u8));
        next = if code == 256 { 257 } else { next + 1 };
    }
    bits.chunks(8).map(|byte| byte.iter().rfold(0, |byte, bit| byte << 1 | bit)).collect()
}

#[test]
fn a_gif_of_any_code_size_gives_its_pixels_however_it_is_cut() {
    let mut rng = Rng::new(1);
    for root_bits in 2..=8 {
        let pixels: Vec<u8> = (0..200 * 150).map(|_| rng.below(1 << root_bits) as u8).collect();
        let stream = gif_stream(root_bits, &pixels);
        let expected = Some(vec![(palette(200, 200, 8), pixels)]);
        assert!(expand(&gif([200, 150], 0, root_bits, &stream, || 254)) == expected);
        assert!(expand(&gif([200, 150], 0, root_bits, &stream, || 1 + rng.below(255))) == expected);
    }
}

#[test]
fn interlaced_rows_are_put_in_order() {
    let row = |y: u8| Rng::new(y.into()).bytes(30);
    let coded = [0, 8, 4, 2, 6, 1, 3, 5, 7, 9].map(row).concat();
    let file = gif([30, 10], 0x40, 8, &gif_stream(8, &coded), || 255);
    assert_eq!(expand(&file).unwrap()[0].1, Vec::from_iter((0..10).flat_map(row)));
}

#[test]
fn odd_encoders_are_followed() {
    let noise = Rng::new(2).bytes(6000);
    let literals = |len| noise[..len].iter().map(|&byte| usize::from(byte));
    let never_cleared = pack([256].into_iter().chain(literals(6000)).chain([257]));
    assert_eq!(expand(&gif([60, 100], 0, 8, &never_cleared, || 255)).unwrap()[0].1, noise);

    // Two clears, "7 7" spelt out though it is code 258, then a clear, a stray code and no end.
    let wayward = pack([256, 256, 7, 7, 7, 7, 258].into_iter().chain(literals(94)).chain([256, 300]));
    let pixels = [&[7; 6], &noise[..94]].concat();
    assert_eq!(expand(&gif([10, 10], 0, 8, &wayward, || 255)).unwrap()[0].1, pixels);
}

#[test]
fn a_gif_with_a_tail_expands_and_one_that_is_cut_short_or_lies_does_not() {
    let stream = gif_stream(8, &Rng::new(3).bytes(400));
    let file = gif([20, 20], 0, 8, &stream, || 255);
    assert_eq!(expand(&[&file[..], b"a tail"].concat()), Some(expand(&file).unwrap()));
    assert_eq!(expand(&file[..300]), None);
    for (size, root_bits) in [([20, 21], 8), ([20, 5], 8), ([0, 20], 8), ([65_535; 2], 8), ([20, 20], 12)] {
        assert_eq!(expand(&gif(size, 0, root_bits, &stream, || 255)), None);
    }
}

#[test]
fn a_gif_that_expands_a_thousandfold_is_left_as_it_is() {
    assert_eq!(expand(&gif([2500; 2], 0, 2, &gif_stream(2, &vec![0; 2500 * 2500]), || 255)), None);
}

#[test]
fn sub_blocks_stop_at_the_stated_length() {
    // One row of 100 pixels as 8-bit literals, which take 114 bytes, in sub-blocks of one byte.
    let (image, strip, clears, recipe, sub_blocks) = ([8 * 8 + 1, 0, 100, 1], [0, 1], [0, 0], [1, 0], [0, 1]);
    let mut data = Vec::new();
    put_prefixed(&mut data, &[&image[..], &strip, &clears, &recipe, &sub_blocks].concat());
    put_prefixed(&mut data, &[]);
    data.extend([0; 100]);
    let registry = registry();
    let gif = registry.codecs().find(|codec| codec.name() == "gif").unwrap();
    let decode = |len| gif.decode(Stream::new(&[], &data, len), &Workers::default());
    assert_eq!(decode(228).unwrap().capacity(), 228);
    assert_eq!(decode(120).unwrap_err().to_string(), "the rebuilt file is too long");
}

#[test]
fn the_strips_of_a_tiff_become_one_picture_with_differencing_undone() {
    let pixels = Rng::new(4).bytes(900 * 25);
    let strip = |rows: &[u8]| {
        let step = |at: usize| if at % 900 < 3 { rows[at] } else { rows[at].wrapping_sub(rows[at - 3]) };
        Encoder::with_tiff_size_switch(BitOrder::Msb, 8)
            .encode(&Vec::from_iter((0..rows.len()).map(step)))
            .unwrap()
    };
    let strips: Vec<_> = pixels.chunks(9000).map(strip).collect();
    let file = |height| {
        tiff(&[(256, 300), (257, height), (258, 8), (259, 5), (277, 3), (278, 10), (317, 2)], &strips)
    };
    let expected = Some(vec![(Content::Pixels(format(300, 900, 3, 8)), pixels)]);
    assert!(expand(&file(25)) == expected);
    assert!(expand(&[&file(25)[..], b"a tail"].concat()) == expected);
    assert_eq!(expand(&file(25)[..20_000]), None);
    assert_eq!(expand(&file(26)), None);
}

#[test]
fn a_tiff_may_have_the_bits_of_each_byte_reversed() {
    let pixels = Rng::new(6).bytes(200);
    let strip = |rows: &[u8]| {
        let stream = Encoder::with_tiff_size_switch(BitOrder::Msb, 8).encode(rows).unwrap();
        stream.into_iter().map(u8::reverse_bits).collect()
    };
    let strips: Vec<_> = pixels.chunks(100).map(strip).collect();
    let file = tiff(&[(256, 20), (257, 10), (258, 8), (259, 5), (266, 2), (278, 5)], &strips);
    assert_eq!(expand(&file).unwrap()[0].1, pixels);
}

#[test]
fn any_damage_to_a_file_leaves_it_exact_or_declined() {
    let (registry, mut rng, mut expanded) = (registry(), Rng::new(5), 0);
    let expanders = registry.codecs().filter(|codec| !codec.name().starts_with("pixels"));
    for specimen in expanders.flat_map(|codec| codec.specimens()) {
        for _ in 0..1000 {
            let mut file = specimen.data().to_vec();
            for _ in 0..1 + rng.below(3) {
                let at = rng.below(file.len());
                match rng.below(8) {
                    0 => _ = file.remove(at),
                    1 => file.insert(at, rng.below(256) as u8),
                    _ => file[at] ^= 1 << rng.below(8),
                }
            }
            expanded += usize::from(expand(&file).is_some());
        }
    }
    assert!(expanded > 1000, "only {expanded} reached the decoder");
}
