//! The keys and limits that every job takes.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use cinch::{Archiver, Cancel, Event, Keys, Result};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{OrRaise, advice};
use crate::wait::as_job;

/// An archiver, and what it does not tell of itself.
#[pyclass(frozen, module = "cinch._native")]
pub struct Settings {
    archiver: Archiver,
    keys: Keys,
    pub memory: usize,
    pub max_output: Option<u64>,
}

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, password=None, identity=None, recipients=None, threads=None, memory=None, max_output=None, plugins=true, cache_folder=None))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        py: Python,
        password: Option<&str>,
        identity: Option<&str>,
        recipients: Option<Vec<String>>,
        threads: Option<NonZeroUsize>,
        memory: Option<usize>,
        max_output: Option<u64>,
        plugins: bool,
        cache_folder: Option<PathBuf>,
    ) -> PyResult<Self> {
        // Either is most likely a variable that was not set, and the archive would be open to all.
        if password == Some("") || recipients.as_ref().is_some_and(Vec::is_empty) {
            return Err(PyValueError::new_err("the password or the list of recipients is empty"));
        }
        let keys = keys_of(password, identity, &recipients.unwrap_or_default()).or_raise(py)?;
        let memory = memory.unwrap_or_else(|| cinch_os::memory_available() / 2);
        let mut archiver =
            cinch::archiver().keys(keys.clone()).memory(memory).run_plugins(plugins).observer(log);
        if let Some(threads) = threads {
            archiver = archiver.threads(threads.get());
        }
        if let Some(bytes) = max_output {
            archiver = archiver.max_output(bytes);
        }
        if let Some(folder) = cache_folder {
            archiver = archiver.cache_folder(folder);
        }
        Ok(Self { archiver, keys, memory, max_output })
    }

    /// Fails if they are to make a new archive, and only seem to encrypt it.
    pub fn check_encrypts(&self) -> PyResult<()> {
        if self.keys.can_open() && !self.keys.can_encrypt() {
            return Err(PyValueError::new_err(
                "identity= opens archives, and does not encrypt them: pass recipients=",
            ));
        }
        Ok(())
    }
}

impl Settings {
    pub fn archiver(&self, cancel: &Cancel) -> Archiver {
        self.archiver.cancelled_by(cancel)
    }

    /// Does `work` [as a job](as_job).
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Archiver) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let archiver = self.archiver.clone();
        as_job(py, move |cancel| work(&archiver.cancelled_by(cancel)))
    }
}

fn keys_of(password: Option<&str>, identity: Option<&str>, recipients: &[String]) -> Result<Keys> {
    let mut keys = Keys::default();
    if let Some(password) = password {
        keys = keys.password(password);
    }
    if let Some(identity) = identity {
        keys = keys.identities(identity)?;
    }
    recipients.iter().try_fold(keys, |keys, recipient| keys.recipient(recipient))
}

/// Passes notices on to the logger called `cinch`. Problems are in the report.
fn log(event: Event) {
    let text = match event {
        Event::Notice(text) => text,
        Event::Advice(remedy) => advice(remedy),
        _ => return,
    };
    Python::try_attach(|py| {
        let logger = py.import("logging").and_then(|logging| logging.call_method1("getLogger", ("cinch",)));
        if let Err(error) = logger.and_then(|logger| logger.call_method1("warning", ("%s", text))) {
            error.write_unraisable(py, None);
        }
    });
}
