//! The compressed streams that a tar, a lone file or a zip's member may be in.

use std::io::{self, BufRead, Read, Write};

use cinch_archive::plumbing::Doing;
use cinch_archive::{Error, Result};
use cinch_classic::lzw::ZReader;
use cinch_codec::Level;
use liblzma::stream as lzma;

use crate::failure::{self, unsupported};

/// A format that compresses one stream of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// `.gz`.
    Gzip,
    /// `.bz2`.
    Bzip2,
    /// `.xz`.
    Xz,
    /// `.zst`.
    Zstd,
    /// `.Z`.
    Compress,
}

impl Compression {
    pub(crate) const ALL: [Self; 5] = [Self::Gzip, Self::Bzip2, Self::Xz, Self::Zstd, Self::Compress];

    /// The name of the format, and of its tool.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Compress => "compress",
        }
    }

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Gzip => "gz",
            Self::Bzip2 => "bz2",
            Self::Xz => "xz",
            Self::Zstd => "zst",
            Self::Compress => "Z",
        }
    }

    pub(crate) fn with_extension(extension: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|compression| compression.extension().eq_ignore_ascii_case(extension))
    }

    pub(crate) fn starting(head: &[u8]) -> Option<Self> {
        match head {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // pzstd starts with a skippable frame.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            [0x1F, 0x9D, ..] => Some(Self::Compress),
            _ => None,
        }
    }

    /// Decompresses `input` in no more than `memory` bytes.
    pub(crate) fn decoder<R: BufRead>(self, input: R, memory: usize) -> Decoder<R> {
        Decoder { compression: self, memory, member: Member::start(self, input, memory).map(Some) }
    }

    /// Compresses to `out` all that `write` writes.
    pub(crate) fn encode(
        self,
        out: impl Write,
        level: Level,
        write: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let finished = match self {
            Self::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(out, deflate_level(level));
                write(&mut encoder).map(|()| encoder.finish())
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(out, bzip2::Compression::best());
                write(&mut encoder).map(|()| encoder.finish())
            }
            Self::Xz => {
                let mut encoder = liblzma::write::XzEncoder::new(out, by_level(level, [1, 6, 9]));
                write(&mut encoder).map(|()| encoder.finish())
            }
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(out, by_level(level, [1, 9, 19])).doing("compress")?;
                encoder.include_checksum(true).doing("compress")?;
                write(&mut encoder).map(|()| encoder.finish())
            }
            Self::Compress => Err(unsupported("writing .Z files")),
        };
        finished?.and_then(|mut out| out.flush()).doing("write")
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

/// Decodes every member of a stream, and checks each one's trailer. A failure is for good.
pub struct Decoder<R: BufRead> {
    compression: Compression,
    memory: usize,
    /// `None` after the last.
    member: io::Result<Option<Member<R>>>,
}

enum Member<R: BufRead> {
    Gzip(flate2::bufread::GzDecoder<R>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(liblzma::bufread::XzDecoder<R>),
    Zstd(zstd::Decoder<'static, R>),
    Compress(ZReader<R>),
}

impl<R: BufRead> Member<R> {
    fn start(compression: Compression, input: R, memory: usize) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => {
                let stream = lzma::Stream::new_stream_decoder(memory as u64, 0)?;
                Self::Xz(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(memory.max(1).ilog2().clamp(10, 31))?;
                Self::Zstd(decoder)
            }
            Compression::Compress => Self::Compress(ZReader::new(input)?),
        })
    }

    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Gzip(decoder) => decoder,
            Self::Bzip2(decoder) => decoder,
            Self::Xz(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
            Self::Compress(decoder) => decoder,
        }
    }

    /// The member after this one. Zeros between and after members are padding, as tape drives need.
    fn next(self, compression: Compression, memory: usize) -> io::Result<Option<Self>> {
        let mut input = match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
            Self::Compress(_) => return Ok(None),
        };
        loop {
            let available = input.fill_buf()?;
            match available.iter().take_while(|&&byte| byte == 0).count() {
                0 if available.is_empty() => return Ok(None),
                0 => return Self::start(compression, input, memory).map(Some),
                zeros => input.consume(zeros),
            }
        }
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let outcome = match &mut self.member {
                Ok(Some(member)) if !buffer.is_empty() => member.reader().read(buffer),
                Ok(_) => return Ok(0),
                Err(error) => {
                    let failure = explain(std::mem::replace(error, io::ErrorKind::Other.into()), self.memory);
                    *error = failure.clone().into();
                    return Err(failure.into());
                }
            };
            self.member = match outcome {
                Ok(0) => match std::mem::replace(&mut self.member, Ok(None)) {
                    Ok(Some(ended)) => ended.next(self.compression, self.memory),
                    other => other,
                },
                Ok(len) => return Ok(len),
                Err(error) => Err(error),
            };
        }
    }
}

/// Tells limits and missing features from damage.
pub fn explain(error: io::Error, memory: usize) -> Error {
    // zstd's errors are only text.
    match (error.get_ref().and_then(|inner| inner.downcast_ref()), &*error.to_string()) {
        (Some(lzma::Error::MemLimit), _) | (_, "Frame requires too much memory for decoding") => {
            Error::memory_limit("its compression window", memory)
        }
        (Some(lzma::Error::Options), _) => unsupported("an LZMA or xz filter or option"),
        (_, "Dictionary mismatch") => unsupported("zstd with a separate dictionary"),
        _ => failure::of_decoder(error),
    }
}
