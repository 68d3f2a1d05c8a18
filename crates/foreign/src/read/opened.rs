//! A payload's bytes, from a file or a pipe, decoded if need be.

use std::io::{self, BufReader, Read};
use std::sync::atomic::Ordering::Relaxed;

use cinch_tree::{ErrorContext, Event, Job, Result};

use super::Foreign;
use crate::Bytes;
use crate::source::{BUFFER_LEN, Stream};

/// A payload's bytes, to be read once.
pub enum Opened<'a> {
    /// Content that is not wanted is skipped.
    Seekable(Box<dyn Stream + 'a>),
    Sequential(Box<dyn Read + Send + 'a>),
}

impl Foreign {
    pub(super) fn open_payload(&self, job: &Job, shows_progress: bool) -> Result<Opened<'_>> {
        let payload = self.payload();
        let pipe = if let Bytes::Pipe(pipe) = &self.bytes { pipe.take() } else { None };
        let is_pipe = pipe.is_some();
        let from = match pipe {
            Some(reader) => reader,
            None => {
                let source = self.source()?;
                if shows_progress {
                    job.tell(Event::Planned(payload.range.end.min(source.len) - payload.range.start));
                }
                let section = Box::new(source.section(payload.range.clone()));
                if payload.is_verbatim() {
                    return Ok(Opened::Seekable(section));
                }
                section
            }
        };
        let tap = Tap { foreign: self, job: job.clone(), shows_progress, is_pipe, from };
        if payload.is_verbatim() {
            return Ok(Opened::Sequential(Box::new(tap)));
        }
        let input = Box::new(BufReader::with_capacity(BUFFER_LEN, tap));
        Ok(Opened::Sequential(Box::new(payload.decoder(job, input))))
    }
}

/// The archive's own bytes, counted as they are read.
struct Tap<'a> {
    foreign: &'a Foreign,
    job: Job,
    shows_progress: bool,
    is_pipe: bool,
    from: Box<dyn Read + Send>,
}

impl Read for Tap<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        let len = self.from.read(buffer).context("read")?;
        if self.is_pipe {
            self.foreign.len.fetch_add(len as u64, Relaxed);
        }
        if self.shows_progress {
            self.job.tell(Event::Progress(len as u64));
        }
        Ok(len)
    }
}
