//! Small TIFFs.

use cinch_codec::Endian;

use super::directory::Tag;
use super::{BYTE_PLANES, DEFLATE, DIFFERENCING, FLOATING_POINT, LOWEST_BIT_FIRST, LZW, PLAIN};
use crate::expand::Dialect;

const WIDTH: u64 = 16;
const PACK_BITS: u64 = 32_773;
const DESCRIPTION: u64 = 270;

/// A field's type, and the bytes in one of its values.
type Type = (u64, usize);

const BYTE: Type = (1, 1);
const ASCII: Type = (2, 1);
const SHORT: Type = (3, 2);
const LONG: Type = (4, 4);
const LONG8: Type = (16, 8);

/// Two pages of two strips, two tiles in a BigTIFF, pages whose strips are not plain pixels, and numbers.
pub fn plain() -> Vec<Vec<u8>> {
    let page = || Page::of_strips(3, 8, &[], |rows| rows.to_vec());
    let fields = [(Tag::ImageWidth, 30), (Tag::ImageLength, 16), (Tag::BitsPerSample, 4)];
    let tiled = Page {
        fields: [&fields[..], &[(Tag::TileWidth, 16), (Tag::TileLength, 16)]].concat(),
        tags: [Tag::TileOffsets, Tag::TileByteCounts],
        parts: vec![vec![0x12; 128], vec![0x34; 128]],
    };
    let labelled = |field| Page::of_strips(1, 16, &[field], |rows| rows[..8].to_vec());
    let others = [
        (Tag::Compression, DEFLATE),
        (Tag::Compression, PACK_BITS),
        (Tag::SampleFormat, FLOATING_POINT),
        (Tag::Compression, PLAIN),
    ];
    let floats =
        [(Tag::SampleFormat, FLOATING_POINT), (Tag::Compression, DEFLATE), (Tag::Predictor, BYTE_PLANES)];
    let numbers =
        [Page::of_strips(1, 32, &floats, <[u8]>::to_vec), Page::of_strips(5, 8, &[], <[u8]>::to_vec)];
    vec![
        file(Endian::Little, 4, &[page(), page()]),
        file(Endian::Big, 8, &[tiled]),
        file(Endian::Little, 8, &others.map(labelled)),
        file(Endian::Big, 4, &numbers),
    ]
}

/// Each dialect, and each kind of differencing.
pub fn compressed() -> Vec<Vec<u8>> {
    let page = |channels, depth, predictor, dialect: Dialect| {
        Page::of_strips(channels, depth, &[(Tag::Compression, LZW), (Tag::Predictor, predictor)], |rows| {
            dialect.pack(rows)
        })
    };
    let wide = || page(1, 16, DIFFERENCING, Dialect::TIFF);
    let mut reversed = page(2, 8, 1, Dialect::TIFF.reversed());
    reversed.fields.push((Tag::FillOrder, LOWEST_BIT_FIRST));
    vec![
        file(Endian::Little, 4, &[page(3, 8, DIFFERENCING, Dialect::TIFF), wide()]),
        file(Endian::Big, 4, &[wide(), page(1, 8, 1, Dialect::OLD_TIFF), reversed]),
    ]
}

struct Page {
    fields: Vec<(Tag, u64)>,
    /// The tags of the parts' offsets and lengths.
    tags: [Tag; 2],
    parts: Vec<Vec<u8>>,
}

impl Page {
    /// Five rows, in strips of three.
    fn of_strips(channels: u64, depth: u64, more: &[(Tag, u64)], pack: impl Fn(&[u8]) -> Vec<u8>) -> Self {
        let row_len = (WIDTH * channels * depth / 8) as usize;
        let pixels: Vec<u8> = (0..5 * row_len).map(|at| (at * at % 23) as u8).collect();
        let fields = [
            (Tag::ImageWidth, WIDTH),
            (Tag::ImageLength, 5),
            (Tag::BitsPerSample, depth),
            (Tag::SamplesPerPixel, channels),
            (Tag::RowsPerStrip, 3),
        ];
        let parts = pixels.chunks(3 * row_len).map(pack).collect();
        Self { fields: [&fields, more].concat(), tags: [Tag::StripOffsets, Tag::StripByteCounts], parts }
    }
}

fn file(endian: Endian, offset_len: usize, pages: &[Page]) -> Vec<u8> {
    let number = |number: u64, len: usize| match endian {
        Endian::Little => number.to_le_bytes()[..len].to_vec(),
        Endian::Big => number.to_be_bytes()[8 - len..].to_vec(),
    };
    let is_big = offset_len == 8;
    let mut file = if endian == Endian::Little { b"II" } else { b"MM" }.to_vec();
    file.extend(if is_big { [43, 8, 0].map(|field| number(field, 2)).concat() } else { number(42, 2) });
    for page in pages {
        let link = file.len();
        file.extend(number(0, offset_len));
        let (mut offsets, mut lengths) = (Vec::new(), Vec::new());
        for part in &page.parts {
            offsets.push(file.len() as u64);
            lengths.push(part.len() as u64);
            file.extend(part);
        }
        let narrowest = |value| if value < 4 { BYTE } else { SHORT };
        let mut fields: Vec<_> =
            page.fields.iter().map(|&(tag, value)| (tag as u64, narrowest(value), vec![value])).collect();
        fields.extend([
            (DESCRIPTION, ASCII, vec![0]),
            (page.tags[0] as u64, if is_big { LONG8 } else { LONG }, offsets),
            (page.tags[1] as u64, LONG, lengths),
        ]);
        fields.sort();

        let mut directory = number(fields.len() as u64, if is_big { 8 } else { 2 });
        for (tag, (kind, len), values) in fields {
            let mut bytes: Vec<u8> = values.iter().flat_map(|&value| number(value, len)).collect();
            if bytes.len() > offset_len {
                let offset = number(file.len() as u64, offset_len);
                file.extend(std::mem::replace(&mut bytes, offset));
            }
            bytes.resize(offset_len, 0);
            directory.extend(
                [number(tag, 2), number(kind, 2), number(values.len() as u64, offset_len), bytes].concat(),
            );
        }
        let offset = number(file.len() as u64, offset_len);
        file[link..][..offset_len].copy_from_slice(&offset);
        file.extend(directory);
    }
    file.extend(number(0, offset_len));
    file
}
