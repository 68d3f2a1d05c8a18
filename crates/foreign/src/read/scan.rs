//! Going through a tar from its start.

use std::io::{self, BufReader, Read};
use std::sync::atomic::Ordering::Relaxed;

use cinch_tree::{Error, ErrorContext, ErrorKind, Event, Format, Job, OutputLimit, Result, Selection, Sink};

use super::Foreign;
use super::links::Orphans;
use super::select::{Purpose, Selector};
use crate::failure::changed;
use crate::member::Member;
use crate::source::{BUFFER_LEN, Stream};
use crate::{Bytes, compression, tar};

const WRITTEN_STAY: &str =
    "a tar has no checksum for each file; those already written stay, but cannot be trusted";

/// One pass through a tar. Damage becomes problems of its job.
pub struct Scan<'a> {
    foreign: &'a Foreign,
    job: Job,
    /// The content of the last member that was given.
    pub body: tar::Reader<'a>,
    count: usize,
    is_over: bool,
    /// The advice for a compressed stream that fails.
    pub hint: &'static str,
    /// What ended it before the tar's end.
    pub failure: Option<Error>,
    /// How much of the tar has been reported as progress, if the scan is what reports it.
    reported: Option<u64>,
}

/// A tar's bytes, to be read once.
enum Opened<'a> {
    /// Content that is not wanted is skipped.
    Plain(Box<dyn Stream + 'a>),
    Sequential(Box<dyn Read + Send + 'a>),
}

impl Foreign {
    /// Starts a pass on this thread alone.
    pub(super) fn scan(&self, job: &Job) -> Result<Scan<'_>> {
        Ok(match self.open_tar(job, false)? {
            Opened::Plain(stream) => Scan::new(self, job, stream),
            Opened::Sequential(reader) => {
                Scan::new(self, job, Box::new(BufReader::with_capacity(BUFFER_LEN, reader)))
            }
        })
    }

    /// Calls `work` with a pass whose bytes are decompressed ahead, on another core.
    pub(super) fn with_scan<T>(
        &self,
        job: &Job,
        shows_progress: bool,
        work: impl FnOnce(&mut Scan) -> Result<T>,
    ) -> Result<T> {
        match self.open_tar(job, shows_progress)? {
            Opened::Plain(stream) => {
                work(&mut Scan { reported: shows_progress.then_some(0), ..Scan::new(self, job, stream) })
            }
            Opened::Sequential(reader) if self.format == Format::Tar(None) => {
                work(&mut Scan::new(self, job, Box::new(BufReader::with_capacity(BUFFER_LEN, reader))))
            }
            Opened::Sequential(reader) => {
                job.executor().read_ahead(reader, |stream| work(&mut Scan::new(self, job, Box::new(stream))))
            }
        }
    }

    fn open_tar(&self, job: &Job, shows_progress: bool) -> Result<Opened<'_>> {
        let pipe = if let Bytes::Pipe(pipe) = &self.bytes { pipe.take() } else { None };
        let is_pipe = pipe.is_some();
        let from = match pipe {
            Some(reader) => reader,
            None => {
                let source = self.source()?;
                if shows_progress {
                    job.tell(Event::Planned(source.len));
                }
                let section = Box::new(source.section(0..source.len));
                if self.format == Format::Tar(None) {
                    return Ok(Opened::Plain(section));
                }
                section
            }
        };
        let tap = Tap { foreign: self, job: job.clone(), shows_progress, is_pipe, from };
        Ok(Opened::Sequential(match self.format {
            Format::Tar(Some(compression)) => Box::new(compression::decoder(
                compression,
                BufReader::with_capacity(BUFFER_LEN, tap),
                job.memory(),
            )),
            _ => Box::new(tap),
        }))
    }

    /// Hands each `wanted` member to `sink` as it comes.
    pub(super) fn visit_tar(
        &self,
        job: &Job,
        wanted: &Selection,
        limit: &OutputLimit,
        sink: &mut dyn Sink,
        purpose: Purpose,
    ) -> Result<()> {
        let conventions = sink.conventions();
        let mut selector = Selector::new(job, wanted, purpose);
        let mut orphans = Orphans::new(job);
        self.with_scan(job, sink.shared()?.is_some(), |scan| {
            while let Some((number, member)) = scan.next()? {
                if !selector.takes(&member) {
                    continue;
                }
                let entry = member.present(member.entry.clone(), conventions);
                match member.first_path(conventions) {
                    Some(first_path) => orphans.link(number, entry, first_path, sink)?,
                    None => {
                        orphans.forget(&entry.path);
                        self.spend(limit, scan.body.data_len()).map_err(|error| error.about(&entry.path))?;
                        sink.put(&entry, &mut scan.body)?;
                    }
                }
            }
            Ok(())
        })?;
        orphans.adopt(self, limit, sink)?;
        selector.finish()
    }

    /// After a scan, calls `visit` with the members that have these `numbers`, which ascend.
    pub(super) fn revisit(
        &self,
        job: &Job,
        numbers: &[usize],
        mut visit: impl FnMut(usize, Member, &mut tar::Reader) -> Result<()>,
    ) -> Result<()> {
        self.with_scan(&job.quiet(), false, |scan| {
            for &wanted in numbers {
                let member = loop {
                    match scan.next()? {
                        Some((number, member)) if number == wanted => break member,
                        Some(_) => {}
                        None => return Err(changed()),
                    }
                };
                visit(wanted, member, &mut scan.body)?;
            }
            Ok(())
        })
    }
}

impl<'a> Scan<'a> {
    pub fn new(foreign: &'a Foreign, job: &Job, stream: Box<dyn Stream + 'a>) -> Self {
        let body = tar::Reader::new(job, stream, foreign.options.name_encoding, foreign.options.ignore_zeros);
        Self {
            foreign,
            job: job.clone(),
            body,
            count: 0,
            is_over: false,
            failure: None,
            hint: WRITTEN_STAY,
            reported: None,
        }
    }

    /// The next member, and its number.
    pub fn next(&mut self) -> Result<Option<(usize, Member)>> {
        if self.is_over {
            return Ok(None);
        }
        let next = self.body.next().map_err(|error| self.foreign.unless_changed(error));
        self.is_over = !matches!(next, Ok(Some(_)));
        if let Some(reported) = &mut self.reported {
            self.job.tell(Event::Progress(self.body.offset() - *reported));
            *reported = self.body.offset();
        }
        for fault in self.body.faults.drain(..) {
            self.job.problem(self.foreign.named(fault));
        }
        let number = self.count;
        self.count += 1;
        match next {
            Ok(member) => Ok(member.map(|member| (number, member))),
            Err(error) if error.is_fatal() || (number == 0 && error.kind() != ErrorKind::Damaged) => {
                Err(error)
            }
            Err(error) => {
                self.job.problem(self.foreign.named(self.with_warning(error.clone())));
                self.failure = Some(error);
                Ok(None)
            }
        }
    }

    /// A compressed stream's checksum is at its end, and the change that stops it may lie far back. Such a
    /// change can also make it seem cut short.
    fn with_warning(&self, error: Error) -> Error {
        if self.foreign.format == Format::Tar(None) || error.kind() != ErrorKind::Damaged {
            return error;
        }
        Error::new(ErrorKind::Damaged, format!("{error}; any file that came out of it may be wrong"))
            .with_hint(self.hint)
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
