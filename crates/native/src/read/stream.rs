//! Files one after another, each from its first byte to its last.

use std::collections::HashMap;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::{CHECKS_ENFORCED, crc};
use cinch_tree::{Body, Job, Result};

use super::Reader;
use super::blocks::Slice;
use super::cache::Key;
use super::rebuild::{checksum_mismatch, rebuild};

/// How many steps of the plan are searched for blocks to decode ahead.
const LOOKAHEAD: usize = 256;

/// Reads some records' content in the order given, so it knows which blocks to decode ahead on the other
/// cores, which to keep, and which to let go.
pub struct Stream<'a> {
    job: &'a Job,
    reader: &'a Reader,
    /// The blocks that the records use, in order, without immediate repeats.
    steps: Vec<u64>,
    /// The step that each record starts at.
    starts: Vec<usize>,
    last_steps: HashMap<u64, usize>,
    step: usize,
}

impl<'a> Stream<'a> {
    pub fn new(job: &'a Job, reader: &'a Reader, records: &[&Record]) -> Self {
        let mut steps = Vec::new();
        let mut starts = Vec::with_capacity(records.len());
        for record in records {
            starts.push(steps.len().saturating_sub(1));
            for extent in record.extents() {
                if steps.last() != Some(&extent.block) {
                    steps.push(extent.block);
                }
            }
        }
        reader.prefetch_blocks(steps.iter().copied(), records.len() == 1);
        let last_steps: HashMap<_, _> = steps.iter().copied().zip(0..).collect();
        for &block in last_steps.keys() {
            reader.spill.set_wanted(block, true);
        }
        Self { job, reader, steps, starts, last_steps, step: 0 }
    }

    /// The content of `record`, which was at `index` among those given. Any before it may have been skipped.
    pub fn body<'s>(&'s mut self, index: usize, record: &'s Record) -> RecordBody<'s, 'a> {
        while self.step < self.starts[index] {
            self.take_step();
        }
        RecordBody {
            stream: self,
            record,
            pieces: &record.pieces,
            bytes: Slice::default(),
            zeros: 0,
            crc32: 0,
        }
    }

    fn extent(&mut self, extent: Extent) -> Result<Slice> {
        if self.steps.get(self.step) != Some(&extent.block)
            && self.steps.get(self.step + 1) == Some(&extent.block)
        {
            self.take_step();
        }
        if !self.reader.has_decoded(extent.block) {
            self.decode_ahead(extent.block);
        }
        self.reader.extent(self.job, extent)
    }

    fn take_step(&mut self) {
        let block = self.steps[self.step];
        if self.last_steps[&block] == self.step {
            self.reader.spill.set_wanted(block, false);
            self.reader.cache.remove(&Key::Block(block));
        }
        self.step += 1;
    }

    /// Decodes block `number`, and on the other cores those that come after it.
    fn decode_ahead(&self, number: u64) {
        let len_of = |number| self.reader.block_info(number).map_or(0, |block| block.decoded_len as usize);
        let mut wanted = vec![number];
        let mut len = len_of(number);
        for &next in self.steps.iter().skip(self.step).take(LOOKAHEAD) {
            if wanted.contains(&next) || self.reader.has_decoded(next) {
                continue;
            }
            len += len_of(next);
            if wanted.len() == self.job.executor().threads() || len > self.reader.cache.capacity() / 2 {
                break;
            }
            wanted.push(next);
        }
        // A failure is met again by whoever needs the block.
        self.job.executor().map(wanted, |number| drop(self.reader.cached_block(self.job, number)));
    }
}

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        for &block in self.last_steps.keys() {
            self.reader.spill.set_wanted(block, false);
        }
    }
}

/// The content of one record. Its checksum is checked before its last piece is given out.
pub struct RecordBody<'s, 'a> {
    stream: &'s mut Stream<'a>,
    record: &'s Record,
    /// The pieces after the one at hand.
    pieces: &'s [Piece],
    /// What is left of the piece at hand, which is one or the other.
    bytes: Slice,
    zeros: u64,
    crc32: u32,
}

impl RecordBody<'_, '_> {
    /// Moves to the next piece, if the one at hand is used up.
    fn advance(&mut self) -> Result<()> {
        if !self.bytes.is_empty() || self.zeros > 0 {
            return Ok(());
        }
        self.take_piece().map_err(|error| self.stream.reader.frames.unless_changed(error))
    }

    fn take_piece(&mut self) -> Result<()> {
        self.stream.job.check()?;
        let Some((piece, rest)) = self.pieces.split_first() else { return self.check(self.crc32) };
        let (bytes, zeros) = match piece {
            Piece::Hole(len) => (Slice::default(), *len),
            Piece::Stored(extent) => (self.stream.extent(*extent)?, 0),
            Piece::Rebuilt(rebuilt) => {
                let Stream { job, reader, .. } = *self.stream;
                let bytes = rebuild(job, &reader.decoder.registry, rebuilt, &mut |extent, input| {
                    input.extend_from_slice(&self.stream.extent(extent)?);
                    Ok(())
                })?;
                (Arc::new(bytes).into(), 0)
            }
        };
        let crc32 = self.crc32_after(&bytes, zeros);
        if rest.is_empty() {
            self.check(crc32)?;
        }
        self.pieces = rest;
        self.bytes = bytes;
        self.zeros = zeros;
        self.crc32 = crc32;
        Ok(())
    }

    fn crc32_after(&self, bytes: &[u8], zeros: u64) -> u32 {
        if zeros > 0 {
            return crc::join(self.crc32, crc::of_zeros(zeros), zeros);
        }
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc32);
        hasher.update(bytes);
        hasher.finalize()
    }

    fn check(&self, crc32: u32) -> Result<()> {
        if CHECKS_ENFORCED && self.record.entry.crc32.is_some_and(|expected| expected != crc32) {
            return Err(checksum_mismatch());
        }
        Ok(())
    }
}

impl Read for RecordBody<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.advance()?;
        if self.zeros > 0 {
            let len = io::repeat(0).take(self.zeros).read(buffer)?;
            self.zeros -= len as u64;
            return Ok(len);
        }
        let len = (&*self.bytes).read(buffer)?;
        self.bytes.advance(len);
        Ok(len)
    }
}

impl Body for RecordBody<'_, '_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        let mut len = 0;
        loop {
            self.advance()?;
            if self.zeros == 0 {
                return Ok(len);
            }
            len += std::mem::take(&mut self.zeros);
        }
    }

    fn holes(&self) -> Vec<Range<u64>> {
        self.record.holes()
    }
}
