//! Python's files as Rust's readers, writers and stores. What they raise comes out again as it is.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::sync::Arc;

use cinch::{ReadAt, Result};
use cinch_storage::Store;
use cinch_tree::ErrorContext;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

fn with_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
    let outcome = Python::try_attach(|py| call(py).map_err(io::Error::from));
    outcome.unwrap_or_else(|| Err(io::Error::other("Python has shut down")))
}

/// Copies what a call to read gave into the `buffer` that it was to fill, and returns how much that is.
fn fill(buffer: &mut [u8], bytes: &[u8]) -> io::Result<usize> {
    let part =
        buffer.get_mut(..bytes.len()).ok_or_else(|| io::Error::other("it gave more than was asked for"))?;
    part.copy_from_slice(bytes);
    Ok(bytes.len())
}

/// A binary file that is read or written front to back.
pub struct Stream(pub Py<PyAny>);

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len();
        fill(
            buffer,
            &with_python(|py| {
                Ok(self.0.bind(py).call_method1("read", (len,))?.extract::<PyBackedBytes>()?)
            })?,
        )
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written: Option<usize> =
            with_python(|py| self.0.bind(py).call_method1("write", (bytes,))?.extract())?;
        // Many objects that take all that they are given return nothing.
        Ok(written.map_or(bytes.len(), |len| len.min(bytes.len())))
    }

    fn flush(&mut self) -> io::Result<()> {
        with_python(|py| {
            self.0.bind(py).getattr_opt("flush")?.map_or(Ok(()), |flush| flush.call0().map(drop))
        })
    }
}

/// A `cinch._source.Ranges`.
pub struct Ranges(pub Py<PyAny>);

impl ReadAt for Ranges {
    fn size(&self) -> io::Result<u64> {
        with_python(|py| self.0.bind(py).getattr("size")?.extract())
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let arguments = (offset, buffer.len());
            let read = |py: Python| {
                Ok(self.0.bind(py).call_method1("read_at", arguments)?.extract::<PyBackedBytes>()?)
            };
            let len = fill(buffer, &with_python(read)?)?;
            if len == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            buffer = &mut buffer[len..];
            offset += len as u64;
        }
        Ok(())
    }
}

/// A function from the name of a file in some folder to its [`Ranges`]. An archive's other parts are found through it.
pub struct Opener(pub Py<PyAny>);

impl Store for Opener {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        let ranges = with_python(|py| self.0.call1(py, (name,))).context("open")?;
        Ok(Arc::new(Ranges(ranges)))
    }
}
