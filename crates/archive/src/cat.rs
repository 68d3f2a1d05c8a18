//! `cat`: files copied to a stream.

use std::io::{Read, Write};
use std::path::Path;

use cinch_tree::{Body, Entry, Error, ErrorContext, ErrorKind, Job, Report, Result, Sink, name};

use crate::Archive;

/// So much is read before any of it is written. A file of another format that fits is checked first.
const BUFFER_LEN: u64 = 1 << 20;

impl Archive {
    /// The content of the file at `path`. It fails at any sign of damage. For many files,
    /// [`open_entry`](Self::open_entry) keeps their blocks decoded from one to the next.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        self.write_files(&[path], &mut content, Some(self.archiver.memory))?.complete()?;
        Ok(content)
    }

    /// Writes the content of the files at `paths` to `out`, one after another. Of a cinch archive, only checked
    /// bytes are written: at damage, a file's output stops short. Other formats check a file only at its end,
    /// so damage in a long one is reported after the bytes that it spoils.
    pub fn cat(&self, paths: &[impl AsRef<Path>], mut out: impl Write) -> Result<Report> {
        self.write_files(paths, &mut out, None)
    }

    fn write_files(
        &self,
        paths: &[impl AsRef<Path>],
        out: &mut dyn Write,
        memory: Option<usize>,
    ) -> Result<Report> {
        let paths: Vec<_> = paths.iter().map(|path| name::of_path(path.as_ref())).collect();
        let write = |job: &Job| {
            if !paths.is_empty() {
                self.tree.visit_files(
                    job,
                    &paths,
                    &mut Concatenation { job, out, memory, buffer: Vec::new() },
                )?;
            }
            out.flush().context("write")
        };
        self.run(write).map(|((), report)| report)
    }
}

/// A stream as a sink.
struct Concatenation<'a> {
    job: &'a Job,
    out: &'a mut dyn Write,
    /// The longest file that is allowed, if the stream is in memory.
    memory: Option<usize>,
    buffer: Vec<u8>,
}

impl Concatenation<'_> {
    /// Copies `body`, and returns its length.
    fn copy(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<u64> {
        let mut len = 0;
        loop {
            self.job.check()?;
            if let Some(memory) = self.memory.filter(|&memory| entry.size.max(len) > memory as u64) {
                return Err(Error::memory_limit("reading it whole", memory));
            }
            self.buffer.clear();
            let read = body.take(BUFFER_LEN).read_to_end(&mut self.buffer).context("read")?;
            self.out.write_all(&self.buffer).context("write")?;
            len += read as u64;
            if (read as u64) < BUFFER_LEN {
                return Ok(len);
            }
        }
    }
}

impl Sink for Concatenation<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        let len = match self.copy(entry, body) {
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error.about(&entry.path)),
            outcome => self.job.tolerate(&entry.path, outcome)?,
        };
        Ok(len.inspect(|&len| self.job.count_with_size(entry, len)).is_some())
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}
