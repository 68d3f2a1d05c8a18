//! Writing a compressed stream.

use std::io::Write;

use cinch_codec::Level;
use cinch_tree::{Compression, ErrorContext, Result};

use crate::failure::unsupported;

/// Compresses into a buffer, which its owner empties. So one that is dropped writes no trailer, and a stream that
/// was given up cannot pass for whole.
pub enum Encoder {
    Plain(Vec<u8>),
    Gzip(flate2::write::GzEncoder<Vec<u8>>),
    Bzip2(bzip2::write::BzEncoder<Vec<u8>>),
    Xz(liblzma::write::XzEncoder<Vec<u8>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
}

impl Encoder {
    pub fn new(compression: Option<Compression>, level: Level) -> Result<Self> {
        let out = Vec::new();
        Ok(match compression {
            None => Self::Plain(out),
            Some(Compression::Gzip) => Self::Gzip(flate2::write::GzEncoder::new(out, deflate_level(level))),
            Some(Compression::Bzip2) => {
                Self::Bzip2(bzip2::write::BzEncoder::new(out, bzip2::Compression::best()))
            }
            Some(Compression::Xz) => {
                Self::Xz(liblzma::write::XzEncoder::new(out, by_level(level, [1, 6, 9])))
            }
            Some(Compression::Zstd) => {
                let mut encoder = zstd::Encoder::new(out, by_level(level, [1, 9, 19])).context("compress")?;
                encoder.include_checksum(true).context("compress")?;
                Self::Zstd(encoder)
            }
            Some(other) => return Err(unsupported(format_args!("writing the {} format", other.name()))),
        })
    }

    /// Takes `bytes`, and returns what has come out so far.
    pub fn write(&mut self, bytes: &[u8]) -> Result<&mut Vec<u8>> {
        let written = match self {
            Self::Plain(out) => out.write_all(bytes).map(|()| out),
            Self::Gzip(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
            Self::Bzip2(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
            Self::Xz(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
            Self::Zstd(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
        };
        written.context("compress")
    }

    /// The rest of the stream.
    pub fn finish(self) -> Result<Vec<u8>> {
        let finished = match self {
            Self::Plain(out) => Ok(out),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        };
        finished.context("compress")
    }
}

pub fn deflate_level(level: Level) -> flate2::Compression {
    flate2::Compression::new(by_level(level, [2, 6, 9]))
}

fn by_level<T>(level: Level, [fast, default, max]: [T; 3]) -> T {
    match level {
        Level::Fast => fast,
        Level::Max => max,
        _ => default,
    }
}
