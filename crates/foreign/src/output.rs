//! Where a new zip or tar goes, and the content that goes into it.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use cinch_codec::Level;
use cinch_storage::Append;
use cinch_tree::{Body, Compression, Event, Job, Result};

use crate::compression::Encoder;
use crate::source::BUFFER_LEN;

/// A file up to this long is read whole before any of it is written, so that damage costs only that file.
pub const WHOLE_LEN: u64 = 8 << 20;

/// Storage behind a buffer, and perhaps a compressor.
pub struct Output<'a> {
    storage: Box<dyn Append + 'a>,
    encoder: Encoder,
    /// The bytes that it has been given, and those that it has stored.
    position: u64,
    stored_len: u64,
}

impl<'a> Output<'a> {
    pub fn new(
        storage: Box<dyn Append + 'a>,
        compression: Option<Compression>,
        level: Level,
    ) -> Result<Self> {
        Ok(Self { storage, encoder: Encoder::new(compression, level)?, position: 0, stored_len: 0 })
    }

    /// How many bytes it has been given.
    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn temp_folder(&self) -> Option<&Path> {
        self.storage.temp_folder()
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for part in bytes.chunks(BUFFER_LEN) {
            let pending = self.encoder.write(part)?;
            if pending.len() >= BUFFER_LEN {
                self.storage.append(pending)?;
                self.stored_len += pending.len() as u64;
                pending.clear();
            }
        }
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// Makes it all durable, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        let rest = self.encoder.finish()?;
        self.storage.append(&rest)?;
        self.storage.sync()?;
        Ok(self.stored_len + rest.len() as u64)
    }
}

/// A body that reports progress, and stops when the job is cancelled.
pub struct Watched<'a> {
    pub job: &'a Job,
    pub body: &'a mut dyn Body,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        self.body.read(buffer).inspect(|&len| self.job.tell(Event::Progress(len as u64)))
    }
}

impl Body for Watched<'_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        self.body.skip_hole().inspect(|&len| self.job.tell(Event::Progress(len)))
    }

    fn holes(&self) -> Vec<Range<u64>> {
        self.body.holes()
    }

    fn is_unsized(&self) -> bool {
        self.body.is_unsized()
    }
}
