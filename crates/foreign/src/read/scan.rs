//! Going through a tar from its start.

use std::io::{self, BufReader, Read};
use std::ops::ControlFlow;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use cinch_archive::plumbing::{Doing, Job};
use cinch_archive::{Error, ErrorKind, Event, Result};

use super::Foreign;
use super::ahead::Ahead;
use crate::member::Member;
use crate::recognise::Bytes;
use crate::source::{BUFFER_LEN, Stream};
use crate::{Format, tar};

/// Is given each member with its number, and the reader that is its content.
type Visit<'a> = dyn FnMut(usize, Member, &mut tar::Reader) -> Result<ControlFlow<()>> + 'a;

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// Reports damage and progress.
    First,
    /// Reports damage.
    Quiet,
    Again,
}

impl Foreign {
    /// Calls `visit` with every member. Damage becomes problems of `job`.
    pub(super) fn scan(
        &self,
        job: &Job,
        shows_progress: bool,
        mut visit: impl FnMut(usize, Member, &mut tar::Reader) -> Result<()>,
    ) -> Result<()> {
        if let Some(len) = self.len().filter(|_| shows_progress) {
            job.tell(Event::Planned(len));
        }
        let pass = if shows_progress { Pass::First } else { Pass::Quiet };
        self.pass(job, pass, &mut |number, member, body| {
            visit(number, member, body).map(ControlFlow::Continue)
        })
    }

    /// After a scan, calls `visit` with the members that have these `numbers`, which ascend.
    pub(super) fn revisit(
        &self,
        job: &Job,
        mut numbers: &[usize],
        mut visit: impl FnMut(usize, &mut tar::Reader) -> Result<()>,
    ) -> Result<()> {
        if numbers.is_empty() {
            return Ok(());
        } else if self.len().is_none() {
            return Err(Error::new(ErrorKind::Invalid, "a pipe cannot be read twice"));
        }
        self.pass(job, Pass::Again, &mut |number, _, body| {
            if let Some(rest) = numbers.strip_prefix(&[number]) {
                numbers = rest;
                visit(number, body)?;
            }
            Ok(if numbers.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if numbers.is_empty() {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::Changed, "it changed while it was read"))
        }
    }

    fn pass(&self, job: &Job, pass: Pass, visit: &mut Visit) -> Result<()> {
        let mut walk = |stream: &mut dyn Stream| self.walk(job, stream, pass, visit);
        let tapped = |from| BufReader::with_capacity(BUFFER_LEN, Tap { foreign: self, job, pass, from });
        let input = match (&self.input.bytes, self.input.format) {
            // Content that is not wanted is not read.
            (Bytes::Seekable(source), Format::Tar(None)) => return walk(&mut source.section(0..source.len)),
            (Bytes::Seekable(source), _) => tapped(Box::new(source.section(0..source.len))),
            (Bytes::Pipe(pipe), _) => tapped(Box::new(Shared(pipe))),
        };
        let Format::Tar(Some(compression)) = self.input.format else { return walk(&mut { input }) };
        let decoder = compression.decoder(input, job.memory());
        if job.threads() == 1 {
            return walk(&mut BufReader::with_capacity(BUFFER_LEN, decoder));
        }
        std::thread::scope(|scope| job.executor().run(|| walk(&mut Ahead::spawn(scope, job, decoder)?)))
    }

    fn walk(&self, job: &Job, stream: &mut dyn Stream, pass: Pass, visit: &mut Visit) -> Result<()> {
        let mut reader = tar::Reader::new(job, stream, self.input.name_encoding, self.input.ignore_zeros);
        let is_untapped = self.len().is_some() && self.input.format == Format::Tar(None);
        let mut reported = 0;
        for number in 0.. {
            let next = reader.next();
            if pass == Pass::First && is_untapped {
                job.tell(Event::Progress(
                    reader.offset() - std::mem::replace(&mut reported, reader.offset()),
                ));
            }
            let faults = std::mem::take(&mut reader.faults).into_iter().filter(|_| pass != Pass::Again);
            faults.for_each(|fault| job.problem(self.own(fault)));
            match next {
                Ok(Some(member)) => {
                    if visit(number, member, &mut reader)?.is_break() {
                        break;
                    }
                }
                Ok(None) => break,
                Err(error) if error.is_fatal() || (number == 0 && error.kind() != ErrorKind::Damaged) => {
                    return Err(error);
                }
                Err(_) if pass == Pass::Again => break,
                Err(error) => {
                    job.problem(self.own(self.with_warning(error)));
                    break;
                }
            }
        }
        Ok(())
    }

    /// A compressed stream's checksum is at its end, and the change that stops it may lie far back. Such a
    /// change can also make it seem cut short.
    fn with_warning(&self, error: Error) -> Error {
        if self.input.format == Format::Tar(None) || error.kind() != ErrorKind::Damaged {
            return error;
        }
        Error::new(ErrorKind::Damaged, format!("{error}; any file that came out of it may be wrong"))
            .with_hint(
                "a tar has no checksum for each file; those already written stay, but cannot be trusted",
            )
    }
}

/// The archive's own bytes, counted as they are read.
struct Tap<'a> {
    foreign: &'a Foreign,
    job: &'a Job,
    pass: Pass,
    from: Box<dyn Read + Send + 'a>,
}

impl Read for Tap<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        let len = self.from.read(buffer).doing("read")?;
        self.foreign.consumed.fetch_add(len as u64, Relaxed);
        if self.pass == Pass::First {
            self.job.tell(Event::Progress(len as u64));
        }
        Ok(len)
    }
}

struct Shared<'a>(&'a std::sync::Mutex<dyn Read + Send>);

impl Read for Shared<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).read(buffer)
    }
}
