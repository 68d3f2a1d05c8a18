//! Windows and OS/2 bitmaps.

use byteorder::{ByteOrder, LE};
use cinch_codec::{PixelFormat, Region, Source, Splitter};

use super::{is_grey_ramp, layout, rows_at};

const FILE_HEADER_LEN: usize = 14;
/// The first version of the header, with 16-bit dimensions.
const CORE_HEADER_LEN: usize = 12;
/// The values of the compression field that leave pixels as they are: none, and two kinds of bit fields.
const UNCOMPRESSED: [u32; 3] = [0, 3, 6];

pub struct Bmp;

impl Splitter for Bmp {
    fn name(&self) -> &'static str {
        "bmp"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let head = source.head();
        let fields = head.get(..34).filter(|_| head.starts_with(b"BM"))?;
        let (short, long) = (|at| LE::read_u16(&fields[at..]), |at| LE::read_u32(&fields[at..]));
        let (offset, header_len) = (long(10) as usize, long(14) as usize);
        let (width, height, bits, palette_entry_len) = match header_len {
            CORE_HEADER_LEN => (short(18).into(), short(20).into(), short(24), 3),
            // A negative height only means that the top row comes first.
            40 | 52 | 56 | 64 | 108 | 124 if UNCOMPRESSED.contains(&long(30)) => {
                (long(18), long(22).cast_signed().unsigned_abs(), short(28), 4)
            }
            _ => return None,
        };
        // The two bytes of a 16-bit pixel are not one number, so they are taken as two channels.
        let (channels, depth) = if bits >= 8 && bits % 8 == 0 { (bits / 8, 8) } else { (1, bits) };
        let palette = head.get(FILE_HEADER_LEN + header_len..offset.min(head.len()))?;
        let indexed = bits <= 8 && !is_grey_ramp(palette, palette_entry_len);
        let format = PixelFormat { indexed, ..layout(width.into(), channels.into(), depth.into(), 4)? };
        Some(vec![rows_at(source, offset, height.into(), format)?])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        let greys: Vec<u8> = (0..=255).flat_map(|grey| [grey, grey, grey, 0]).collect();
        vec![
            specimen(5, 3, 24, &[]),
            specimen(9, -4, 1, &[0, 0, 0, 0, 9, 99, 199, 0]),
            specimen(6, 2, 8, &greys),
            core_specimen(),
        ]
    }
}

/// Four by two pixels of 24 bits, under the first version of the header.
fn core_specimen() -> Vec<u8> {
    let lengths = [50, 0, 26, CORE_HEADER_LEN as u32].map(u32::to_le_bytes).concat();
    [b"BM".to_vec(), lengths, [4, 2, 1, 24].map(u16::to_le_bytes).concat(), (0..24).collect()].concat()
}

fn specimen(width: u32, height: i32, bits: u32, palette: &[u8]) -> Vec<u8> {
    let pixel_len = (width * bits).div_ceil(32) * 4 * height.unsigned_abs();
    let offset = 54 + palette.len() as u32;
    let planes_and_bits = bits << 16 | 1;
    let fields = [
        offset + pixel_len,
        0,
        offset,
        40,
        width,
        height.cast_unsigned(),
        planes_and_bits,
        0,
        pixel_len,
        0,
        0,
        0,
        0,
    ];
    let mut file = b"BM".to_vec();
    file.extend(fields.into_iter().flat_map(u32::to_le_bytes));
    file.extend(palette);
    file.extend((0..pixel_len).map(|at| (at * 5) as u8));
    file
}
