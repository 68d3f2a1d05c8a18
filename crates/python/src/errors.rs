//! Errors as Python's exceptions.

use std::error::Error as _;
use std::io;

use cinch::{Error, ErrorKind, Remedy, Result};
use pyo3::exceptions::{PyBlockingIOError, PyFileExistsError, PyKeyError, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyType;

pyo3::import_exception!(cinch._errors, BadArchiveError);
pyo3::import_exception!(cinch._errors, ChangedError);
pyo3::import_exception!(cinch._errors, LimitError);
pyo3::import_exception!(cinch._errors, PasswordError);
pyo3::import_exception!(cinch._errors, UnsafeNameError);
pyo3::import_exception!(cinch._errors, UnsupportedError);

pub trait OrRaise<T> {
    fn or_raise(self, py: Python) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T> {
    fn or_raise(self, py: Python) -> PyResult<T> {
        self.map_err(|error| exception(py, &error))
    }
}

/// What Python code raised, if that is the cause of `error`, and else a new exception.
pub fn exception(py: Python, error: &Error) -> PyErr {
    let raised = io_error_of(error).and_then(|lower| lower.get_ref()?.downcast_ref::<PyErr>());
    raised.map_or_else(|| describe(py, error), |raised| raised.clone_ref(py))
}

fn io_error_of(error: &Error) -> Option<&io::Error> {
    error.source()?.downcast_ref()
}

/// A new exception, which names the file that `error` is about.
pub fn describe(py: Python, error: &Error) -> PyErr {
    let message = with_hint(error.to_string(), error);
    match error.kind() {
        ErrorKind::Io(kind) => {
            let class = PyErr::from(io::Error::from(kind)).get_type(py);
            os_error(class, io_error_of(error).and_then(io::Error::raw_os_error), error)
        }
        ErrorKind::Exists => os_error(py.get_type::<PyFileExistsError>(), errno(py, "EEXIST"), error),
        ErrorKind::Busy => PyBlockingIOError::new_err((errno(py, "EAGAIN"), message)),
        ErrorKind::NotAnArchive | ErrorKind::Damaged => BadArchiveError::new_err(message),
        ErrorKind::Unsupported => UnsupportedError::new_err(message),
        ErrorKind::Limit => LimitError::new_err(message),
        ErrorKind::NotFound => PyKeyError::new_err(message),
        ErrorKind::Unsafe => UnsafeNameError::new_err(message),
        ErrorKind::Changed => ChangedError::new_err(message),
        ErrorKind::KeyNeeded | ErrorKind::WrongKey => PasswordError::new_err(message),
        ErrorKind::Invalid => PyValueError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}

fn os_error(class: Bound<PyType>, code: Option<i32>, error: &Error) -> PyErr {
    // Windows's own codes are not errno's.
    match (code.filter(|_| cfg!(unix)), error.path()) {
        (Some(code), Some(path)) => {
            let cause = with_hint(error.cause().to_owned(), error);
            PyErr::from_type(class, (code, cause, cinch_os::os_str(path).into_owned()))
        }
        _ => PyErr::from_type(class, with_hint(error.to_string(), error)),
    }
}

fn errno(py: Python, name: &str) -> Option<i32> {
    py.import("errno").and_then(|module| module.getattr(name)?.extract()).ok()
}

fn with_hint(message: String, error: &Error) -> String {
    match error.remedy().map(advice).or(error.hint()) {
        Some(hint) => format!("{message} ({hint})"),
        None => message,
    }
}

/// `remedy` in the package's own terms.
pub fn advice(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::RaiseMemory => "raise memory=",
        Remedy::RaiseOutputLimit => "raise max_output=",
        Remedy::IgnoreFreeSpace => "set max_output= to try anyway",
        Remedy::Overwrite => "pass overwrite=True to replace it",
        Remedy::OverwriteOrSkip => "pass overwrite=True or skip_existing=True",
        Remedy::Password => "pass password=",
        Remedy::Identity => "pass identity=",
        Remedy::PasswordOrIdentity => "pass password= or identity=",
        Remedy::Repair => "`cinch repair` gives back the original bytes",
        Remedy::Salvage => "`cinch repair` saves all that can be saved",
        Remedy::ReadSnapshot(_) | Remedy::OtherSnapshot(_) => "open that snapshot with snapshot=",
        Remedy::Include => "names are matched as they are, and not as patterns",
        Remedy::ChooseRemovals => "pass keep_missing=True or allow_removals=True",
        Remedy::ChooseOwners => "pass privileged=True to restore them, or no_same_owner=True",
        Remedy::Privileged => "privileged=True restores them",
        Remedy::Encrypt => "pass password= or recipients=",
        Remedy::AllowPlugins => "pass plugins=True to run them in their sandbox",
        other => other.advice(),
    }
}
