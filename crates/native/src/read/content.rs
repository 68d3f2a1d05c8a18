//! A file's bytes at any offset, and decoding them before they are asked for.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use cinch_format::entry::{Piece, Rebuilt};
use cinch_tree::{Job, ReadAt, Result};

use super::Reader;
use super::cache::Key;

/// One prefetch fills at most this share of the cache, so that it does not push out what is being read.
const PREFETCH_SHARES: usize = 4;

/// A file's content. Every byte that it gives has matched its block's digest.
pub struct Content {
    job: Job,
    reader: Arc<Reader>,
    pieces: Box<[Piece]>,
    /// Where each piece ends.
    ends: Vec<u64>,
}

impl Content {
    pub fn new(job: &Job, reader: &Arc<Reader>, pieces: Box<[Piece]>) -> Self {
        let mut size = 0;
        let mut ends = Vec::new();
        for piece in &pieces {
            size += piece.size();
            ends.push(size);
        }
        Self { job: job.clone(), reader: Arc::clone(reader), pieces, ends }
    }

    /// Fills `buffer` from `skip` bytes into `piece`.
    fn read_piece(&self, piece: &Piece, skip: u64, buffer: &mut [u8]) -> Result<()> {
        match piece {
            Piece::Hole(_) => buffer.fill(0),
            Piece::Stored(extent) => {
                let mut part = *extent;
                part.offset += skip as u32;
                part.len = buffer.len() as u32;
                buffer.copy_from_slice(&self.reader.extent(&self.job, part)?);
            }
            Piece::Rebuilt(rebuilt) => {
                let stream = self.reader.cached_stream(&self.job, rebuilt)?;
                buffer.copy_from_slice(&stream[skip as usize..][..buffer.len()]);
            }
        }
        Ok(())
    }
}

impl ReadAt for Content {
    fn size(&self) -> io::Result<u64> {
        Ok(self.ends.last().copied().unwrap_or(0))
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let at = self.ends.partition_point(|&end| end <= offset);
            let piece = self.pieces.get(at).ok_or(io::ErrorKind::UnexpectedEof)?;
            let left = self.ends[at] - offset;
            let (part, rest) = buffer.split_at_mut(left.min(buffer.len() as u64) as usize);
            self.read_piece(piece, piece.size() - left, part)?;
            offset += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }

    fn is_at_hand(&self, range: Range<u64>) -> bool {
        let first = self.ends.partition_point(|&end| end <= range.start);
        let last = self.ends.partition_point(|&end| end < range.end);
        self.pieces.iter().take(last + 1).skip(first).all(|piece| match piece {
            Piece::Hole(_) => true,
            Piece::Stored(extent) => self.reader.has_decoded(extent.block),
            Piece::Rebuilt(rebuilt) => self.reader.cache.holds(&stream_key(rebuilt)),
        })
    }
}

/// What to decode for reads that are expected.
pub struct Prefetch<'a> {
    reader: &'a Reader,
    wanted: Vec<Key>,
    room: u64,
}

impl<'a> Prefetch<'a> {
    pub fn new(reader: &'a Reader) -> Self {
        Self { reader, wanted: Vec::new(), room: (reader.cache.capacity() / PREFETCH_SHARES) as u64 }
    }

    /// Adds what `range` of the file that has these `pieces` needs.
    pub fn add(&mut self, pieces: &[Piece], range: &Range<u64>) {
        let mut start = 0;
        for piece in pieces {
            if start >= range.end {
                break;
            }
            start += piece.size();
            if start > range.start {
                self.add_piece(piece);
            }
        }
    }

    fn add_piece(&mut self, piece: &Piece) {
        let (key, len) = match piece {
            Piece::Stored(extent) if !self.reader.has_decoded(extent.block) => {
                let Ok(block) = self.reader.block_info(extent.block) else { return };
                (Key::Block(extent.block), block.decoded_len)
            }
            Piece::Rebuilt(rebuilt) => (stream_key(rebuilt), piece.size()),
            _ => return,
        };
        if len <= self.room && !self.wanted.contains(&key) {
            self.room -= len;
            self.wanted.push(key);
        }
    }

    /// Decodes it all into the cache, on every idle core.
    pub fn run(self, job: &Job) {
        let number = |key: &Key| if let Key::Block(number) = key { Some(*number) } else { None };
        self.reader.prefetch_blocks(self.wanted.iter().filter_map(number), false);
        job.executor().map(self.wanted, |key| match key {
            Key::Block(number) => _ = self.reader.cached_block(job, number),
            Key::Stream(rebuilt) => _ = self.reader.cached_stream(job, &rebuilt),
            Key::Page(_) | Key::Runs(_) => {}
        });
    }
}

impl Reader {
    fn cached_stream(&self, job: &Job, rebuilt: &Rebuilt) -> Result<Arc<Vec<u8>>> {
        self.cached(job, &stream_key(rebuilt), || {
            let bytes = self.rebuilt(job, rebuilt)?;
            let len = bytes.len();
            Ok((bytes, len))
        })
    }
}

fn stream_key(rebuilt: &Rebuilt) -> Key {
    Key::Stream(Arc::new(rebuilt.clone()))
}
