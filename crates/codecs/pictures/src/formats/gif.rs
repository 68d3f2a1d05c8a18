//! GIF: a screen descriptor, then images and extensions, each of which ends in a chain of sub-blocks.

use byteorder::LE;
use cinch_codec::conformance::Rng;
use cinch_codec::{Content, DecodeError, MethodId, PixelFormat, Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use super::{is_grey_ramp, layout};
use crate::expand::{Arrangement, Dialect, Expander, Image, Strip};

const EXTENSION: u8 = 0x21;
const IMAGE: u8 = 0x2C;
const TRAILER: u8 = 0x3B;
const HAS_PALETTE: u8 = 0x80;
const IS_INTERLACED: u8 = 0x40;

pub const GIF: Expander =
    Expander { id: MethodId(74), name: "gif", summary: "Expands a GIF to its pixels", images, specimens };

pub struct Gif;

impl Splitter for Gif {
    fn name(&self) -> &'static str {
        "gif"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        is_gif(source.head()).then(|| vec![Region::new(0, source.len(), GIF.content())])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens()
    }
}

fn is_gif(file: &[u8]) -> bool {
    file.starts_with(b"GIF87a") || file.starts_with(b"GIF89a")
}

/// The images that come before the trailer, or before any damage.
fn images(file: &[u8]) -> Vec<Image> {
    let mut images = Vec::new();
    if is_gif(file) {
        _ = read_images(file, &mut images);
    }
    images
}

fn read_images(file: &[u8], images: &mut Vec<Image>) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(file);
    let [.., flags, _background, _aspect] = cursor.array::<13>()?;
    let global_palette = read_palette(&mut cursor, flags)?;
    loop {
        match cursor.u8()? {
            EXTENSION => {
                let _label = cursor.u8()?;
                skip_sub_blocks(&mut cursor)?;
            }
            IMAGE => {
                let _position = cursor.take(4)?;
                let (width, height, flags) = (cursor.u16::<LE>()?, cursor.u16::<LE>()?, cursor.u8()?);
                let palette = read_palette(&mut cursor, flags)?.or(global_palette).unwrap_or_default();
                let root_bits = cursor.u8()?;
                let start = file.len() - cursor.rest().len();
                skip_sub_blocks(&mut cursor)?;
                let terminator = file.len() - cursor.rest().len() - 1;
                if let (Some(format), Some(dialect)) =
                    (layout(width.into(), 1, 8, 1), Dialect::gif(root_bits))
                {
                    images.push(Image {
                        content: Content::Pixels(PixelFormat {
                            indexed: !is_grey_ramp(palette, 3),
                            ..format
                        }),
                        row_len: format.row_len as usize,
                        dialect,
                        arrangement: if flags & IS_INTERLACED == 0 {
                            Arrangement::Plain
                        } else {
                            Arrangement::Interlaced
                        },
                        has_sub_blocks: true,
                        strips: vec![Strip { range: start..terminator, rows: height.into() }],
                    });
                }
            }
            _ => return Ok(()),
        }
    }
}

fn read_palette<'a>(cursor: &mut Cursor<'a>, flags: u8) -> Result<Option<&'a [u8]>, DecodeError> {
    (flags & HAS_PALETTE != 0).then(|| cursor.take(3 * (2 << (flags & 7)))).transpose()
}

fn skip_sub_blocks(cursor: &mut Cursor) -> Result<(), DecodeError> {
    while let len @ 1.. = cursor.u8()? {
        cursor.take(len.into())?;
    }
    Ok(())
}

fn specimens() -> Vec<Vec<u8>> {
    const SIDE: u8 = 20;
    const CLEAR: u16 = 4;
    let dialect = Dialect::gif(2).expect("two bits is a code size");
    let mut rng = Rng::new(74);
    let pixels: Vec<u8> = (0..usize::from(SIDE).pow(2)).map(|_| rng.below(4) as u8).collect();
    let literals = || pixels.iter().copied().map(u16::from);

    let usual = dialect.pack(&pixels);
    let often_cleared = literals()
        .enumerate()
        .flat_map(|(at, code)| (at % 30 == 0).then_some(CLEAR).into_iter().chain([code]));
    let often_cleared = dialect.pack_codes(often_cleared.chain([CLEAR + 1]));
    let never_learning = dialect.pack_codes([CLEAR].into_iter().chain(literals()).chain([CLEAR + 1]));
    // No first clear, a string skipped, and no end code.
    let wayward = dialect.pack_codes([0, 0, 0, 6, CLEAR, 1, 6, 7, 8, 9]);

    // Enough noise to fill the dictionary, so that codes of every width and a second clear come.
    let full = Dialect::gif(8).expect("eight bits is a code size").pack(&rng.bytes(200 * usize::from(SIDE)));

    let frame = |height: u8, flags: u8, root_bits: u8, stream: &[u8], sub_block_len: usize| {
        let mut frame =
            vec![EXTENSION, 0xF9, 4, 0, 10, 0, 0, 0, IMAGE, 0, 0, 0, 0, SIDE, 0, height, 0, flags, root_bits];
        for sub_block in stream.chunks(sub_block_len) {
            frame.push(sub_block.len() as u8);
            frame.extend(sub_block);
        }
        frame.push(0);
        frame
    };
    let screen = [b"GIF89a", &[SIDE, 0, SIDE, 0, HAS_PALETTE | 1, 0, 0][..], b"rgbRGBcmyCMY"].concat();
    let file = |frames: &[Vec<u8>]| [&screen[..], &frames.concat(), &[TRAILER]].concat();
    vec![
        file(&[frame(SIDE, 0, 2, &usual, 255)]),
        file(&[frame(SIDE, IS_INTERLACED, 2, &never_learning, 100), frame(1, 0, 2, &wayward, 3)]),
        file(&[frame(200, 0, 8, &full, 255)]),
        // The first two frames stay as they are: one lacks pixels, and one has no valid code size.
        file(&[
            frame(2, 0, 2, &wayward, 255),
            frame(1, 0, 9, &wayward, 255),
            frame(SIDE, 0, 2, &often_cleared, 254),
        ]),
    ]
}
