//! One operation under way: what it tells its observer, and what it reports at the end.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LockResult, Mutex, MutexGuard, PoisonError};

use cinch_codec::{Registry, Workers};
use cinch_engine::Executor;

use crate::{Archiver, Cancel, Entry, EntryKind, Error, Result, os};

/// The allocator keeps some of what each thread frees, beyond any budget, so a low limit means few threads.
const MEMORY_PER_THREAD: usize = 32 << 20;

/// Something that happened during a job.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The job has this many more bytes to get through.
    Planned(u64),
    /// It got through this many more.
    Progress(u64),
    /// An entry was stored or restored.
    Entry(&'a Entry),
    /// Which chain a block got, and why, in words.
    Choice(&'a str),
    /// Something that a person should know, though nothing is lost.
    Notice(&'a str),
    /// Something was skipped, changed or damaged. It will be in the [`Report`] too.
    Problem(&'a Error),
}

/// What a finished job did.
#[derive(Clone, Debug, Default)]
#[must_use = "a job that finished may still have skipped entries: look at `problems`"]
#[non_exhaustive]
pub struct Report {
    /// Entries dealt with, folders and links included.
    pub entries: u64,
    /// The regular files among them.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// Bytes of archive that were written, or that the archive has if it was only read.
    pub archive_bytes: u64,
    /// All that was skipped, changed or damaged. Empty if everything was done.
    pub problems: Vec<Error>,
}

impl Report {
    /// Fails with the first problem, if there was one.
    pub fn complete(&self) -> Result<()> {
        self.problems.first().cloned().map_or(Ok(()), Err)
    }
}

/// The state that the threads of one operation share.
pub struct Job {
    pub(crate) archiver: Archiver,
    pub(crate) executor: Arc<Executor>,
    pub(crate) workers: Workers,
    /// Held by the one thread that may read a block and then wait for the memory to decode it.
    pub(crate) block_turn: Mutex<()>,
    entries: AtomicU64,
    files: AtomicU64,
    bytes: AtomicU64,
    problems: Mutex<Vec<Error>>,
}

impl Job {
    /// Starts a job that threads share.
    pub(crate) fn coordinated(archiver: &Archiver) -> Arc<Self> {
        Arc::new(Self::new(archiver))
    }

    /// Starts a job.
    pub fn new(archiver: &Archiver) -> Self {
        let threads = archiver
            .threads
            .min(os::threads_for_descriptors())
            .min((archiver.memory / MEMORY_PER_THREAD).max(1));
        let executor = Arc::new(Executor::new(threads, archiver.memory / 2));
        Self {
            archiver: archiver.clone().threads(threads),
            workers: executor.workers().clone(),
            executor,
            block_turn: Mutex::default(),
            entries: AtomicU64::new(0),
            files: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
            problems: Mutex::default(),
        }
    }

    /// The cores that this job may use.
    pub fn workers(&self) -> &Workers {
        &self.workers
    }

    /// Its cores and memory.
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// How many threads it may run at once.
    pub fn threads(&self) -> usize {
        self.archiver.threads
    }

    /// The job's limit on memory, in bytes.
    pub fn memory(&self) -> usize {
        self.archiver.memory
    }

    /// The password among the archiver's keys.
    pub fn password(&self) -> Option<&str> {
        self.archiver.keys.password_text()
    }

    pub(crate) fn registry(&self) -> &Registry {
        &self.archiver.registry
    }

    pub(crate) fn cancel(&self) -> &Cancel {
        &self.archiver.cancel
    }

    /// Fails if the job has been cancelled.
    pub fn check(&self) -> Result<()> {
        self.cancel().check()
    }

    /// Tells the observer.
    pub fn tell(&self, event: Event) {
        (self.archiver.observer)(event);
    }

    /// Tells the observer something that loses nothing.
    pub fn notice(&self, text: impl AsRef<str>) {
        self.tell(Event::Notice(text.as_ref()));
    }

    /// Counts `entry` as done.
    pub fn count(&self, entry: &Entry) {
        self.entries.fetch_add(1, Relaxed);
        self.files.fetch_add((entry.kind == EntryKind::File).into(), Relaxed);
        self.bytes.fetch_add(entry.size, Relaxed);
        self.tell(Event::Entry(entry));
    }

    /// Records a problem. The job goes on.
    pub fn problem(&self, problem: Error) {
        self.tell(Event::Problem(&problem));
        lock(&self.problems).push(problem);
    }

    /// Records the failure of the entry at `path` as a problem, unless it must end the job.
    pub fn tolerate<T>(&self, path: &[u8], outcome: Result<T>) -> Result<Option<T>> {
        match outcome.map_err(|error| error.about(path)) {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_fatal() => Err(error),
            Err(error) => {
                self.problem(error);
                Ok(None)
            }
        }
    }

    /// What the job has done.
    pub fn report(&self, archive_bytes: u64) -> Report {
        Report {
            entries: self.entries.load(Relaxed),
            files: self.files.load(Relaxed),
            bytes: self.bytes.load(Relaxed),
            archive_bytes,
            problems: std::mem::take(&mut lock(&self.problems)),
        }
    }
}

/// A panic elsewhere is already on its way up; what the lock guards stays usable for cleaning up.
pub(crate) fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    unpoisoned(mutex.lock())
}
