//! 7z archives of one solid block.

use std::io::{Read, Write};

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use liblzma::stream::{Filters, LzmaOptions, Stream};

use super::{PASSWORD, TIME, compress, text, zip};
use cinch_tree::Compression;

/// A name, a Unix mode and content.
pub type Member<'a> = (&'a str, u32, &'a [u8]);

/// [`TIME`] in steps of 100 ns since 1601.
const TICKS: u64 = (TIME as u64 + 11_644_473_600) * 10_000_000;

/// A coder, as a header spells it: flags and the id's length, the id, and any properties with their length.
pub const COPY: &[u8] = &[0x01, 0x00];
/// LZMA2 with a dictionary of 256 KiB.
pub const LZMA2: &[u8] = &[0x21, 0x21, 1, 12];

const LZMA: &[u8] = &[0x23, 0x03, 0x01, 0x01, 5, 0x5D, 0, 0, 4, 0];
const DEFLATE: &[u8] = &[0x03, 0x04, 0x01, 0x08];
const DEFLATE64: &[u8] = &[0x03, 0x04, 0x01, 0x09];
const ZSTD: &[u8] = &[0x24, 0x04, 0xF7, 0x11, 0x01, 3, 1, 5, 3];
/// Each pair of bytes reversed.
const SWAP2: &[u8] = &[0x03, 0x02, 0x03, 0x02];
const BZIP2: &[u8] = &[0x03, 0x04, 0x02, 0x02];
/// Differences from the byte before.
const DELTA: &[u8] = &[0x21, 0x03, 1, 0];
/// The filter for x86 code, which leaves text as it is.
const BCJ: &[u8] = &[0x04, 0x03, 0x03, 0x01, 0x03];
/// The later filter for x86 code, which takes four streams.
const BCJ2: &[u8] = &[0x14, 0x03, 0x03, 0x01, 0x1B, 4, 1, 0, 1, 2, 3];
/// What follows text under [`BCJ2`]: no calls, no jumps, and a range coder that has nothing to say.
const BCJ2_STREAMS: [&[u8]; 3] = [&[], &[], &[0; 5]];
/// PPMd of order 6 in 64 KiB.
const PPMD: &[u8] = &[0x23, 0x03, 0x04, 0x01, 5, 6, 0, 0, 1, 0];
/// AES with no salt, a vector of zeros, and the password itself as the key, which takes no time to derive.
const AES: &[u8] = &[0x24, 0x06, 0xF1, 0x07, 0x01, 2, 0x3F, 0];

/// Every coder that [`archive`] can pack with.
pub const CODERS: [&[u8]; 13] =
    [COPY, LZMA2, LZMA, DEFLATE, DEFLATE64, ZSTD, BZIP2, PPMD, DELTA, SWAP2, BCJ, BCJ2, AES];

/// A number in its longest form.
fn number(value: usize) -> Vec<u8> {
    [&[0xFF][..], &(value as u64).to_le_bytes()].concat()
}

/// Flags, from each byte's top bit down.
fn bits(flags: impl Iterator<Item = bool>) -> Vec<u8> {
    let byte = |flags: &[bool]| flags.iter().zip(0..).map(|(&flag, at)| u8::from(flag) << (7 - at)).sum();
    Vec::from_iter(flags).chunks(8).map(byte).collect()
}

fn pack(coder: &[u8], content: &[u8]) -> Vec<u8> {
    let as_in_zip = |method| zip::Member::new("", content).packed(method).stored;
    match coder {
        [0x21, 0x21, ..] => lzma2(content),
        // A zip has the properties before the stream.
        LZMA => as_in_zip(14).split_off(9),
        DEFLATE | DEFLATE64 => as_in_zip(8),
        ZSTD => compress(Compression::Zstd, content),
        SWAP2 => content.chunks(2).flat_map(|pair| pair.iter().rev()).copied().collect(),
        BZIP2 => compress(Compression::Bzip2, content),
        DELTA => content
            .iter()
            .zip([0].iter().chain(content))
            .map(|(byte, &last)| byte.wrapping_sub(last))
            .collect(),
        BCJ2 => [content, &BCJ2_STREAMS.concat()].concat(),
        PPMD => ppmd(content),
        AES => encrypt(content),
        _ => content.to_vec(),
    }
}

/// Each block of 16 bytes is mixed with the one before it.
fn encrypt(content: &[u8]) -> Vec<u8> {
    let mut key: Vec<u8> = PASSWORD.encode_utf16().flat_map(u16::to_le_bytes).collect();
    key.resize(32, 0);
    let cipher = aes::Aes256::new_from_slice(&key).expect("the key has 256 bits");
    let mut block = aes::Block::default();
    let encrypt_next = |plain: &[u8]| {
        block.iter_mut().zip(plain).for_each(|(byte, plain)| *byte ^= plain);
        cipher.encrypt_block(&mut block);
        block
    };
    content.chunks(16).flat_map(encrypt_next).collect()
}

fn lzma2(content: &[u8]) -> Vec<u8> {
    let stream = LzmaOptions::new_preset(0)
        .and_then(|options| Stream::new_raw_encoder(Filters::new().lzma2(&options)));
    let (mut encoder, mut packed) =
        (liblzma::read::XzEncoder::new_stream(content, stream.expect("0 is a preset")), Vec::new());
    encoder.read_to_end(&mut packed).map(|_| packed).expect("memory can be read")
}

fn ppmd(content: &[u8]) -> Vec<u8> {
    let mut encoder =
        ppmd_rust::Ppmd7Encoder::new(Vec::new(), 6, 1 << 16).expect("the settings are in range");
    encoder.write_all(content).and_then(|()| encoder.finish(false)).expect("memory can be written")
}

/// Where a block is, and how it decodes to `len` bytes.
fn block(coder: &[u8], offset: usize, packed_len: usize, len: usize) -> Vec<u8> {
    let others = if coder == BCJ2 { &BCJ2_STREAMS[..] } else { &[] };
    let lens = [packed_len - others.concat().len()].into_iter().chain(others.iter().map(|other| other.len()));
    let (count, lens) = (others.len() as u8 + 1, Vec::from_iter(lens.flat_map(number)));
    let place = [&[0x06][..], &number(offset), &[count, 0x09], &lens, &[0]].concat();
    [&place[..], &[0x07, 0x0B, 1, 0, 1], coder, &[0x0C], &number(len), &[0]].concat()
}

/// An archive of `members`, not all of them empty. Its header is packed too, unless `coder` is [`COPY`].
pub fn archive(members: &[Member], coder: &[u8]) -> Vec<u8> {
    let each = |bytes: fn(&Member) -> Vec<u8>| members.iter().flat_map(bytes).collect::<Vec<_>>();
    let property = |id: u8, start: &[u8], data: Vec<u8>| {
        [&[id][..], &number(start.len() + data.len()), start, &data].concat()
    };
    let content = each(|member| member.2.to_vec());
    let mut packed = pack(coder, &content);
    let (empty, streams): (Vec<&Member>, Vec<_>) = members.iter().partition(|member| member.2.is_empty());
    // The last size is implied.
    let sizes: Vec<_> =
        streams[..streams.len() - 1].iter().flat_map(|member| number(member.2.len())).collect();
    let checksums: Vec<_> =
        streams.iter().flat_map(|member| crc32fast::hash(member.2).to_le_bytes()).collect();
    let header = [
        [&[0x01, 0x04][..], &block(coder, 0, packed.len(), content.len())].concat(),
        [&[0x08, 0x0D][..], &number(streams.len()), &[0x09], &sizes, &[0x0A, 1], &checksums, &[0, 0]]
            .concat(),
        [&[0x05][..], &number(members.len())].concat(),
        property(0x0E, &[], bits(members.iter().map(|member| member.2.is_empty()))),
        property(0x0F, &[], bits(empty.iter().map(|member| member.1 >> 12 != 4))),
        property(0x14, &[1, 0], TICKS.to_le_bytes().repeat(members.len())),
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

/// An archive of one file with every optional record that 7-Zip reads, and no name, time or attributes. Its checksums
/// are those of the packed stream and of the block.
pub fn bare(content: &[u8]) -> Vec<u8> {
    let crc32 = crc32fast::hash(content).to_le_bytes();
    let unknown = [0x3F, 3, b'a', b'b', b'c'];
    let header = [
        // Properties of the archive, and additional streams.
        &[0x01, 0x02][..],
        &unknown,
        &[0, 0x03, 0],
        &[0x04, 0x06, 0, 1, 0x09],
        &number(content.len()),
        &unknown,
        &[0x0A, 1],
        &crc32,
        // One block, whose one coder has an id of no bytes. There is no list of substreams.
        &[0, 0x07, 0x0B, 1, 0, 1, 0x00, 0x0C],
        &number(content.len()),
        &[0x0A, 0, 0x80],
        &crc32,
        &[0, 0],
        // One file, with padding and a time of creation.
        &[0x05, 1, 0x19, 2, 0, 0, 0x12, 10, 1, 0],
        &TICKS.to_le_bytes(),
        &[0, 0],
    ];
    frame(content, &header.concat())
}

/// Sound archives, for [`fuzz::sevenz`](crate::fuzz::sevenz).
pub fn all() -> Vec<Vec<u8>> {
    let text = text();
    let members = [
        ("d", 0o040755, &b""[..]),
        ("d/a", 0o100644, &text),
        ("empty", 0o100644, b""),
        ("fifo", 0o010644, b""),
        ("s", 0o120777, b"d"),
        ("", 0o100600, b"last"),
    ];
    let mut all = CODERS.map(|coder| archive(&members, coder)).to_vec();
    all.extend([bare(&text), frame(&[], &[]), [b"MZ, a program", &all[0][..]].concat()]);
    all
}
