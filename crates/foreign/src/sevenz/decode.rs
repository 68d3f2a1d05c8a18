//! A block's content, from its packed streams.

use std::io::{self, BufRead, Read};
use std::sync::{Arc, OnceLock};

use cinch_tree::{Error, Job, Result};

use super::block::{Block, Coder, Input};
use super::cipher::Keys;
use super::fields::malformed;
use super::method::{Decoded, Packed, buffered};
use crate::checked::Checked;
use crate::compression::explain;
use crate::failure::{in_doubt_if, of_decoder};
use crate::source::{Section, Source, read_buffered};

/// No stream between two coders is longer than this many times the block's content, and this much more. A longer
/// one could take any time to decode, whatever the limit on output.
const MAX_GROWTH: u64 = 4;
const MAX_OVERHEAD: u64 = 1 << 20;

/// One reading of a block.
pub struct Decoding<'a> {
    job: &'a Job,
    source: &'a Source,
    keys: &'a Keys,
    block: &'a Block,
    /// The first failure to read the archive. Some coders pass on only its text, or else take it for damage.
    read_failure: Arc<OnceLock<Error>>,
}

impl<'a> Decoding<'a> {
    pub fn new(job: &'a Job, source: &'a Source, keys: &'a Keys, block: &'a Block) -> Self {
        Self { job, source, keys, block, read_failure: Arc::default() }
    }

    /// The block's content. If its files are `checked` one by one, the block's own checksums are left alone: they
    /// could find nothing more, and would cost sound files for their neighbours' damage.
    pub fn content(&self, are_files_checked: bool) -> Result<Decoded> {
        let Block { coders, root, crc32, .. } = self.block;
        let max_len = self.block.len().saturating_mul(MAX_GROWTH).saturating_add(MAX_OVERHEAD);
        if coders.iter().any(|coder| coder.len > max_len) {
            return Err(malformed());
        } else if coders.iter().map(Coder::memory).sum::<u64>() > self.job.memory() as u64 {
            return Err(Error::memory_limit("its dictionary", self.job.memory()));
        }
        let content = self.output(*root, !are_files_checked).map_err(|error| self.explain(error.into()))?;
        Ok(match crc32 {
            Some(_) if !are_files_checked => {
                Box::new(Checked::new(content, self.block.len(), *crc32, of_decoder))
            }
            _ => content,
        })
    }

    /// What a failure to read the content means.
    pub fn explain(&self, error: io::Error) -> Error {
        let error = match self.read_failure.get() {
            Some(failure) => return failure.clone(),
            None => self.source.unless_changed(explain(error, self.job.memory())),
        };
        in_doubt_if(self.block.is_encrypted(), error)
    }

    fn output(&self, number: usize, checks_packed: bool) -> Result<Decoded> {
        let coder = &self.block.coders[number];
        let open = |input: &Input| match *input {
            Input::Coder(number) => self.output(number, checks_packed).map(buffered),
            Input::Packed(number) => Ok(self.packed(number, checks_packed)),
        };
        let inputs = coder.inputs.iter().map(open).collect::<Result<_>>()?;
        Ok(Box::new(coder.decoder(self.job, self.keys, inputs)?.take(coder.len)))
    }

    fn packed(&self, number: usize, is_checked: bool) -> Packed {
        let packed = &self.block.packed[number];
        let stream = Watched {
            section: self.source.section(packed.range.clone()),
            failure: Arc::clone(&self.read_failure),
        };
        match packed.crc32.filter(|_| is_checked) {
            None => Box::new(stream),
            crc32 => buffered(Checked::new(stream, packed.range.end - packed.range.start, crc32, of_decoder)),
        }
    }
}

/// A packed stream that notes why it could not be read.
struct Watched {
    section: Section,
    failure: Arc<OnceLock<Error>>,
}

impl BufRead for Watched {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let note = |error| self.failure.get_or_init(|| Error::io("read", error)).clone().into();
        self.section.fill_buf().map_err(note)
    }

    fn consume(&mut self, len: usize) {
        self.section.consume(len);
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}
