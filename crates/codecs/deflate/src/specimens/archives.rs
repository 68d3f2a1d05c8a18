//! Files that hold other files.

use cinch_codec::conformance::prose;

use super::{Encoder, picture, picture_stream, pixels, text, zlib};
use crate::codecs::ascii::{Base85, Hex, Notation};

/// Little-endian fields, each a value and its length.
fn fields(fields: &[(usize, usize)]) -> Vec<u8> {
    fields.iter().flat_map(|&(value, len)| (value as u64).to_le_bytes().into_iter().take(len)).collect()
}

/// A zip of [`text`] deflated, then stored. A streamed one has zip64 records, and its sizes after its data.
pub fn zip(is_streamed: bool) -> Vec<u8> {
    const OVERFLOWED: usize = u32::MAX as usize;
    let (mut file, mut directory, content) = (Vec::new(), Vec::new(), text());
    for (name, method, data) in [(&b"a"[..], 8, Encoder::USUAL.deflate(&content)), (b"b", 0, text())] {
        let (offset, crc) = (file.len(), crc32fast::hash(&content) as usize);
        let start = fields(&[(45, 2), (if is_streamed { 8 } else { 0 }, 2), (method, 2), (0, 4)]);
        let sizes = fields(&[(crc, 4), (data.len(), 4), (content.len(), 4)]);
        let (early, late) = if is_streamed { (&[0; 12][..], &sizes[..]) } else { (&sizes[..], &[][..]) };
        file.extend(
            [b"PK\x03\x04", &start[..], early, &fields(&[(1, 2), (0, 2)]), name, &data, late].concat(),
        );

        let zip64 = fields(&[(1, 2), (16, 2), (data.len(), 8), (offset, 8)]);
        let (len, offset, extra) =
            if is_streamed { (OVERFLOWED, OVERFLOWED, &zip64[..]) } else { (data.len(), offset, &[][..]) };
        let sizes = fields(&[(crc, 4), (len, 4), (content.len(), 4), (1, 2), (extra.len(), 2)]);
        let place = fields(&[(0, 6), (0, 4), (offset, 4)]);
        directory.extend([b"PK\x01\x02\x2D\0", &start[..], &sizes, &place, name, extra].concat());
    }
    let (len, mut offset) = (directory.len(), file.len());
    file.extend(directory);
    if is_streamed {
        let end = fields(&[(44, 8), (45, 2), (45, 2), (0, 8), (2, 8), (2, 8), (len, 8), (offset, 8)]);
        let locator = fields(&[(0, 4), (file.len(), 8), (1, 4)]);
        file.extend([b"PK\x06\x06", &end[..], b"PK\x06\x07", &locator].concat());
        offset = OVERFLOWED;
    }
    [&file[..], b"PK\x05\x06", &fields(&[(0, 4), (2, 2), (2, 2), (len, 4), (offset, 4), (2, 2)]), b"hi"]
        .concat()
}

/// A plain zip, a streamed one after a script, and one that has lost its end.
pub fn zips() -> Vec<Vec<u8>> {
    let plain = zip(false);
    vec![plain[..plain.len() - 30].to_vec(), [b"#!/bin/sh\n", &zip(true)[..]].concat(), plain]
}

/// A local header whose sizes are in 32 bits, and no data.
pub fn local_header(flags: usize, method: usize, len: usize, extra: &[u8]) -> Vec<u8> {
    let start =
        fields(&[(20, 2), (flags, 2), (method, 2), (0, 8), (len, 4), (len, 4), (0, 2), (extra.len(), 2)]);
    [b"PK\x03\x04", &start[..], extra].concat()
}

/// A zip with no directory: an encrypted member, one in bzip2, and one whose length comes after it.
pub fn odd_zip() -> Vec<u8> {
    let member = |(flags, method, len)| [local_header(flags, method, len, b""), prose(90)].concat();
    [(1, 8, 90), (0, 12, 90), (8, 8, 0)].map(member).concat()
}

/// A PDF's streams: text of no stated length, a filtered picture, a plain one, and a JPEG's place.
pub fn pdf() -> Vec<u8> {
    let picture = picture(2, 8, false);
    let image = "/Subtype/Image/Width 37/Height 27/BitsPerComponent 8/ColorSpace 9 0 R/Filter/FlateDecode";
    let streams = [
        ("/Length 8 0 R/Filter [ /FlateDecode ]".to_owned(), zlib(&text())),
        (format!("{image}/DecodeParms<</Predictor 15/Colors 3/Columns 37>>"), picture_stream(picture)),
        (image.to_owned(), zlib(&pixels(picture))),
        ("/Filter/DCTDecode".to_owned(), prose(600)),
    ];
    let mut file = b"%PDF-1.7\n".to_vec();
    for (number, (entries, data)) in (1..).zip(streams) {
        let start = format!("{number} 0 obj\n<<{entries}/Length {}>>\nstream\r\n", data.len());
        file.extend([start.as_bytes(), &data, b"\nendstream\nendobj\n"].concat());
    }
    [&file[..], b"%%EOF\n"].concat()
}

/// A PDF with every line end, pictures that are not deflated, and streams that hold no picture.
pub fn plain_pdf() -> Vec<u8> {
    let image = |space: &str| format!("/Width 13/Height 10/BitsPerComponent 8/ColorSpace{space}");
    let streams = [
        (image("/DeviceGray"), "\n", prose(130)),
        (image("[/Lab 7 0 R]"), "\r", prose(390)),
        (image("/DeviceCMYK"), "\r\n", prose(520)),
        (image(" 9 0 R"), "", prose(650)),
        ("/Width 64/Height 8/ImageMask true".to_owned(), "\n", prose(64)),
        ("/Filter/LZWDecode".to_owned(), "\n", prose(20)),
        ("/Filter/FlateDecode/DecodeParms<</Predictor 12>>".to_owned(), "\n", zlib(&prose(200))),
    ];
    let mut file = b"%PDF-1.2\n".to_vec();
    for (entries, line_end, data) in streams {
        let start = format!("1 0 obj<<{entries}>>stream{line_end}");
        file.extend([start.as_bytes(), &data, line_end.as_bytes(), b"endstream endobj\n"].concat());
    }
    file
}

/// A PDF of a deflated picture in ASCII85, as ReportLab writes them, and text in hexadecimal.
pub fn ascii_pdf() -> Vec<u8> {
    let image = "/Width 37/Height 27/BitsPerComponent 8/ColorSpace/DeviceRGB";
    let picture = Base85::write(&zlib(&pixels(picture(2, 8, false))), true);
    let streams = [
        (format!("{image}/Filter[/ASCII85Decode/FlateDecode]"), [&picture, Base85::END].concat()),
        ("/Filter/ASCIIHexDecode".to_owned(), [&Hex::write(&prose(90), false), Hex::END].concat()),
    ];
    let mut file = b"%PDF-1.4\n".to_vec();
    for (entries, data) in streams {
        file.extend(
            [format!("1 0 obj<<{entries}>>stream\n").as_bytes(), &data, b"endstream endobj\n"].concat(),
        );
    }
    file
}

/// A tar member: a header whose size field is `size`, then `data` in whole blocks.
pub fn tar_member(kind: u8, size: &[u8], data: &[u8]) -> Vec<u8> {
    let mut member = vec![0; 512];
    member[..4].copy_from_slice(b"name");
    member[124..][..size.len()].copy_from_slice(size);
    // A GNU sparse file's map goes on after the header.
    member[482] = (kind == b'S').into();
    member[148..156].fill(b' ');
    member[156] = kind;
    let checksum = format!("{:06o}\0", member.iter().map(|&byte| u32::from(byte)).sum::<u32>());
    member[148..155].copy_from_slice(checksum.as_bytes());
    member.extend_from_slice(data);
    member.resize(member.len().next_multiple_of(512), 0);
    member
}

/// A tar of a folder, and three files of 600 bytes whose sizes are in octal, base 256 and a pax record.
pub fn tar() -> Vec<u8> {
    let members = [
        tar_member(b'5', b"00000010000", b""),
        tar_member(b'L', b"14", b"a/long/name\0"),
        tar_member(0, b"   1130 ", &prose(600)),
        tar_member(b'0', b"\x80\0\0\0\0\0\0\0\0\0\x02\x58", &prose(600)),
        tar_member(b'x', b"25", b"9 path=a\n12 size=600\n"),
        tar_member(b'0', b"0", &prose(600)),
        vec![0; 1024],
    ];
    members.concat()
}

/// A GNU sparse file of 600 bytes, whose map takes two more blocks, and then what is no header.
pub fn sparse_tar() -> Vec<u8> {
    let mut map = vec![0; 1024];
    map[504] = 1;
    [tar_member(b'S', b"1130", &[map, prose(600)].concat()), prose(512)].concat()
}
