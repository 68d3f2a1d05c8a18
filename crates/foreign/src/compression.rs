//! The compressed streams that a tar, a lone file or a zip's member may be in.

use std::io::{self, BufRead, Read, Write};

use cinch_classic::lzw::ZReader;
use cinch_codec::Level;
use cinch_tree::{Compression, Error, ErrorContext, Result};
use liblzma::stream as lzma;

use crate::failure::{self, unsupported};

/// The compression of a stream that starts with `head`.
pub fn starting(head: &[u8]) -> Option<Compression> {
    match head {
        [0x1F, 0x8B, ..] => Some(Compression::Gzip),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Compression::Bzip2),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
        // pzstd starts with a skippable frame.
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Compression::Zstd),
        [0x1F, 0x9D, ..] => Some(Compression::Compress),
        _ => None,
    }
}

/// Decompresses `input` in no more than `memory` bytes.
pub fn decoder<R: BufRead>(compression: Compression, input: R, memory: usize) -> Decoder<R> {
    Decoder {
        compression,
        memory,
        len: 0,
        checked_len: 0,
        member: Member::start(compression, input, memory).map(Some),
    }
}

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

/// Decodes every member of a stream, and checks each one's trailer. A failure is for good.
pub struct Decoder<R: BufRead> {
    compression: Compression,
    memory: usize,
    /// How much it has given, and how much of that was of members that have ended.
    len: u64,
    checked_len: u64,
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
            _ => return Err(unsupported(compression.name()).into()),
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

    /// The member after this one.
    fn next(self, compression: Compression, memory: usize) -> io::Result<Option<Self>> {
        let mut input = match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
            Self::Compress(_) => return Ok(None),
        };
        skip_padding(&mut input)?.then(|| Self::start(compression, input, memory)).transpose()
    }
}

/// Skips the zeros that tape drives need between and after members, and returns whether anything follows.
pub fn skip_padding(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let available = input.fill_buf()?;
        match available.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!available.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}

impl<R: BufRead> Decoder<R> {
    /// How much of its output is of members whose trailers have matched.
    pub fn checked_len(&self) -> u64 {
        self.checked_len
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
                    Ok(Some(ended)) => {
                        self.checked_len = self.len;
                        ended.next(self.compression, self.memory)
                    }
                    other => other,
                },
                Ok(len) => {
                    self.len += len as u64;
                    return Ok(len);
                }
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
