//! The settings that every operation shares.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use cinch_codec::Registry;
use cinch_native::{Codecs, Keys};
use cinch_tree::{Cancel, Event, Job, Observer, OutputLimit};

/// Creates, opens and changes archives, with one set of codecs, keys and limits.
#[derive(Clone)]
pub struct Archiver {
    pub(crate) registry: Arc<Registry>,
    threads: usize,
    pub(crate) memory: usize,
    pub(crate) max_output: Option<u64>,
    runs_plugins: bool,
    pub(crate) keys: Keys,
    pub(crate) cache_folder: Option<PathBuf>,
    observer: Observer,
    cancel: Cancel,
}

impl Archiver {
    /// An archiver with the codecs of `registry`, every core, and up to half of the machine's memory.
    pub fn new(registry: Registry) -> Self {
        Self {
            registry: Arc::new(registry),
            threads: std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            memory: cinch_os::memory_available() / 2,
            max_output: None,
            runs_plugins: true,
            keys: Keys::default(),
            cache_folder: None,
            observer: Arc::new(|_| {}),
            cancel: Cancel::default(),
        }
    }

    /// Uses at most this many cores. An archive's bytes do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// Keeps within this many bytes of memory, on fewer cores if need be.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Refuses to decode more than this many bytes of an archive. Holes count only where they are written as
    /// zeros. Unset, the limit is 64 GiB or 1,000 times the archive, whichever is more, and extracting takes no
    /// more than the disk has free. An archive's plugins may decode as much, or if it is unset, 1 GiB or 1,000 times
    /// the archive.
    pub fn max_output(self, bytes: u64) -> Self {
        Self { max_output: Some(bytes), ..self }
    }

    /// Whether to run the plugins that archives carry, in their sandbox. By default they are run. If not, the files that
    /// need one are unsupported, unless the same plugin is in the registry.
    pub fn run_plugins(self, runs_plugins: bool) -> Self {
        Self { runs_plugins, ..self }
    }

    /// Opens encrypted archives with these keys. New archives are encrypted if they hold a password or a
    /// recipient.
    pub fn keys(self, keys: Keys) -> Self {
        Self { keys, ..self }
    }

    /// Has `create` and `add` note in `folder` how each file stood, so that the next `add` need not open those that
    /// have not changed. The folder is made if need be, and is left out of every archive. Losing it costs only time.
    pub fn cache_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache_folder: Some(folder.into()), ..self }
    }

    /// Tells `observer` of progress, problems and notices as they happen, from any thread.
    pub fn observer(self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Arc::new(observer), ..self }
    }

    /// The handle that stops this archiver's jobs.
    pub fn cancel_handle(&self) -> Cancel {
        self.cancel.clone()
    }

    /// A copy whose jobs `cancel` stops, while this archiver's other jobs go on. This archiver's own
    /// [handle](Self::cancel_handle) stops them too.
    pub fn cancelled_by(&self, cancel: &Cancel) -> Self {
        cancel.follow(&self.cancel);
        Self { cancel: cancel.clone(), ..self.clone() }
    }

    /// The codecs.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    pub(crate) fn codecs(&self) -> Codecs {
        Codecs {
            registry: Arc::clone(&self.registry),
            runs_modules: self.runs_plugins,
            max_output: self.max_output,
        }
    }

    pub(crate) fn start_job(&self) -> Job {
        Job::new(self.threads, self.memory, self.cancel.clone(), Arc::clone(&self.observer))
    }

    pub(crate) fn output_limit(&self) -> OutputLimit {
        OutputLimit::new(self.max_output)
    }
}
