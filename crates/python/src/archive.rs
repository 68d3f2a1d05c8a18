//! An open archive.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};

use cinch::{Archiver, Entry, Format, Input, Result, Selection};
use cinch_os::os_str;
use cinch_storage::Location;
use cinch_tree::OutputLimit;
use pyo3::exceptions::{PyBaseException, PyValueError};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::file::File;
use crate::options::ExtractOptions;
use crate::process::ProcessBound;
use crate::settings::Settings;
use crate::streams::{Opener, Ranges, Stream};
use crate::values::{self, EntryTuple, ReportTuple, SnapshotTuple};
use crate::wait::{as_job, in_background, receive, spawn};

/// Entries cross to Python this many at a time.
const BATCH_LEN: usize = 1024;

/// An archive of any format, at one snapshot.
#[pyclass(frozen, module = "cinch._native")]
pub struct Archive {
    archive: ProcessBound<Arc<cinch::Archive>>,
    /// Whether finding a name is always quick, and so not worth a thread.
    has_local_index: bool,
    memory: usize,
    max_output: Option<u64>,
}

impl Archive {
    fn open(
        py: Python,
        settings: &Settings,
        is_local: bool,
        input: impl FnOnce(&Archiver) -> Result<Input> + Send + 'static,
    ) -> PyResult<Self> {
        let archive = settings.run(py, |archiver| archiver.open_input(&input(archiver)?))?;
        let has_local_index = is_local && archive.format() == Format::Cinch;
        let Settings { memory, max_output, .. } = *settings;
        Ok(Self { archive: ProcessBound::new(Arc::new(archive)), has_local_index, memory, max_output })
    }

    pub fn get(&self) -> PyResult<&Arc<cinch::Archive>> {
        self.archive.get()
    }

    /// Does `work` [as a job](as_job).
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&cinch::Archive) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let archive = Arc::clone(self.get()?);
        as_job(py, move |cancel| work(&archive.cancelled_by(cancel)))
    }

    /// Asks about the entry called `name`.
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        name: &[u8],
        question: impl FnOnce(&cinch::Archive, OsString) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let archive = Arc::clone(self.get()?);
        let name = os_str(name).into_owned();
        let ask = move || question(&archive, name);
        if self.has_local_index { py.detach(ask).or_raise(py) } else { in_background(py, ask) }
    }
}

#[pymethods]
impl Archive {
    #[staticmethod]
    fn at_path(py: Python, settings: &Settings, path: PathBuf) -> PyResult<Self> {
        Self::open(py, settings, !cinch_archive::is_url(&path), |archiver| archiver.input(path))
    }

    #[staticmethod]
    fn in_folder(py: Python, settings: &Settings, opener: Py<PyAny>, name: OsString) -> PyResult<Self> {
        let location = Location { store: Arc::new(Opener(opener)), shown: name.clone().into(), name };
        Self::open(py, settings, false, move |_| cinch_archive::input_at(&location))
    }

    #[staticmethod]
    fn of_ranges(py: Python, settings: &Settings, ranges: Py<PyAny>) -> PyResult<Self> {
        Self::open(py, settings, false, |_| Ok(Input::bytes(Ranges(ranges))))
    }

    #[staticmethod]
    fn of_stream(py: Python, settings: &Settings, stream: Py<PyAny>) -> PyResult<Self> {
        Self::open(py, settings, false, |_| Input::reader(Stream(stream), "the stream"))
    }

    fn at_snapshot(&self, py: Python, which: &str) -> PyResult<Self> {
        let archive = cinch::Archive::clone(self.get()?);
        let archive = py.detach(|| archive.select_snapshot(which)).or_raise(py)?;
        Ok(Self { archive: ProcessBound::new(Arc::new(archive)), ..*self })
    }

    fn is_inherited(&self) -> bool {
        self.archive.is_inherited()
    }

    fn format(&self) -> PyResult<String> {
        Ok(self.get()?.format().to_string())
    }

    /// Its snapshots up to the open one. Other formats have none.
    fn snapshots(&self, py: Python) -> PyResult<Vec<SnapshotTuple>> {
        let archive = self.get()?;
        let snapshots = py.detach(|| (archive.format() == Format::Cinch).then(|| archive.info().snapshots));
        Ok(snapshots.into_iter().flatten().map(values::of_snapshot).collect())
    }

    fn fingerprint(&self, py: Python) -> PyResult<Option<Vec<u8>>> {
        Ok(self
            .ask(py, b"", |archive, _| cinch_archive::fingerprint(archive))?
            .map(|digest| digest.0.to_vec()))
    }

    fn faults(&self, py: Python) -> PyResult<Vec<Py<PyBaseException>>> {
        let archive = self.get()?;
        Ok(values::of_problems(py, &py.detach(|| archive.faults())))
    }

    fn entries(&self) -> PyResult<Entries> {
        Entries::of(Arc::clone(self.get()?))
    }

    fn lookup(&self, py: Python, name: &[u8]) -> PyResult<Option<EntryTuple>> {
        Ok(self.ask(py, name, |archive, name| archive.lookup(name))?.map(values::of_entry))
    }

    fn read_dir(&self, py: Python, name: &[u8]) -> PyResult<Vec<EntryTuple>> {
        let children = self.ask(py, name, |archive, name| archive.read_dir(name))?;
        Ok(children.into_iter().map(values::of_entry).collect())
    }

    fn open_file(&self, py: Python, name: &[u8]) -> PyResult<File> {
        let reader = self.ask(py, name, |archive, name| archive.open_entry(name))?;
        if self.max_output.is_some() {
            let spent = OutputLimit::new(self.max_output).spend(reader.entry().size, 0);
            spent.map_err(|error| error.about(name)).or_raise(py)?;
        }
        Ok(File::new(Arc::clone(self.get()?), reader, self.memory))
    }

    /// Extracts `names`, or all if there are none.
    fn extract(
        &self,
        py: Python,
        folder: PathBuf,
        names: Vec<Vec<u8>>,
        options: &ExtractOptions,
    ) -> PyResult<ReportTuple> {
        let mut options = options.0.clone();
        options.selection = Selection::of(names.iter().map(|name| os_str(name)));
        Ok(values::of_report(py, self.run(py, move |archive| archive.extract(folder, &options))?))
    }

    fn test(&self, py: Python) -> PyResult<ReportTuple> {
        Ok(values::of_report(py, self.run(py, cinch::Archive::test)?))
    }
}

/// An archive's entries, which a thread reads a little ahead. It ends when this is dropped.
#[pyclass(frozen, module = "cinch._native")]
pub struct Entries(ProcessBound<Mutex<Receiver<Result<Vec<Entry>>>>>);

impl Entries {
    fn of(archive: Arc<cinch::Archive>) -> PyResult<Self> {
        let (sender, receiver) = mpsc::sync_channel(1);
        spawn(move || {
            let mut batch = Vec::new();
            let mut list = || {
                for entry in archive.iter(&Selection::all())? {
                    batch.push(entry?);
                    if batch.len() == BATCH_LEN && sender.send(Ok(std::mem::take(&mut batch))).is_err() {
                        break;
                    }
                }
                Ok(Vec::new())
            };
            let end = list();
            if !batch.is_empty() {
                _ = sender.send(Ok(batch));
            }
            _ = sender.send(end);
        })?;
        Ok(Self(ProcessBound::new(Mutex::new(receiver))))
    }
}

#[pymethods]
impl Entries {
    /// The next entries. There are none at the end.
    fn next_batch(&self, py: Python) -> PyResult<Vec<EntryTuple>> {
        let mut receiver =
            self.0.get()?.try_lock().map_err(|_| PyValueError::new_err("it is being read already"))?;
        let batch = receive(py, &mut receiver)?.or_raise(py)?;
        Ok(batch.into_iter().map(values::of_entry).collect())
    }
}
