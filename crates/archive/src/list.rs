//! `list`: entries with no content read, all in turn or by name.

use std::io;
use std::path::Path;

use cinch_codec::MethodId;
use cinch_tree::{
    Cursor, Detail, Entry, ErrorContext, Job, Listed, MethodName, Report, Result, Selection, name,
};

use crate::Archive;

/// An archive's entries, which are read as they are asked for. If damage may have cost any, the last item is
/// that error.
pub struct Entries<'a> {
    archive: &'a Archive,
    job: Job,
    /// `None` once it has ended.
    cursor: Option<Cursor<'a>>,
}

impl Iterator for Entries<'_> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        let last = match self.cursor.as_mut()?.next() {
            Some(Ok(listed)) => return Some(Ok(listed.entry)),
            Some(Err(error)) => Some(error),
            None => self.archive.check_sound(&self.job).err(),
        };
        self.cursor = None;
        last.map(Err)
    }
}

impl Archive {
    /// The selected entries, in little memory however many they are. A cinch archive gives them in order of
    /// path, and another format in its own order.
    pub fn iter(&self, selection: &Selection) -> Result<Entries<'_>> {
        let job = self.archiver.start_job();
        let cursor = self.cursor(&job, selection, Detail::Full)?;
        Ok(Entries { archive: self, job, cursor: Some(cursor) })
    }

    /// Every entry, as [`iter`](Self::iter) gives them. It fails if any may be missing.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        self.iter(&Selection::all())?.collect()
    }

    /// Calls `visit` with each selected entry, and those of cinch's methods that its content needs.
    pub fn list(
        &self,
        selection: &Selection,
        mut visit: impl FnMut(&Entry, &[MethodId]) -> io::Result<()>,
    ) -> Result<Report> {
        let id = |method: &MethodName| match method {
            MethodName::Id(id) => Some(*id),
            MethodName::Plugin(_) => Some(MethodId::PLUGIN),
            MethodName::Foreign(_) => None,
        };
        self.list_in_detail(selection, Detail::Full, |listed| {
            visit(&listed.entry, &Vec::from_iter(listed.methods.iter().filter_map(id)))
        })
    }

    /// Calls `visit` with as much as `detail` asks of each selected entry.
    pub fn list_in_detail(
        &self,
        selection: &Selection,
        detail: Detail,
        mut visit: impl FnMut(&Listed) -> io::Result<()>,
    ) -> Result<Report> {
        let list = |job: &Job| {
            self.cursor(job, selection, detail)?.try_for_each(|listed| visit(&listed?).context("write"))
        };
        self.run(list).map(|((), report)| report)
    }

    /// The entry at `path`, if there is one. It fails if damage may be why there is none.
    pub fn lookup(&self, path: impl AsRef<Path>) -> Result<Option<Entry>> {
        let job = self.random_reads.fork();
        match self.tree.random_access().lookup(&job, &name::of_path(path.as_ref()))? {
            Some(entry) => Ok(Some(entry)),
            None => self.check_sound(&job).map(|()| None),
        }
    }

    /// What is directly in the folder at `path`, in order of name. `.` is the top. It fails if any may be missing.
    pub fn read_dir(&self, path: impl AsRef<Path>) -> Result<Vec<Entry>> {
        let job = self.random_reads.fork();
        let children = self.tree.random_access().read_dir(&job, &name::of_path(path.as_ref()))?;
        self.check_sound(&job).map(|()| children)
    }

    /// Fails with any damage that the archive is known to have, or that `job` has met.
    pub(crate) fn check_sound(&self, job: &Job) -> Result<()> {
        job.first_problem().or_else(|| self.tree.faults().into_iter().next()).map_or(Ok(()), Err)
    }
}
