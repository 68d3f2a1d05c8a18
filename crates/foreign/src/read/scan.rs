//! Going through an archive with no index from its start.

use std::cell::Cell;
use std::io::BufReader;
use std::sync::atomic::Ordering::Relaxed;

use cinch_tree::{Error, ErrorKind, Event, Job, Result};

use super::Foreign;
use super::opened::Opened;
use crate::Bytes;
use crate::failure::cut_short;
use crate::member::Member;
use crate::sequence::{Counted, Meter, Reader, Sequence};
use crate::source::{BUFFER_LEN, Stream};

const WRITTEN_STAY: &str =
    "one checksum covers all of its files; those already written stay, but cannot be trusted";
const NO_END_MARKER: &str = "it has no end marker, so it may be cut short after the last file that it holds";
/// So much is decoded free of charge, so that a small limit on output is not spent on headers and padding.
const FREE_LEN: u64 = 64 << 10;
/// The limit grows with what has come through a pipe, so a long skip is paid for this much at a time.
const PIPE_STEP: u64 = 1 << 20;

/// One pass through an archive. Damage becomes problems of its job.
pub struct Scan<'a> {
    foreign: &'a Foreign,
    job: Job,
    members: Box<dyn Sequence<'a> + 'a>,
    count: usize,
    is_over: bool,
    /// Whether it is a problem that the archive cannot be shown to be whole.
    pub is_strict: bool,
    /// The advice for a compressed stream that fails.
    pub hint: &'static str,
    /// What ended it before the archive's end.
    pub failure: Option<Error>,
    /// How much of the archive has been reported as progress, if the scan is what reports it.
    reported: Option<u64>,
}

/// How what a scan decodes counts against the limit on output.
#[derive(Clone, Copy)]
pub enum Charge {
    /// As output, since the job has none of its own to be stopped by.
    Output,
    /// As work on the way to the output, which a low limit does not forbid.
    Expansion,
}

impl Foreign {
    /// Starts a pass on this thread alone, for a job that reads no content.
    pub(super) fn scan(&self, job: &Job) -> Result<Scan<'_>> {
        let stream = match self.open_payload(job, false)? {
            Opened::Seekable(stream) => stream,
            Opened::Sequential(reader) => Box::new(BufReader::with_capacity(BUFFER_LEN, reader)),
        };
        Ok(Scan::new(self, job, stream, self.payload().is_verbatim(), Charge::Output))
    }

    /// Calls `work` with a pass whose bytes are decompressed ahead, on another core.
    pub(super) fn with_scan<T>(
        &self,
        job: &Job,
        shows_progress: bool,
        work: impl FnOnce(&mut Scan) -> Result<T>,
    ) -> Result<T> {
        let is_verbatim = self.payload().is_verbatim();
        let verbatim = |stream| Scan::new(self, job, stream, true, Charge::Expansion);
        match self.open_payload(job, shows_progress)? {
            Opened::Seekable(stream) => {
                work(&mut Scan { reported: shows_progress.then_some(0), ..verbatim(stream) })
            }
            Opened::Sequential(reader) if is_verbatim => {
                work(&mut verbatim(Box::new(BufReader::with_capacity(BUFFER_LEN, reader))))
            }
            Opened::Sequential(reader) => job.executor().read_ahead(reader, |stream| {
                work(&mut Scan::new(self, job, Box::new(stream), false, Charge::Expansion))
            }),
        }
    }

    fn meter(&self, charge: Charge) -> Meter<'_> {
        let limit = self.own_limit();
        let free = Cell::new(FREE_LEN);
        let spend = move |len: u64| {
            let due = len.saturating_sub(free.get());
            free.update(|free| free.saturating_sub(len));
            let archive_len = self.len.load(Relaxed);
            match charge {
                Charge::Output => limit.spend(due, archive_len),
                Charge::Expansion => limit.spend_expanded(due, archive_len),
            }
        };
        let step = if let Bytes::Pipe(_) = self.bytes { PIPE_STEP } else { u64::MAX };
        Meter { spend: Box::new(spend), step }
    }
}

impl<'a> Scan<'a> {
    /// A pass through `stream`, which is the archive's own bytes if it `is_verbatim`.
    pub fn new(
        foreign: &'a Foreign,
        job: &Job,
        stream: Box<dyn Stream + 'a>,
        is_verbatim: bool,
        charge: Charge,
    ) -> Self {
        let reader = Reader::new(job, Counted::new(stream, is_verbatim, foreign.meter(charge)));
        Self {
            foreign,
            job: job.clone(),
            members: foreign.payload().members(reader, &foreign.options),
            count: 0,
            is_over: false,
            is_strict: false,
            failure: None,
            hint: WRITTEN_STAY,
            reported: None,
        }
    }

    /// The content of the last member that was given.
    pub fn body(&mut self) -> &mut Reader<'a> {
        self.members.reader()
    }

    /// The next member, and its number.
    pub fn next(&mut self) -> Result<Option<(usize, Member)>> {
        if self.is_over {
            return Ok(None);
        }
        let next = self.next_member().map_err(|error| self.foreign.unless_changed(error));
        self.is_over = !matches!(next, Ok(Some(_)));
        self.report();
        let number = self.count;
        self.count += 1;
        match next {
            Ok(member) => Ok(member.map(|member| (number, member))),
            Err(error) if error.is_fatal() || (number == 0 && error.kind() != ErrorKind::Damaged) => {
                Err(error)
            }
            Err(error) => {
                let problem = self.with_warning(error.clone());
                self.job.problem(self.foreign.named(problem));
                self.failure = Some(error);
                Ok(None)
            }
        }
    }

    fn next_member(&mut self) -> Result<Option<Member>> {
        let member = self.members.next()?;
        if member.is_some() {
            return Ok(member);
        }
        if self.foreign.payload().is_cut_short(self.foreign.len.load(Relaxed)) {
            return Err(cut_short());
        }
        // One that is in parts has most likely lost the last.
        let is_strict = self.is_strict || self.foreign.volumes().is_some();
        match (self.body().lacks_end_marker, is_strict) {
            (true, true) => self.body().fault(Error::new(ErrorKind::Damaged, NO_END_MARKER))?,
            (true, false) => self.job.notice(NO_END_MARKER),
            (false, _) => {}
        }
        Ok(None)
    }

    /// Tells the job of progress and of faults.
    fn report(&mut self) {
        let body = self.members.reader();
        if let Some(reported) = &mut self.reported {
            // The compressed part of an initramfs gives more than the archive has.
            let offset = body.offset().min(self.foreign.len.load(Relaxed));
            self.job.tell(Event::Progress(offset.saturating_sub(*reported)));
            *reported = offset;
        }
        for fault in body.faults.drain(..) {
            self.job.problem(self.foreign.named(fault));
        }
    }

    /// A compressed stream's checksum is at its end, and the change that stops it may lie far back. Such a
    /// change can also make it seem cut short.
    fn with_warning(&mut self, error: Error) -> Error {
        if self.body().stream.is_verbatim() || error.kind() != ErrorKind::Damaged {
            return error;
        }
        Error::new(ErrorKind::Damaged, format!("{error}; any file that came out of it may be wrong"))
            .with_hint(self.hint)
    }
}
