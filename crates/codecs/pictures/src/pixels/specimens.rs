//! Small pictures of every kind that the model tells apart.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, Endian, OwnedBlock, PixelFormat};

pub fn blocks() -> Vec<OwnedBlock> {
    let mut rng = Rng::new(72);
    let mut grain = |amount| rng.below(amount);
    let [mut photographs, mut deep, mut drawings, mut palettes] = <[OwnedBlock; 4]>::default();

    paint(&mut photographs, format(13, 3, 8, 1), 9, |x, y, channel| 19 * x + 5 * y * channel + grain(9));
    paint(
        &mut photographs,
        format(9, 4, 8, 0),
        7,
        |x, y, channel| if channel == 3 { 255 } else { 25 * x + y },
    );
    paint(&mut photographs, format(8, 2, 8, 2), 6, |_, _, _| grain(256));
    photographs.push(b"not pixels", Content::Text);

    paint(&mut deep, format(9, 3, 16, 0), 7, |x, y, channel| 5000 * x + 900 * y * channel + grain(700));
    let big_endian = PixelFormat { endian: Endian::Big, ..format(8, 2, 16, 0) };
    paint(&mut deep, big_endian, 6, |x, y, _| if (x, y) == (5, 4) { 30_000 } else { grain(3) });

    // A glyph, again and again, on a flat ground.
    let ink = |x: usize, y: usize| if x % 14 < 4 && y % 9 < 4 { (x % 14 * 7 + y % 9 * 3) % 5 } else { 0 };
    paint(&mut drawings, format(40, 4, 8, 0), 16, |x, y, channel| 255 - ink(x, y) * (20 + 9 * channel));
    let levels = |x, y, _| 60 * ink(x, y);
    let mut sparse = OwnedBlock::default();
    paint(&mut sparse, format(64, 1, 8, 0), 64, levels);

    for depth in [1, 2, 4, 8] {
        let indexed = PixelFormat { indexed: true, ..format(30, 1, depth, 1) };
        paint(&mut palettes, indexed, 14, |x, y, _| 37 * ink(x, y) + usize::from(grain(50) == 0));
    }
    vec![photographs, deep, drawings, sparse, palettes, monotonous(), strips()]
}

/// Pictures that go on in one way for long enough that a model grows sure of them.
fn monotonous() -> OwnedBlock {
    let mut block = OwnedBlock::default();
    paint(&mut block, format(64, 1, 1, 0), 16, |x, y, _| x + y + usize::from((x, y) == (40, 13)));
    paint(&mut block, format(200, 1, 1, 0), 4, |x, y, _| usize::from(x == 199 - y));
    paint(&mut block, format(64, 1, 8, 0), 56, |x, y, _| x + y);
    block
}

/// Two strips that make one picture, and two icons of which the second carries on below the first.
fn strips() -> OwnedBlock {
    let mut block = OwnedBlock::default();
    for (width, height) in [(24, 2), (24, 2), (6, 6), (6, 6)] {
        paint(&mut block, format(width, 3, 8, 0), height, |x, y, _| 7 * x + 3 * y * y);
    }
    block
}

fn format(width: u32, channels: u8, depth: u8, padding: u32) -> PixelFormat {
    let row_len = (width * u32::from(channels * depth)).div_ceil(8) + padding;
    PixelFormat { width, row_len, channels, depth, endian: Endian::Little, indexed: false }
}

/// Appends a picture whose samples are the low bits of `sample(x, y, channel)`.
fn paint(
    block: &mut OwnedBlock,
    format: PixelFormat,
    height: usize,
    mut sample: impl FnMut(usize, usize, usize) -> usize,
) {
    let (channels, depth) = (usize::from(format.channels), usize::from(format.depth));
    let mut bytes = vec![0; height * format.row_len as usize];
    for (y, row) in bytes.chunks_mut(format.row_len as usize).enumerate() {
        let samples = format.width as usize * channels;
        row[(samples * depth).div_ceil(8)..].fill((y / 4) as u8);
        for at in 0..samples {
            let (value, bit) = (sample(at / channels, y, at % channels) as u16, at * depth);
            match (depth, format.endian) {
                (16, Endian::Little) => row[2 * at..][..2].copy_from_slice(&value.to_le_bytes()),
                (16, Endian::Big) => row[2 * at..][..2].copy_from_slice(&value.to_be_bytes()),
                _ => row[bit / 8] |= (value as u8) << (8 - depth) >> (bit % 8),
            }
        }
    }
    block.push(&bytes, Content::Pixels(format));
}
