//! Where an archive's bytes go: front to back, with no seek.

use std::cell::RefCell;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, ReadAt, Result};

use crate::TempFile;

const COPY_LEN: u64 = 1 << 20;

/// Storage that grows at its end.
pub trait Append {
    /// Appends `bytes`.
    fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// Returns once all that was appended is as safe as it can be made.
    fn sync(&mut self) -> Result<()>;

    /// All that has been appended, and will be. If that is ever wanted, it is asked for before the first byte.
    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>>;

    /// A folder for temporary files that has about as much room as the storage itself.
    fn temp_folder(&self) -> Option<&Path> {
        None
    }

    /// The most of the bytes that are kept in one part, and so may be lost together, if they are cut by size.
    fn part_len(&self) -> Option<u64> {
        None
    }
}

/// Appends the bytes of `from` that lie in `range` to `to`.
pub fn copy_range(from: &dyn ReadAt, range: Range<u64>, to: &mut dyn Append) -> Result<()> {
    let mut buffer = Vec::new();
    for offset in range.clone().step_by(COPY_LEN as usize) {
        buffer.resize(COPY_LEN.min(range.end - offset) as usize, 0);
        from.read_exact_at(&mut buffer, offset).context("read")?;
        to.append(&buffer)?;
    }
    Ok(())
}

/// A file that is open to read too.
pub struct FileAppender {
    file: Arc<File>,
    /// On Windows, reading back moves the file's own position.
    end: u64,
    folder: Option<PathBuf>,
    cancel: Cancel,
}

impl FileAppender {
    /// Appends to `file` until `cancel` is used. Temporary files go in `folder`.
    pub fn new(file: &File, folder: Option<&Path>, cancel: &Cancel) -> Result<Self> {
        let file = Arc::new(file.try_clone().context("open")?);
        let end = file.size().context("open")?;
        Ok(Self { file, end, folder: folder.map(Path::to_owned), cancel: cancel.clone() })
    }
}

impl Append for FileAppender {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.cancel.step(|| cinch_os::write_all_at(&self.file, bytes, self.end).context("write"))?;
        self.end += bytes.len() as u64;
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        cinch_os::sync(&self.file).context("write")
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        Ok(self.file.clone())
    }

    fn temp_folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}

/// Anything that can be written, such as a pipe. What is to be read back is copied to a temporary file.
pub struct StreamAppender<W> {
    stream: W,
    copy: Option<Arc<TempFile>>,
    cancel: Cancel,
}

impl<W: Write> StreamAppender<W> {
    /// Appends to `stream` until `cancel` is used.
    pub fn new(stream: W, cancel: &Cancel) -> Self {
        Self { stream, copy: None, cancel: cancel.clone() }
    }
}

impl<W: Write> Append for StreamAppender<W> {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        // A pipe may block for ever, and must not hold up cancelling.
        self.cancel.check()?;
        self.stream.write_all(bytes).context("write")?;
        self.copy.as_ref().map_or(Ok(()), |copy| copy.append(bytes).map(drop))
    }

    fn sync(&mut self) -> Result<()> {
        self.stream.flush().context("write")
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        let copy = match self.copy.take() {
            Some(copy) => copy,
            None => Arc::new(TempFile::create(None)?),
        };
        Ok(self.copy.insert(copy).clone())
    }
}

/// Storage that one owner appends to, and another then finishes.
pub struct Shared<T: ?Sized> {
    storage: Rc<RefCell<Option<Box<T>>>>,
    folder: Option<PathBuf>,
}

impl<T: Append + ?Sized> Shared<T> {
    /// Shares `storage` among the copies of the result.
    pub fn new(storage: Box<T>) -> Self {
        let folder = storage.temp_folder().map(Path::to_owned);
        Self { storage: Rc::new(RefCell::new(Some(storage))), folder }
    }

    /// Takes the storage away from every copy.
    pub fn take(self) -> Result<Box<T>> {
        self.storage.take().ok_or_else(finished)
    }

    /// Does `work` on the storage.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        work(self.storage.borrow_mut().as_mut().ok_or_else(finished)?)
    }
}

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self { storage: Rc::clone(&self.storage), folder: self.folder.clone() }
    }
}

impl<T: Append + ?Sized> Append for Shared<T> {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.with(|storage| storage.append(bytes))
    }

    fn sync(&mut self) -> Result<()> {
        self.with(T::sync)
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        self.with(T::read_back)
    }

    fn temp_folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    fn part_len(&self) -> Option<u64> {
        self.storage.borrow().as_ref()?.part_len()
    }
}

fn finished() -> Error {
    Error::new(ErrorKind::Invalid, "the archive is finished already")
}
