//! Archives built byte by byte, sound or hostile, for tests and as seeds for fuzzers. The builders share no
//! code with the readers and writers.

pub mod ar;
pub mod cab;
pub mod cpio;
pub mod iso;
mod lzx;
pub mod rpm;
pub mod sevenz;
pub mod split;
pub mod streams;
pub mod tar;
pub mod zip;

use cinch_codec::Level;

use cinch_tree::Compression;

use crate::compression::Encoder;

/// The password of every encrypted specimen.
pub const PASSWORD: &str = "sesame";
/// The time of every member that sets no other: 2001-09-09 01:46:40 UTC.
pub const TIME: u32 = 1_000_000_000;
/// `aaaaaaa`, as `compress` writes it.
pub const DOT_Z: &[u8] = &[0x1F, 0x9D, 0x90, 0x61, 0x02, 0x0A, 0x0C, 0x03];
/// The compressions that [`compress`] can make with a checksum.
pub const COMPRESSIONS: [Compression; 6] = [
    Compression::Gzip,
    Compression::Bzip2,
    Compression::Xz,
    Compression::Zstd,
    Compression::Lz4,
    Compression::Lzip,
];

/// Some lines that compress well.
pub fn text() -> Vec<u8> {
    (0..40).flat_map(|line| format!("line {line} of some text\n").into_bytes()).collect()
}

/// `bytes` as one member of a compressed stream.
pub fn compress(compression: Compression, bytes: &[u8]) -> Vec<u8> {
    match compression {
        Compression::Lz4 => return streams::lz4(bytes, streams::CHECKSUM, 64 << 10),
        Compression::Lzip => return streams::lzip(bytes),
        Compression::Lzma => return streams::lzma(bytes),
        _ => {}
    }
    let mut encoder = Encoder::new(Some(compression), Level::Fast).expect("it is one that is written");
    encoder.write(bytes).expect("memory takes any bytes");
    encoder.finish().expect("memory takes any bytes")
}

/// A gzip member whose blocks hold `block_len` bytes each, and end at any bit.
pub fn gzip(bytes: &[u8], block_len: usize) -> Vec<u8> {
    let mut encoder = flate2::Compress::new_gzip(flate2::Compression::default(), 15);
    let mut out = Vec::with_capacity(2 * bytes.len() + 100);
    for block in bytes.chunks(block_len) {
        encoder.compress_vec(block, &mut out, flate2::FlushCompress::Partial).expect("there is room");
    }
    encoder.compress_vec(&[], &mut out, flate2::FlushCompress::Finish).expect("there is room");
    out
}

/// Sound gzip streams of several blocks or members, for [`fuzz::checkpoints`](crate::fuzz::checkpoints).
pub fn gzips() -> Vec<Vec<u8>> {
    let content = text().repeat(50);
    vec![gzip(&content, 3000), [gzip(&content, 20_000), vec![0; 2], gzip(&text(), 300)].concat()]
}

/// Sound archives of every format, for [`fuzz::any`](crate::fuzz::any).
pub fn all() -> Vec<Vec<u8>> {
    let tar = tar::Tar::default().file("a", &text()).end();
    let streams = COMPRESSIONS.into_iter().flat_map(|compression| {
        let in_two = tar.chunks(1500).flat_map(|part| compress(compression, part)).collect();
        [in_two, compress(compression, &text())]
    });
    let sized = zstd::bulk::compress(&text(), 1).expect("memory takes any bytes");
    [zip::all(), tar::all(), sevenz::all(), streams.collect(), vec![DOT_Z.to_vec(), sized]].concat()
}
