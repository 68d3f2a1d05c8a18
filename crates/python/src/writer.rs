//! A new archive or snapshot that takes entries one by one. It lives on a thread of its own, which takes orders.

use std::io;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, Sender};

use cinch::{Archiver, Cancel, Error, ErrorKind, Output, Report, Result};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::OrRaise;
use crate::options::CreateOptions;
use crate::process::ProcessBound;
use crate::settings::Settings;
use crate::streams::Stream;
use crate::values::{self, EntryTuple, ReportTuple};
use crate::wait::{receive, spawn};

type Serve<'a> = &'a dyn Fn(&mut cinch::Writer) -> Result<()>;
type Addition = Box<dyn FnOnce(&mut cinch::Writer) -> Result<()> + Send>;
/// The answer to starting and to each order. That to [`Order::Finish`] has the report.
type Reply = Result<Option<Report>>;

enum Order {
    Add(Addition),
    Finish,
    Abort,
}

/// An archive that is being written.
#[pyclass(frozen, module = "cinch._native")]
pub struct Writer(ProcessBound<Link>);

struct Link {
    orders: Sender<Order>,
    replies: Mutex<Receiver<Reply>>,
    cancel: Cancel,
}

impl Link {
    fn give_up(&self, py: Python) {
        py.detach(|| self.cancel.cancel());
        _ = self.orders.send(Order::Abort);
    }
}

impl Writer {
    /// `write` makes a writer, has it served, and finishes it.
    fn start(
        py: Python,
        settings: &Settings,
        write: impl FnOnce(&Archiver, Serve) -> Result<Report> + Send + 'static,
    ) -> PyResult<Self> {
        let (orders, order_receiver) = mpsc::channel();
        let (reply_sender, replies) = mpsc::channel();
        let cancel = Cancel::default();
        let archiver = settings.archiver(&cancel);
        spawn(move || {
            let report = write(&archiver, &|writer| serve(writer, &order_receiver, &reply_sender));
            _ = reply_sender.send(report.map(Some));
        })?;
        let writer = Self(ProcessBound::new(Link { orders, replies: Mutex::new(replies), cancel }));
        writer.exchange(py, None)?;
        Ok(writer)
    }

    fn start_new(
        py: Python,
        settings: &Settings,
        options: &CreateOptions,
        output: impl FnOnce() -> Output<'static> + Send + 'static,
    ) -> PyResult<Self> {
        settings.check_encrypts()?;
        let options = options.0.clone();
        Self::start(py, settings, move |archiver, serve| {
            let mut writer = archiver.writer(output(), &options)?;
            serve(&mut writer)?;
            writer.finish()
        })
    }

    /// Gives the `order`, if any, and waits for the reply. If that wait is interrupted, the archive is given up.
    fn exchange(&self, py: Python, order: Option<Order>) -> PyResult<Option<Report>> {
        let link = self.0.get()?;
        let mut replies =
            link.replies.try_lock().map_err(|_| PyValueError::new_err("it is being written already"))?;
        if link.cancel.check().is_err() {
            return Err(PyValueError::new_err("writing was interrupted, and the archive has been given up"));
        }
        if let Some(order) = order {
            // A thread that is gone shows in the replies.
            _ = link.orders.send(order);
        }
        receive(py, &mut replies).inspect_err(|_| link.give_up(py))?.or_raise(py)
    }

    fn order(
        &self,
        py: Python,
        add: impl FnOnce(&mut cinch::Writer) -> Result<()> + Send + 'static,
    ) -> PyResult<()> {
        self.exchange(py, Some(Order::Add(Box::new(add)))).map(drop)
    }
}

fn serve(writer: &mut cinch::Writer, orders: &Receiver<Order>, replies: &Sender<Reply>) -> Result<()> {
    let mut outcome = Ok(());
    loop {
        _ = replies.send(outcome.map(|()| None));
        outcome = match orders.recv() {
            Ok(Order::Add(add)) => add(writer),
            Ok(Order::Finish) => return Ok(()),
            Ok(Order::Abort) | Err(_) => {
                return Err(Error::new(ErrorKind::Interrupted, "it was never finished"));
            }
        };
    }
}

#[pymethods]
impl Writer {
    #[staticmethod]
    fn at_path(py: Python, settings: &Settings, path: PathBuf, options: &CreateOptions) -> PyResult<Self> {
        Self::start_new(py, settings, options, || Output::path(path))
    }

    #[staticmethod]
    fn to_stream(
        py: Python,
        settings: &Settings,
        stream: Py<PyAny>,
        options: &CreateOptions,
    ) -> PyResult<Self> {
        Self::start_new(py, settings, options, || Output::stream(Stream(stream)))
    }

    #[staticmethod]
    fn adding_to(py: Python, settings: &Settings, path: PathBuf, options: &CreateOptions) -> PyResult<Self> {
        let options = options.0.clone();
        Self::start(py, settings, move |archiver, serve| archiver.add_with(path, &options, serve))
    }

    fn add_bytes(&self, py: Python, entry: EntryTuple, content: PyBackedBytes) -> PyResult<()> {
        let entry = values::to_entry(entry)?;
        self.order(py, move |writer| writer.add(&entry, io::Cursor::new(content)))
    }

    fn add_stream(&self, py: Python, entry: EntryTuple, content: Py<PyAny>) -> PyResult<()> {
        let entry = values::to_entry(entry)?;
        self.order(py, move |writer| writer.add(&entry, Stream(content)))
    }

    fn add_path(&self, py: Python, path: PathBuf, name: Option<Vec<u8>>, is_recursive: bool) -> PyResult<()> {
        let name = name.unwrap_or_else(|| cinch_tree::name::of_path(&path));
        self.order(py, move |writer| writer.add_path_as(path, &name, is_recursive))
    }

    fn finish(&self, py: Python) -> PyResult<ReportTuple> {
        let report = self.exchange(py, Some(Order::Finish))?;
        Ok(values::of_report(py, report.unwrap_or_default()))
    }

    fn is_inherited(&self) -> bool {
        self.0.is_inherited()
    }

    /// Takes back all that has been written, and waits until the archive is free for another writer.
    fn abort(&self, py: Python) -> PyResult<()> {
        let Ok(link) = self.0.get() else { return Ok(()) };
        if link.cancel.check().is_err() {
            return Ok(());
        }
        link.give_up(py);
        link.replies.try_lock().map_or(Ok(()), |mut replies| receive(py, &mut replies).map(drop))
    }
}
