//! What every entry passes on its way into a new archive.

use cinch_tree::{Body, Entry, EntryKind, Error, ErrorKind, Job, Result, Sink, Unread};

use crate::destination::Destination;

/// Keeps out names that are not fit to pass on, and closes the archive to others before it takes what they
/// could not read.
pub struct Screen<'a> {
    pub job: &'a Job,
    pub sink: &'a mut dyn Sink,
    pub destination: &'a mut Destination,
    pub is_private: &'a mut bool,
}

impl Screen<'_> {
    pub fn make_private(&mut self) -> Result<()> {
        if std::mem::replace(self.is_private, true) {
            Ok(())
        } else {
            self.destination.make_private(self.job)
        }
    }

    fn admits(&mut self, entry: &Entry) -> Result<bool> {
        if !*self.is_private && cinch_os::is_private(entry) {
            self.make_private()?;
        }
        Ok(self.job.tolerate(&entry.path, check_name(entry))?.is_some())
    }
}

pub fn check_name(entry: &Entry) -> Result<()> {
    let is_root = entry.path.is_empty() && entry.kind == EntryKind::Directory;
    if is_root || is_fit(&entry.path) {
        return Ok(());
    }
    let cause = "refused: its name is empty, absolute, or has '..' or a NUL in it";
    Err(Error::new(ErrorKind::Unsafe, cause).about(&entry.path))
}

fn is_fit(path: &[u8]) -> bool {
    !path.contains(&0) && !path.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b".."))
}

impl Sink for Screen<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        Ok(self.admits(entry)? && self.sink.put(entry, body)?)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        if !self.admits(entry)? {
            return Ok(true);
        }
        Ok(is_fit(first_path) && self.sink.link(entry, first_path)?)
    }

    fn put_unread(&mut self, job: &Job, batch: Vec<Unread>) -> Result<()> {
        if !*self.is_private && batch.iter().any(|unread| cinch_os::is_private(&unread.entry)) {
            self.make_private()?;
        }
        self.sink.put_unread(job, batch)
    }
}
