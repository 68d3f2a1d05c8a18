//! A folder, and its content from front to back.

use std::io::{self, Read};

use cinch_tree::{Error, Job, Result};

use super::blocks::{BLOCK_LEN, Block, Blocks, Segment};
use super::lzx::{self, Lzx};
use super::mszip::MsZip;
use crate::checked::mismatch;
use crate::failure::unsupported;
use crate::source::{BUFFER_LEN, Source};

pub struct Folder {
    pub method: Method,
    pub segments: Vec<Segment>,
    /// Whether it starts in a cabinet that is not at hand.
    pub lacks_start: bool,
    /// Whether it may go on in one.
    pub may_lack_end: bool,
}

#[derive(Clone, Copy)]
pub enum Method {
    Store,
    MsZip,
    Quantum,
    Lzx { window_bits: u8 },
    Unknown(u16),
}

impl Method {
    pub fn parse(field: u16) -> Self {
        let window_bits = (field >> 8 & 0x1F) as u8;
        match field & 0xF {
            0 => Self::Store,
            1 => Self::MsZip,
            2 => Self::Quantum,
            3 if lzx::WINDOW_BITS.contains(&window_bits) => Self::Lzx { window_bits },
            _ => Self::Unknown(field),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Store => "store",
            Self::MsZip => "mszip",
            Self::Quantum => "quantum",
            Self::Lzx { .. } => "lzx",
            Self::Unknown(_) => "unknown",
        }
    }

    /// About how much memory it takes to decode.
    pub fn memory(self) -> usize {
        let window_len = if let Self::Lzx { window_bits } = self { Lzx::memory(window_bits) } else { 0 };
        window_len + BUFFER_LEN + 4 * BLOCK_LEN
    }
}

impl Folder {
    pub fn new(method: Method, segment: Segment) -> Self {
        Self { method, segments: vec![segment], lacks_start: false, may_lack_end: false }
    }

    pub fn stored_len(&self) -> u64 {
        self.segments.iter().map(|segment| segment.range.end - segment.range.start).sum()
    }

    pub fn open<'a>(&'a self, job: &'a Job, source: &'a Source) -> Result<Reader<'a>> {
        if self.lacks_start {
            return Err(Error::damaged("it needs an earlier cabinet of the set"));
        }
        let decoder = match self.method {
            Method::Store => Decoder::Store,
            Method::MsZip => Decoder::MsZip(MsZip::new()),
            Method::Lzx { window_bits } if Lzx::memory(window_bits) > job.memory() => {
                return Err(Error::memory_limit("its window", job.memory()));
            }
            Method::Lzx { window_bits } => Decoder::Lzx(Box::new(Lzx::new(window_bits))),
            Method::Quantum => {
                return Err(unsupported("the CAB method Quantum").with_hint("cabextract reads it"));
            }
            Method::Unknown(field) => return Err(unsupported(format_args!("the CAB method {field:#06x}"))),
        };
        Ok(Reader {
            job,
            source,
            folder: self,
            blocks: Blocks::new(source, &self.segments),
            decoder,
            block: Block::default(),
            content: Vec::new(),
            content_start: 0,
            position: 0,
            failure: None,
        })
    }
}

enum Decoder {
    Store,
    MsZip(MsZip),
    Lzx(Box<Lzx>),
}

/// A folder's content. It fails rather than end, so it is read through [`Read::take`].
pub struct Reader<'a> {
    job: &'a Job,
    source: &'a Source,
    folder: &'a Folder,
    blocks: Blocks<'a>,
    decoder: Decoder,
    /// The latest block, what it decoded to, and where in the folder that is.
    block: Block,
    content: Vec<u8>,
    content_start: u64,
    position: u64,
    /// Why nothing more can be decoded.
    failure: Option<Error>,
}

impl Reader<'_> {
    /// Moves on to `position`. What lies between is decoded when something is next read.
    pub fn skip_to(&mut self, position: u64) {
        self.position = self.position.max(position);
    }

    /// The rest of the block that the position is in.
    fn available(&mut self) -> Result<&[u8]> {
        while self.failure.is_none() && self.position >= self.content_start + self.content.len() as u64 {
            self.failure = self.advance().err().map(|error| self.source.unless_changed(error));
        }
        match &self.failure {
            Some(failure) => Err(failure.clone()),
            None if !self.block.is_sound => Err(self.source.unless_changed(mismatch())),
            None => Ok(&self.content[(self.position - self.content_start) as usize..]),
        }
    }

    fn advance(&mut self) -> Result<()> {
        self.job.check()?;
        self.content_start += self.content.len() as u64;
        if !self.blocks.read(&mut self.block)? {
            return Err(Error::damaged(match self.folder.may_lack_end {
                true => "it needs a later cabinet of the set",
                false => "its content is not of the stated size",
            }));
        }
        let Block { data, len, is_sound } = &mut self.block;
        self.content.resize(*len, 0);
        match &mut self.decoder {
            // Nothing depends on a stored block, so damage to one costs only the files in it.
            Decoder::Store if data.len() == *len => std::mem::swap(data, &mut self.content),
            _ if !*is_sound => {
                return Err(Error::damaged("it depends on a block that does not match its checksum"));
            }
            Decoder::Store => return Err(undecodable()),
            Decoder::MsZip(decoder) => decoder.decode(data, &mut self.content).ok_or_else(undecodable)?,
            Decoder::Lzx(decoder) => decoder.decode(data, &mut self.content).ok_or_else(undecodable)?,
        }
        Ok(())
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.available()?.read(buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

fn undecodable() -> Error {
    Error::damaged("it depends on a block that does not decode")
}
