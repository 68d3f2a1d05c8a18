//! Files' content, cut from their blocks and checked.

use std::io::{self, Read};

use cinch_tree::{Error, Job, Result};

use super::block::Block;
use super::cipher::Keys;
use super::decode::Decoding;
use super::streams::Substream;
use crate::checked::Checked;
use crate::failure::{cut_short, unsupported};
use crate::member::{Dense, Failing, Unpacker, Visit};
use crate::source::Source;

/// Past this many bytes, a block is decoded on another core while its files are written. Less is not worth a thread.
const READ_AHEAD_LEN: u64 = 4 << 20;

pub struct SevenZ {
    pub source: Source,
    pub keys: Keys,
    pub blocks: Vec<Block>,
    /// For each block, whether every file in it has a checksum.
    pub are_files_checked: Vec<bool>,
    /// For each member.
    pub contents: Vec<Content>,
}

#[derive(Clone, Copy)]
pub enum Content {
    Empty,
    /// An instruction to delete a file of its name.
    Anti,
    In(Substream),
}

impl Unpacker for SevenZ {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        let mut wanted = Vec::new();
        for &number in numbers {
            match self.contents[number] {
                Content::Empty => visit(number, &mut Dense(io::empty()))?,
                Content::Anti => visit(number, &mut Failing(unsupported("an instruction to delete a file")))?,
                Content::In(substream) => wanted.push((number, substream)),
            }
        }
        let Some(&(_, last)) = wanted.last() else { return Ok(()) };
        let decoding = Decoding::new(job, &self.source, &self.keys, &self.blocks[last.block]);
        let content = match decoding.content(self.are_files_checked[last.block]) {
            Ok(content) => content,
            Err(error) if error.is_fatal() => return Err(error),
            Err(error) => {
                return wanted.iter().try_for_each(|&(at, _)| visit(at, &mut Failing(error.clone())));
            }
        };
        let stops = wanted.iter().rev().flat_map(|(_, file)| [file.offset + file.len, file.offset]).collect();
        let mut content = Paced { content, position: 0, stops };
        let mut cut = |content: &mut dyn Read| {
            let mut block = Cursor { job, decoding: &decoding, content, position: 0, failure: None };
            wanted.iter().try_for_each(|&(number, file)| block.visit(number, file, visit))
        };
        match last.offset + last.len {
            ..READ_AHEAD_LEN => cut(&mut content),
            _ => job.executor().read_ahead(content, |mut content| cut(&mut content)),
        }
    }

    fn prefetch(&self, numbers: &[usize]) {
        let block_of = |&number: &usize| match self.contents[number] {
            Content::In(substream) => Some(substream.block),
            _ => None,
        };
        let mut blocks = Vec::from_iter(numbers.iter().filter_map(block_of));
        blocks.dedup();
        let packed = blocks.into_iter().flat_map(|block| &self.blocks[block].packed);
        self.source.prefetch(packed.map(|packed| packed.range.clone()));
    }
}

/// A block's content, up to the last file that is wanted. No read goes from one file into another: a decoder that
/// fails drops all that it made in that call, which would cost the sound files before the damage.
struct Paced<R> {
    content: R,
    position: u64,
    /// Where files start and end, the last first.
    stops: Vec<u64>,
}

impl<R: Read> Read for Paced<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.stops.pop_if(|stop| *stop <= self.position).is_some() {}
        let room = self.stops.last().map_or(0, |stop| stop - self.position);
        let len = self.content.by_ref().take(room).read(buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

/// The place that has been reached in a block. Once its decoder has failed, so does every later file.
struct Cursor<'a> {
    job: &'a Job,
    decoding: &'a Decoding<'a>,
    content: &'a mut dyn Read,
    position: u64,
    failure: Option<Error>,
}

impl Cursor<'_> {
    fn visit(&mut self, number: usize, file: Substream, visit: &mut Visit) -> Result<()> {
        let (gap, decoding) = (file.offset - self.position, self.decoding);
        // A failure is kept, so that the file meets it too.
        _ = io::copy(&mut self.take(gap), &mut io::sink());
        visit(
            number,
            &mut Checked::new(self.take(file.len), file.len, file.crc32, |error| decoding.explain(error)),
        )
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        if let Some(failure) = &self.failure {
            return Err(failure.clone().into());
        }
        let error = match self.content.read(buffer) {
            Ok(0) if !buffer.is_empty() => cut_short().into(),
            Ok(len) => {
                self.position += len as u64;
                return Ok(len);
            }
            Err(error) => error,
        };
        Err(self.failure.insert(self.decoding.explain(error)).clone().into())
    }
}
