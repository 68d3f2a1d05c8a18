//! One operation under way: the cores and memory that it may use, and where it says how it is going.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cinch_engine::Executor;

use crate::{Cancel, Entry, EntryKind, Error, Event, Remedy, Report, Result, lock};

/// The allocator keeps some of what each thread frees, beyond any budget, so a low limit means few threads.
const MEMORY_PER_THREAD: usize = 32 << 20;

/// Is told of each event of a job, from any thread.
pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// A handle on an operation, which its threads share.
#[derive(Clone)]
pub struct Job {
    executor: Arc<Executor>,
    memory: usize,
    cancel: Cancel,
    observer: Observer,
    tally: Arc<Tally>,
}

#[derive(Default)]
struct Tally {
    entries: AtomicU64,
    files: AtomicU64,
    bytes: AtomicU64,
    problems: Mutex<Vec<Error>>,
    more_problems: AtomicU64,
}

impl Job {
    /// Starts a job on up to `threads` cores and within `memory` bytes.
    pub fn new(threads: usize, memory: usize, cancel: Cancel, observer: Observer) -> Self {
        let threads = threads.min(cinch_os::threads_for_descriptors()).min(memory / MEMORY_PER_THREAD);
        // The other half is for the index, and for what waits between steps.
        let executor = Arc::new(Executor::new(threads, memory / 2));
        Self { executor, memory, cancel, observer, tally: Arc::default() }
    }

    /// A job on the same cores and memory, with a report of its own.
    pub fn fork(&self) -> Self {
        Self { tally: Arc::default(), ..self.clone() }
    }

    /// As [`fork`](Self::fork), for work that the observer is not to hear of.
    pub fn quiet(&self) -> Self {
        Self { observer: Arc::new(|_| {}), ..self.fork() }
    }

    /// Its cores, and the memory for its large buffers.
    pub fn executor(&self) -> &Arc<Executor> {
        &self.executor
    }

    /// Its limit on memory, in bytes.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// The handle that stops it.
    pub fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    /// Fails if it has been cancelled.
    pub fn check(&self) -> Result<()> {
        self.cancel.check()
    }

    /// Tells the observer.
    pub fn tell(&self, event: Event) {
        (self.observer)(event);
    }

    /// Tells the observer something that loses nothing.
    pub fn notice(&self, text: impl AsRef<str>) {
        self.tell(Event::Notice(text.as_ref()));
    }

    /// As [`notice`](Self::notice), with what can be done about it.
    pub fn advise(&self, text: impl AsRef<str>, remedy: Remedy) {
        self.notice(text);
        self.tell(Event::Advice(remedy));
    }

    /// Counts `entry` as done. The folder that was given as `.` has no name, and does not count.
    pub fn count(&self, entry: &Entry) {
        self.count_with_size(entry, entry.size);
    }

    /// As [`count`](Self::count), for a file whose size only reading it has shown.
    pub fn count_with_size(&self, entry: &Entry, size: u64) {
        if entry.path.is_empty() {
            return;
        }
        self.tally.entries.fetch_add(1, Relaxed);
        self.tally.files.fetch_add((entry.kind == EntryKind::File).into(), Relaxed);
        self.tally.bytes.fetch_add(size, Relaxed);
        self.tell(Event::Entry(entry));
    }

    /// Records a problem. The job goes on.
    pub fn problem(&self, problem: Error) {
        self.tell(Event::Problem(&problem));
        let mut problems = lock(&self.tally.problems);
        if problems.len() < Report::MAX_PROBLEMS {
            problems.push(problem);
        } else {
            self.tally.more_problems.fetch_add(1, Relaxed);
        }
    }

    /// The first problem so far.
    pub fn first_problem(&self) -> Option<Error> {
        lock(&self.tally.problems).first().cloned()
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
            entries: self.tally.entries.load(Relaxed),
            files: self.tally.files.load(Relaxed),
            bytes: self.tally.bytes.load(Relaxed),
            archive_bytes,
            problems: lock(&self.tally.problems).clone(),
            more_problems: self.tally.more_problems.load(Relaxed),
            ..Report::default()
        }
    }
}
