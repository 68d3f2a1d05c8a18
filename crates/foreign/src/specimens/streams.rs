//! The compressed streams that cinch reads and does not write.

use std::io::Read;

use liblzma::stream::{LzmaOptions, Stream};
use twox_hash::XxHash32;

use super::text;

/// The flag of an LZ4 frame whose blocks do not refer to those before.
pub const INDEPENDENT: u8 = 0x20;
/// The flag for a checksum of each block.
pub const BLOCK_CHECKSUMS: u8 = 0x10;
/// The flag for the content's size.
pub const SIZE: u8 = 0x08;
/// The flag for a checksum of the content.
pub const CHECKSUM: u8 = 0x04;
/// A frame of three bytes that LZ4 and zstd both skip.
pub const SKIPPABLE: &[u8] = b"\x5A\x2A\x4D\x18\x03\0\0\0abc";

/// An LZ4 frame with these `flags`, whose blocks hold `block_len` bytes each. An empty block comes first.
pub fn lz4(bytes: &[u8], flags: u8, block_len: usize) -> Vec<u8> {
    let checksum = |flag: u8, bytes: &[u8]| {
        Vec::from_iter(XxHash32::oneshot(0, bytes).to_le_bytes().into_iter().filter(|_| flags & flag != 0))
    };
    let mut descriptor = vec![0x40 | flags, 0x70];
    if flags & SIZE != 0 {
        descriptor.extend((bytes.len() as u64).to_le_bytes());
    }
    let descriptor_checksum = XxHash32::oneshot(0, &descriptor).to_le_bytes()[1];
    let empty_block = [&b"\0\0\0\x80"[..], &checksum(BLOCK_CHECKSUMS, b"")].concat();
    let mut frame = [&b"\x04\x22\x4D\x18"[..], &descriptor, &[descriptor_checksum], &empty_block].concat();
    for (number, block) in bytes.chunks(block_len).enumerate() {
        let before = if flags & INDEPENDENT == 0 { &bytes[..number * block_len] } else { &[] };
        let packed = lz4_flex::block::compress_with_dict(block, before);
        let (stored, flag) = if packed.len() < block.len() { (&packed[..], 0) } else { (block, 1 << 31) };
        frame.extend((stored.len() as u32 | flag).to_le_bytes());
        frame.extend([stored, &checksum(BLOCK_CHECKSUMS, stored)].concat());
    }
    [frame, vec![0; 4], checksum(CHECKSUM, bytes)].concat()
}

/// A legacy LZ4 frame of one block.
pub fn legacy_lz4(bytes: &[u8]) -> Vec<u8> {
    let packed = lz4_flex::block::compress(bytes);
    [&b"\x02\x21\x4C\x18"[..], &(packed.len() as u32).to_le_bytes(), &packed].concat()
}

/// A `.lzma` file, with a dictionary of 256 KiB and an end marker.
pub fn lzma(bytes: &[u8]) -> Vec<u8> {
    let options = LzmaOptions::new_preset(0).expect("it is a preset");
    let stream = Stream::new_lzma_encoder(&options).expect("its options are sound");
    let mut out = Vec::new();
    liblzma::bufread::XzEncoder::new_stream(bytes, stream)
        .read_to_end(&mut out)
        .expect("memory takes any bytes");
    out
}

/// An lzip member, which holds the same coded bytes as [`lzma`].
pub fn lzip(bytes: &[u8]) -> Vec<u8> {
    let coded = &lzma(bytes)[13..];
    let sizes = [bytes.len(), 6 + coded.len() + 20].map(|size| (size as u64).to_le_bytes());
    [b"LZIP\x01\x12", coded, &crc32fast::hash(bytes).to_le_bytes(), sizes.as_flattened()].concat()
}

/// Sound streams of [`text`], for [`fuzz::any`](crate::fuzz::any).
pub fn all() -> Vec<Vec<u8>> {
    let text = text();
    let (front, back) = text.split_at(300);
    vec![
        lz4(&text, BLOCK_CHECKSUMS | SIZE | CHECKSUM, 200),
        [SKIPPABLE, &lz4(front, INDEPENDENT, 5), SKIPPABLE, &lz4(back, CHECKSUM, 1000)].concat(),
        [legacy_lz4(front), legacy_lz4(back)].concat(),
        [legacy_lz4(&text), (text.len() as u32).to_le_bytes().to_vec()].concat(),
        [lzip(front), lzip(back)].concat(),
        lzma(&text),
    ]
}
