//! How each compression's members start.

use byteorder::{ByteOrder, LE};
use cinch_tree::Compression;

/// Enough to tell a member's compression, unless skippable frames come first.
pub const SIGNATURE_LEN: usize = 14;

/// What nearly every member starts with, in the compressions that may have several.
pub const MAGICS: [(Compression, &[u8]); 6] = [
    (Compression::Gzip, b"\x1F\x8B\x08"),
    (Compression::Bzip2, b"BZh"),
    (Compression::Xz, b"\xFD7zXZ\0"),
    (Compression::Zstd, b"\x28\xB5\x2F\xFD"),
    (Compression::Lz4, b"\x04\x22\x4D\x18"),
    (Compression::Lzip, b"LZIP"),
];

/// xz takes no larger size in a `.lzma` header for a real one.
const MAX_LZMA_SIZE: u64 = 1 << 38;

/// The compression of a stream that starts with `head`.
pub fn starting(head: &[u8]) -> Option<Compression> {
    // zstd and LZ4 share these, and pzstd starts with one.
    if is_skippable(head) {
        let mut rest = head;
        while is_skippable(rest) {
            rest = after_skippable(rest).unwrap_or_default();
        }
        return starting(rest).filter(|&next| next == Compression::Lz4).or(Some(Compression::Zstd));
    }
    match head {
        [0x1F, 0x8B, ..] => Some(Compression::Gzip),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Compression::Bzip2),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => Some(Compression::Zstd),
        [0x1F, 0x9D, ..] => Some(Compression::Compress),
        [0x04, 0x22, 0x4D, 0x18, ..] | [0x02, 0x21, 0x4C, 0x18, ..] => Some(Compression::Lz4),
        [b'L', b'Z', b'I', b'P', ..] => Some(Compression::Lzip),
        _ => is_lzma(head).then_some(Compression::Lzma),
    }
}

/// Whether `head` starts another member of a stream in this `compression`.
pub fn continues(compression: Compression, head: &[u8]) -> bool {
    if is_skippable(head) {
        return matches!(compression, Compression::Zstd | Compression::Lz4);
    }
    starting(head) == Some(compression)
}

fn is_skippable(head: &[u8]) -> bool {
    matches!(head, [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..])
}

fn after_skippable(frame: &[u8]) -> Option<&[u8]> {
    let (header, rest) = frame.split_at_checked(8)?;
    rest.get(LE::read_u32(&header[4..]) as usize..)
}

/// `.lzma` has no magic number, only fields with likely values, and a first coded byte of zero.
fn is_lzma(head: &[u8]) -> bool {
    let Some(&[properties, ref fields @ .., first_coded]) = head.first_chunk::<SIGNATURE_LEN>() else {
        return false;
    };
    let dictionary_len = LE::read_u32(fields);
    let size = LE::read_u64(&fields[4..]);
    let is_round = dictionary_len == u32::MAX || (12..32).contains(&dictionary_len.trailing_zeros());
    properties < 9 * 5 * 5 && is_round && (size < MAX_LZMA_SIZE || size == u64::MAX) && first_coded == 0
}
