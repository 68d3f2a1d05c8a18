//! One LZ4 frame: standard, legacy or skippable.
//!
//! lz4_flex decodes the blocks. Its own reader of frames cannot tell an empty block from a frame's end, nor find the
//! end of a legacy frame that anything follows.

mod partial;

use std::hash::Hasher;
use std::io::{self, BufRead, Read};
use std::ops::Range;

use byteorder::{ByteOrder, LE, ReadBytesExt};
use cinch_format::CHECKS_ENFORCED;
use cinch_tree::Error;
use twox_hash::XxHash32;

use super::signature::{SIGNATURE_LEN, starting};
use crate::failure::{cut_short, unsupported};
use crate::lookahead::Lookahead;

const MAGIC: u32 = 0x184D_2204;
const LEGACY_MAGIC: u32 = 0x184C_2102;
const LEGACY_BLOCK_LEN: usize = 8 << 20;
/// The most that a legacy block can take, as it is never stored.
const MAX_LEGACY_PACKED_LEN: usize = LEGACY_BLOCK_LEN + LEGACY_BLOCK_LEN / 255 + 16;
/// The bit of a block's length that says that it is stored.
const STORED: u32 = 1 << 31;
const WINDOW_LEN: usize = 64 << 10;
/// No byte of a block gives more than so many.
const MAX_RATIO: usize = 255;

mod flag {
    pub const VERSION_BITS: u8 = 0b1100_0010;
    pub const VERSION: u8 = 0b0100_0000;
    pub const INDEPENDENT: u8 = 0x20;
    pub const BLOCK_CHECKSUMS: u8 = 0x10;
    pub const SIZE: u8 = 0x08;
    pub const CHECKSUM: u8 = 0x04;
    pub const DICTIONARY: u8 = 0x01;
}

pub struct Frame<R> {
    input: Lookahead<R>,
    stage: Stage,
    flags: u8,
    max_block_len: usize,
    stated_len: Option<u64>,
    /// The length and checksum of what has been decoded.
    len: u64,
    hasher: XxHash32,
    packed: Vec<u8>,
    block: Vec<u8>,
    unread: Range<usize>,
    /// The output before `block`, if blocks are linked.
    window: Vec<u8>,
}

#[derive(PartialEq)]
enum Stage {
    Blocks,
    LegacyBlocks,
    CutShort,
    End,
}

impl<R: BufRead> Frame<R> {
    /// Reads the header at the start of `input`.
    pub fn new(input: Lookahead<R>, memory: usize) -> io::Result<Self> {
        let mut frame = Self {
            input,
            stage: Stage::End,
            flags: flag::INDEPENDENT,
            max_block_len: 0,
            stated_len: None,
            len: 0,
            hasher: XxHash32::default(),
            packed: Vec::new(),
            block: Vec::new(),
            unread: 0..0,
            window: Vec::new(),
        };
        match frame.input.read_u32::<LE>()? {
            MAGIC => frame.read_descriptor()?,
            LEGACY_MAGIC => {
                frame.stage = Stage::LegacyBlocks;
                frame.max_block_len = LEGACY_BLOCK_LEN;
            }
            _ => frame.skip()?,
        }
        if 2 * frame.max_block_len > memory {
            return Err(Error::memory_limit("its compression window", memory).into());
        }
        Ok(frame)
    }

    pub fn into_inner(self) -> Lookahead<R> {
        self.input
    }

    fn skip(&mut self) -> io::Result<()> {
        let len = self.input.read_u32::<LE>()?.into();
        let skipped = io::copy(&mut (&mut self.input).take(len), &mut io::sink())?;
        if skipped == len { Ok(()) } else { Err(cut_short().into()) }
    }

    fn read_descriptor(&mut self) -> io::Result<()> {
        self.flags = self.input.read_u8()?;
        let size_len = if self.has(flag::SIZE) { 8 } else { 0 };
        let dictionary_id_len = if self.has(flag::DICTIONARY) { 4 } else { 0 };
        let mut descriptor = vec![self.flags; 2 + size_len + dictionary_id_len];
        self.input.read_exact(&mut descriptor[1..])?;
        check(self.input.read_u8()? == (XxHash32::oneshot(0, &descriptor) >> 8) as u8)?;
        self.max_block_len = match descriptor[1] {
            _ if self.has(flag::DICTIONARY) => {
                return Err(unsupported("LZ4 with a separate dictionary").into());
            }
            code @ (0x40 | 0x50 | 0x60 | 0x70) if self.flags & flag::VERSION_BITS == flag::VERSION => {
                256 << (2 * (code >> 4))
            }
            _ => return Err(unsupported("a later version of LZ4").into()),
        };
        self.stated_len = self.has(flag::SIZE).then(|| LE::read_u64(&descriptor[2..]));
        self.stage = Stage::Blocks;
        Ok(())
    }

    fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    fn next_block(&mut self) -> io::Result<()> {
        let word = self.input.read_u32::<LE>()?;
        let len = (word & !STORED) as usize;
        if word == 0 {
            self.stage = Stage::End;
            check(self.stated_len.is_none_or(|stated| stated == self.len))?;
            let checksum = self.hasher.finish_32();
            return check(!self.has(flag::CHECKSUM) || self.input.read_u32::<LE>()? == checksum);
        } else if len > self.max_block_len {
            return Err(corrupt());
        }
        self.read_block(len, word & STORED != 0)
    }

    /// A legacy frame has no end mark. Only its last block may be short.
    fn next_legacy_block(&mut self) -> io::Result<()> {
        let head = self.input.peek(SIGNATURE_LEN)?;
        let word = head.first_chunk().map(|word| u32::from_le_bytes(*word));
        let may_end = !self.len.is_multiple_of(LEGACY_BLOCK_LEN as u64);
        // Linux's build appends the size.
        let is_size = head.len() == 4 && word == Some(self.len as u32);
        let is_followed = starting(head).is_some();
        match word.map(|word| word as usize) {
            _ if is_size => self.input.consume(4),
            Some(len @ 1..=MAX_LEGACY_PACKED_LEN) if !(may_end && is_followed) => {
                self.input.consume(4);
                return self.read_block(len, false);
            }
            _ if may_end || is_followed || head.iter().all(|&byte| byte == 0) => {}
            _ => return Err(corrupt()),
        }
        self.stage = Stage::End;
        Ok(())
    }

    fn read_block(&mut self, packed_len: usize, is_stored: bool) -> io::Result<()> {
        self.packed.clear();
        (&mut self.input).take(packed_len as u64).read_to_end(&mut self.packed)?;
        let is_whole = self.packed.len() == packed_len;
        if is_whole && self.has(flag::BLOCK_CHECKSUMS) {
            check(self.input.read_u32::<LE>()? == XxHash32::oneshot(0, &self.packed))?;
        }
        if !is_whole {
            self.stage = Stage::CutShort;
        }
        let len = if is_stored {
            std::mem::swap(&mut self.block, &mut self.packed);
            self.block.len()
        } else if is_whole {
            self.decode()?
        } else {
            self.block.clone_from(&self.window);
            partial::decode_start(&self.packed, &mut self.block, self.window.len() + self.max_block_len);
            self.block.drain(..self.window.len());
            self.block.len()
        };
        self.take_in(len);
        Ok(())
    }

    fn decode(&mut self) -> io::Result<usize> {
        let room = self.max_block_len.min(self.packed.len() * MAX_RATIO);
        if self.block.len() < room {
            self.block = vec![0; room];
        }
        let block = &mut self.block[..room];
        let len = match &self.window[..] {
            [] => lz4_flex::block::decompress_into(&self.packed, block),
            window => lz4_flex::block::decompress_into_with_dict(&self.packed, block, window),
        };
        len.map_err(|_| corrupt())
    }

    /// Makes the first `len` bytes of `block` the next to be read.
    fn take_in(&mut self, len: usize) {
        let block = &self.block[..len];
        if self.has(flag::CHECKSUM) {
            self.hasher.write(block);
        }
        if !self.has(flag::INDEPENDENT) {
            self.window.extend(&block[len.saturating_sub(WINDOW_LEN)..]);
            // It is trimmed seldom, so that tiny blocks cost little.
            if self.window.len() >= 2 * WINDOW_LEN {
                self.window.drain(..self.window.len() - WINDOW_LEN);
            }
        }
        self.len += len as u64;
        self.unread = 0..len;
    }
}

impl<R: BufRead> Read for Frame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self.stage {
                Stage::Blocks => self.next_block()?,
                Stage::LegacyBlocks => self.next_legacy_block()?,
                Stage::CutShort => return Err(cut_short().into()),
                Stage::End => return Ok(0),
            }
        }
        let len = (&self.block[self.unread.clone()]).read(buffer)?;
        self.unread.start += len;
        Ok(len)
    }
}

fn check(matches: bool) -> io::Result<()> {
    if matches || !CHECKS_ENFORCED {
        return Ok(());
    }
    Err(Error::damaged("its LZ4 stream does not match its checksum").into())
}

fn corrupt() -> io::Error {
    Error::damaged("corrupt LZ4 stream").into()
}
