//! A small file of each format that the splitters know.

use cinch_codec::Endian::{self, Big, Little};

use super::blocks::{bytes, hills, noise, single};

/// Every array here has 16 rows of this many numbers.
const COLUMNS: usize = 20;
const COUNT: usize = 16 * COLUMNS;

fn floats(endian: Endian) -> Vec<u8> {
    bytes(hills(COUNT, COLUMNS, 16).map(single), 4, endian)
}

/// Fields, each given as its value and its width.
fn fields(fields: &[(usize, usize)], endian: Endian) -> Vec<u8> {
    fields.iter().flat_map(|&(value, width)| bytes([value as u64], width, endian)).collect()
}

fn padded(mut bytes: Vec<u8>, multiple: usize, padding: u8) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(multiple), padding);
    bytes
}

/// A tensor of 32-bit floats, and one of bfloat16.
pub fn safetensors() -> Vec<u8> {
    let header = br#"{"__metadata__":{"format":"pt"},
        "a":{"dtype":"F32","shape":[16,20],"data_offsets":[0,1280]},
        "b":{"dtype":"BF16","shape":[4],"data_offsets":[1280,1288]}}"#;
    [&fields(&[(header.len(), 8)], Little), &header[..], &floats(Little), &[0x3F; 8]].concat()
}

/// An alignment of 64 and a list of strings, then a tensor of floats and one of two Q8_0 blocks.
pub fn gguf() -> Vec<u8> {
    let numbers = |list: &[(usize, usize)]| fields(list, Little);
    let string = |text: &str| [numbers(&[(text.len(), 8)]), text.into()].concat();
    let header = [
        b"GGUF".to_vec(),
        numbers(&[(3, 4), (2, 8), (3, 8)]),
        [string("general.alignment"), numbers(&[(4, 4), (64, 4)])].concat(),
        [string("tokens"), numbers(&[(9, 4), (8, 4), (2, 8)]), string("one"), string("two")].concat(),
        [string("is_tied"), numbers(&[(7, 4), (1, 1)])].concat(),
        [string("a"), numbers(&[(2, 4), (COLUMNS, 8), (16, 8), (0, 4), (0, 8)])].concat(),
        [string("b"), numbers(&[(1, 4), (64, 8), (8, 4), (4 * COUNT, 8)])].concat(),
    ];
    [padded(header.concat(), 64, 0), floats(Little), vec![7; 68]].concat()
}

/// Two storages of floats, the second of which has its class from the pickle's memo.
pub fn torch(is_zip64: bool) -> Vec<u8> {
    let pickle = [
        &b"\x80\x02]q\0("[..],
        b"(X\x07\0\0\0storageq\x01ctorch\nFloatStorage\nq\x02X\x01\0\0\x000q\x03X\x03\0\0\0cpuq\x04M\x40\x01tQ",
        b"(h\x01h\x02X\x01\0\0\x001q\x05h\x04K\x02tQe.",
    ];
    let members = [("m/data.pkl", pickle.concat()), ("m/data/0", floats(Little)), ("m/data/1", vec![0; 8])];
    let numbers = |list: &[(usize, usize)]| fields(list, Little);
    let mut file = Vec::new();
    let mut directory = Vec::new();
    for (name, data) in &members {
        // No flags, method, time or checksum.
        let common = numbers(&[(20, 2), (0, 4), (0, 8), (data.len(), 4), (data.len(), 4), (name.len(), 2)]);
        let (offset, extra) = match is_zip64 {
            true => (u32::MAX as usize, numbers(&[(1, 2), (8, 2), (file.len(), 8)])),
            false => (file.len(), Vec::new()),
        };
        let place = numbers(&[(extra.len(), 2), (0, 2), (0, 8), (offset, 4)]);
        directory.extend([b"PK\x01\x02\x14\0", &common[..], &place, name.as_bytes(), &extra].concat());
        file.extend([b"PK\x03\x04", &common[..], &[0, 0], name.as_bytes(), data].concat());
    }
    let (count, len, start) = (members.len(), directory.len(), file.len());
    file.extend(directory);
    if is_zip64 {
        let end = numbers(&[(44, 8), (45, 2), (45, 2), (0, 8), (count, 8), (count, 8), (len, 8), (start, 8)]);
        let locator = numbers(&[(0, 4), (file.len(), 8), (1, 4)]);
        file.extend([b"PK\x06\x06", &end[..], b"PK\x06\x07", &locator].concat());
    }
    let end = numbers(&[(0, 4), (count, 2), (count, 2), (len, 4), (start, 4), (0, 2)]);
    [&file, &b"PK\x05\x06"[..], &end].concat()
}

/// Floats in the order of C in version 1, and complex numbers in that of Fortran in version 2.
pub fn npy_files() -> Vec<Vec<u8>> {
    let file = |version: usize, header: &str, endian| {
        let lengths = fields(&[(version, 2), (header.len(), 2 * version)], Little);
        [b"\x93NUMPY", &lengths[..], header.as_bytes(), &floats(endian)].concat()
    };
    vec![
        file(1, "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 8, 20), }\n", Little),
        file(2, "{'descr': '>c8', 'fortran_order': True, 'shape': (10, 16), }\n", Big),
    ]
}

/// In each version, a fixed grid and two records, each of which has a time and a grid.
pub fn netcdf_files() -> Vec<Vec<u8>> {
    let file = |version: u8| {
        let count_width = if version == 5 { 8 } else { 4 };
        let counts = |values: &[usize]| bytes(values.iter().map(|&value| value as u64), count_width, Big);
        let name = |text: &str| [counts(&[text.len()]), padded(text.into(), 4, 0)].concat();
        let list = |tag, items: &[Vec<u8>]| {
            [fields(&[(tag, 4)], Big), counts(&[items.len()]), items.concat()].concat()
        };
        let units = [name("units"), fields(&[(2, 4)], Big), name("m")].concat();
        let variable = |text, dimensions: &[usize], type_number, len, start| {
            let rest = fields(
                &[(type_number, 4), (len, count_width), (start, if version == 1 { 4 } else { 8 })],
                Big,
            );
            [
                name(text),
                counts(&[dimensions.len()]),
                counts(dimensions),
                list(12, std::slice::from_ref(&units)),
                rest,
            ]
            .concat()
        };
        let dimensions =
            [("t", 0), ("y", 16), ("x", COLUMNS)].map(|(text, len)| [name(text), counts(&[len])].concat());
        let (start, len) = (512, 4 * COUNT);
        let variables = [
            variable("depth", &[1, 2], 5, len, start),
            variable("time", &[0], 6, 8, start + len),
            variable("tide", &[0, 1, 2], 5, len, start + len + 8),
        ];
        let header = [
            vec![b'C', b'D', b'F', version],
            counts(&[2]),
            list(10, &dimensions),
            list(0, &[]),
            list(11, &variables),
        ];
        let record = [vec![0; 8], floats(Big)].concat();
        [padded(header.concat(), start, 0), floats(Big), record.repeat(2)].concat()
    };
    [1, 2, 5].map(file).into()
}

/// An image of floats, and a binary table.
pub fn fits() -> Vec<u8> {
    let unit = |cards: &[(&str, &str)]| {
        let card = |(keyword, value): &(&str, &str)| {
            padded(format!("{keyword:8}= {value:>20} / note").into(), 80, b' ')
        };
        let header: Vec<u8> = cards.iter().flat_map(card).chain(*b"END").collect();
        [padded(header, 2880, b' '), padded(floats(Big), 2880, 0)].concat()
    };
    let image = [("SIMPLE", "T"), ("BITPIX", "-32"), ("NAXIS", "2"), ("NAXIS1", "20"), ("NAXIS2", "16")];
    let table =
        [("XTENSION", "'BINTABLE'"), ("BITPIX", "8"), ("NAXIS", "2"), ("NAXIS1", "80"), ("NAXIS2", "16")];
    [unit(&image), unit(&[&table[..], &[("PCOUNT", "0"), ("GCOUNT", "1")]].concat())].concat()
}

/// Signed 16-bit pixels after a sequence that describes an icon, in each of the three syntaxes.
pub fn dicom_files() -> Vec<Vec<u8>> {
    let file = |syntax: &str, is_explicit: bool, endian| {
        let head = |group, element, representation: &[u8], len| {
            let tag = fields(&[(group, 2), (element, 2)], endian);
            match representation {
                b"US" if is_explicit => [&tag, representation, &fields(&[(len, 2)], endian)].concat(),
                [_, _] if is_explicit => {
                    [&tag, representation, &fields(&[(0, 2), (len, 4)], endian)].concat()
                }
                _ => [tag, fields(&[(len, 4)], endian)].concat(),
            }
        };
        let short = |element, value| [head(0x28, element, b"US", 2), fields(&[(value, 2)], endian)].concat();
        let undefined = u32::MAX as usize;
        let parts = [
            [&[0; 128][..], b"DICM\x02\0\x10\0UI", &[syntax.len() as u8, 0], syntax.as_bytes()].concat(),
            [short(2, 1), short(0x10, 32), short(0x11, COLUMNS), short(0x100, 16), short(0x103, 1)].concat(),
            [head(0x88, 0x200, b"SQ", undefined), head(0xFFFE, 0xE000, b"", undefined), short(0x11, 3)]
                .concat(),
            [head(0xFFFE, 0xE00D, b"", 0), head(0xFFFE, 0xE0DD, b"", 0)].concat(),
            head(0x7FE0, 0x10, b"OW", 4 * COUNT),
            bytes(hills(2 * COUNT, COLUMNS, 32).map(|height| height as i64 as u64), 2, endian),
        ];
        parts.concat()
    };
    vec![
        file("1.2.840.10008.1.2\0", false, Little),
        file("1.2.840.10008.1.2.1\0", true, Little),
        file("1.2.840.10008.1.2.2\0", true, Big),
    ]
}

/// Big-endian floats in rows of 90, after a signature. Each is a blend of two neighbours above it, and a
/// little noise.
pub fn headerless() -> Vec<u8> {
    const ROW_LEN: usize = 90;
    let mut heights: Vec<f64> = hills(ROW_LEN + 1, ROW_LEN, 1).collect();
    for (at, noise) in noise(200 * ROW_LEN).enumerate() {
        heights.push((heights[at] + 15.0 * heights[at + 1]) / 16.0 + noise);
    }
    [b"grid".to_vec(), bytes(heights.into_iter().map(single), 4, Big)].concat()
}
