//! Reading a compressed stream, member by member.

use std::io::{self, BufRead, Read};

use cinch_classic::lzw::ZReader;
use cinch_tree::{Compression, Error, Job, Result};
use liblzma::bufread::XzDecoder;
use liblzma::stream as lzma;

use super::boundary::{Sequel, ignored_tail, refuse_damaged_start, sequel, skip_padding};
use super::signature::{continues, starting};
use crate::failure::{self, unsupported};
use crate::lookahead::Lookahead;
use crate::recognise::left_out;

/// How much a [`PlainLen`] is shown.
const PLAIN_HEAD_LEN: usize = 128;

/// The length of the uncompressed part that starts with these bytes, if one does.
pub type PlainLen = fn(&[u8]) -> Option<u64>;

/// Decompresses `input` in no more than `memory` bytes.
pub fn decoder<R: BufRead>(compression: Compression, input: R, memory: usize) -> Decoder<R> {
    Decoder::new(Some(compression), input, memory)
}

/// Fails if this build cannot decode `compression`.
pub fn require(compression: Compression) -> Result<()> {
    let optional = [
        (Compression::Lz4, cfg!(feature = "lz4")),
        (Compression::Lzip, cfg!(feature = "lzip")),
        (Compression::Lzma, cfg!(feature = "lzma")),
    ];
    if optional.contains(&(compression, false)) { Err(left_out(compression.name())) } else { Ok(()) }
}

/// Decodes every member of a stream, and checks each one's trailer. A failure is for good.
pub struct Decoder<R: BufRead> {
    /// That of the member at hand.
    compression: Option<Compression>,
    memory: usize,
    /// How much it has given, and how much of that was of members that have ended.
    len: u64,
    checked_len: u64,
    /// `None` after the last.
    member: io::Result<Option<Member<R>>>,
    /// Set if members may be in any compression, or in none.
    pub plain_len: Option<PlainLen>,
    /// Whether its input is checked too, by a digest that comes after every member's own check.
    pub awaits_digest: bool,
    /// Is told of bytes after the stream.
    pub job: Option<Job>,
}

enum Member<R: BufRead> {
    Plain(io::Take<Lookahead<R>>),
    Gzip(flate2::bufread::GzDecoder<Lookahead<R>>),
    Bzip2(bzip2::bufread::BzDecoder<Lookahead<R>>),
    /// xz, lzip or `.lzma`.
    Lzma(XzDecoder<Lookahead<R>>),
    Zstd(zstd::Decoder<'static, Lookahead<R>>),
    Compress(ZReader<Lookahead<R>>),
    #[cfg(feature = "lz4")]
    Lz4(super::lz4::Frame<R>),
}

impl<R: BufRead> Member<R> {
    fn start(compression: Compression, mut input: Lookahead<R>, memory: usize) -> io::Result<Self> {
        require(compression)?;
        let limit = memory as u64;
        let with_liblzma = |input, stream| Self::Lzma(XzDecoder::new_stream(input, stream));
        Ok(match compression {
            Compression::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => with_liblzma(input, lzma::Stream::new_stream_decoder(limit, 0)?),
            Compression::Lzip => with_liblzma(input, lzma::Stream::new_lzip_decoder(limit, 0)?),
            // liblzma would call it no `.lzma` file at all.
            Compression::Lzma if has_wide_context(input.peek(1)?) => return Err(lzma::Error::Options.into()),
            Compression::Lzma => with_liblzma(input, lzma::Stream::new_lzma_decoder(limit)?),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(memory.max(1).ilog2().clamp(10, 31))?;
                Self::Zstd(decoder)
            }
            Compression::Compress => Self::Compress(ZReader::new(input)?),
            #[cfg(feature = "lz4")]
            Compression::Lz4 => Self::Lz4(super::lz4::Frame::new(input, memory)?),
            _ => return Err(unsupported(compression.name()).into()),
        })
    }

    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Plain(bytes) => bytes,
            Self::Gzip(decoder) => decoder,
            Self::Bzip2(decoder) => decoder,
            Self::Lzma(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
            Self::Compress(decoder) => decoder,
            #[cfg(feature = "lz4")]
            Self::Lz4(decoder) => decoder,
        }
    }

    /// What follows it, once it has ended. A `.Z` stream ends only with its input.
    fn into_rest(self) -> Option<Lookahead<R>> {
        Some(match self {
            Self::Plain(bytes) => bytes.into_inner(),
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Lzma(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
            Self::Compress(_) => return None,
            #[cfg(feature = "lz4")]
            Self::Lz4(decoder) => decoder.into_inner(),
        })
    }
}

/// Whether LZMA's `properties` have more than four bits of literal context and position.
fn has_wide_context(properties: &[u8]) -> bool {
    properties.first().is_some_and(|byte| byte % 9 + byte / 9 % 5 > 4)
}

impl<R: BufRead> Decoder<R> {
    /// A decoder of `input`, which starts in this `compression`.
    pub fn new(compression: Option<Compression>, input: R, memory: usize) -> Self {
        let input = Lookahead::new(input);
        let member = match compression {
            Some(compression) => Member::start(compression, input, memory),
            None => Ok(Member::Plain(input.take(0))),
        };
        Self {
            compression,
            memory,
            len: 0,
            checked_len: 0,
            member: member.map(Some),
            plain_len: None,
            awaits_digest: false,
            job: None,
        }
    }

    /// How much of its output has passed every check that covers it.
    pub fn checked_len(&self) -> u64 {
        if self.awaits_digest { 0 } else { self.checked_len }
    }

    fn member_after(&mut self, ended: Member<R>) -> io::Result<Option<Member<R>>> {
        let Some(mut input) = ended.into_rest() else { return Ok(None) };
        if !skip_padding(&mut input)? {
            return Ok(None);
        }
        if let Some(plain_len) = self.plain_len {
            let head = input.peek(PLAIN_HEAD_LEN)?;
            if let Some(len) = plain_len(head) {
                self.compression = None;
                return Ok(Some(Member::Plain(input.take(len))));
            }
            if !self.compression.is_some_and(|compression| continues(compression, head)) {
                if self.compression.is_some() {
                    refuse_damaged_start(head)?;
                }
                self.compression = starting(head).or(self.compression);
            }
        }
        let Some(compression) = self.compression else {
            return Ok(Some(Member::Plain(input.take(u64::MAX))));
        };
        match (sequel(&mut input, compression)?, &self.job) {
            (Sequel::Member, _) => return Member::start(compression, input, self.memory).map(Some),
            (Sequel::Junk(len), Some(job)) => job.notice(ignored_tail(len, compression.name())),
            _ => {}
        }
        Ok(None)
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
                        self.member_after(ended)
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
