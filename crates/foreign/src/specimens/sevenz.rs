//! 7z archives of one solid block.

use std::io::Read;

use liblzma::stream::{Filters, LzmaOptions, Stream};

use super::text;

/// A name, a Unix mode and content.
pub type Member<'a> = (&'a str, u32, &'a [u8]);

/// A coder, as a header spells it: flags and the id's length, the id, and any properties with their length.
pub const COPY: &[u8] = &[0x01, 0x00];
/// LZMA2 with a dictionary of 256 KiB.
pub const LZMA2: &[u8] = &[0x21, 0x21, 1, 12];

/// A number in its longest form.
fn number(value: usize) -> Vec<u8> {
    [&[0xFF][..], &(value as u64).to_le_bytes()].concat()
}

fn pack(coder: &[u8], content: &[u8]) -> Vec<u8> {
    if !coder.starts_with(&LZMA2[..2]) {
        return content.to_vec();
    }
    let stream = LzmaOptions::new_preset(0)
        .and_then(|options| Stream::new_raw_encoder(Filters::new().lzma2(&options)));
    let (mut encoder, mut packed) =
        (liblzma::read::XzEncoder::new_stream(content, stream.expect("0 is a preset")), Vec::new());
    encoder.read_to_end(&mut packed).map(|_| packed).expect("memory can be read")
}

/// Where a block is, and how it decodes to `len` bytes.
fn block(coder: &[u8], offset: usize, packed_len: usize, len: usize) -> Vec<u8> {
    let place = [&[0x06][..], &number(offset), &[1, 0x09], &number(packed_len), &[0]].concat();
    [&place[..], &[0x07, 0x0B, 1, 0, 1], coder, &[0x0C], &number(len), &[0]].concat()
}

/// An archive of `members`, none of them empty. Its header is packed too, unless `coder` is [`COPY`].
pub fn archive(members: &[Member], coder: &[u8]) -> Vec<u8> {
    let each = |bytes: fn(&Member) -> Vec<u8>| members.iter().flat_map(bytes).collect::<Vec<_>>();
    let property = |id: u8, start: &[u8], data: Vec<u8>| {
        [&[id][..], &number(start.len() + data.len()), start, &data].concat()
    };
    let content = each(|member| member.2.to_vec());
    let mut packed = pack(coder, &content);
    // The last size is implied.
    let sizes: Vec<_> =
        members[..members.len() - 1].iter().flat_map(|member| number(member.2.len())).collect();
    let checksums = each(|member| crc32fast::hash(member.2).to_le_bytes().to_vec());
    let header = [
        [&[0x01, 0x04][..], &block(coder, 0, packed.len(), content.len())].concat(),
        [&[0x08, 0x0D][..], &number(members.len()), &[0x09], &sizes, &[0x0A, 1], &checksums, &[0, 0]]
            .concat(),
        [&[0x05][..], &number(members.len())].concat(),
        property(
            0x11,
            &[0],
            each(|member| member.0.encode_utf16().chain([0]).flat_map(u16::to_le_bytes).collect()),
        ),
        property(0x15, &[1, 0], each(|member| (member.1 << 16 | 0x8000).to_le_bytes().to_vec())),
        vec![0, 0],
    ]
    .concat();
    if coder == COPY {
        return frame(&packed, &header);
    }
    let packed_header = pack(LZMA2, &header);
    let pointer =
        [&[0x17][..], &block(LZMA2, packed.len(), packed_header.len(), header.len()), &[0]].concat();
    packed.extend(packed_header);
    frame(&packed, &pointer)
}

/// The start header, `packed` and `header`, with right checksums. A fuzzer gets past those through this.
pub fn frame(packed: &[u8], header: &[u8]) -> Vec<u8> {
    let place = [packed.len() as u64, header.len() as u64].map(u64::to_le_bytes).concat();
    let start = [&place[..], &crc32fast::hash(header).to_le_bytes()].concat();
    [&b"7z\xBC\xAF\x27\x1C\0\x04"[..], &crc32fast::hash(&start).to_le_bytes(), &start, packed, header]
        .concat()
}

/// Sound archives, for [`fuzz::sevenz`](crate::fuzz::sevenz).
pub fn all() -> Vec<Vec<u8>> {
    let text = text();
    let members = [("d/a", 0o100644, &text[..]), ("s", 0o120777, b"d"), ("b", 0o100600, b"last")];
    vec![archive(&members, COPY), archive(&members, LZMA2), frame(&[], &[])]
}
