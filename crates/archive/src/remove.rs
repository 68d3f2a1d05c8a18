//! `remove`: a snapshot without some paths.

use std::path::Path;

use cinch_engine::Workload;
use cinch_format::entry::Record;
use cinch_native::Sorter;
use cinch_tree::{Error, ErrorKind, Report, Result, Selection};

use crate::add::{commit, time_of};
use crate::{Archiver, CreateOptions};

impl Archiver {
    /// Appends a snapshot without `paths` and what is beneath them. Their bytes stay in the archive, for the
    /// earlier snapshots, until it is [compacted](Self::compact). The report counts the entries that went.
    pub fn remove(&self, archive: impl AsRef<Path>, paths: &[impl AsRef<Path>]) -> Result<Report> {
        let path = archive.as_ref();
        self.remove_from(path, paths).map_err(|error| error.about_file(path))
    }

    fn remove_from(&self, path: &Path, paths: &[impl AsRef<Path>]) -> Result<Report> {
        if paths.is_empty() || paths.iter().any(|path| path.as_ref().as_os_str().is_empty()) {
            return Err(Error::new(ErrorKind::Invalid, "no path to remove was given"));
        }
        let job = self.start_job();
        let appender = self.open_appender(&job, path, &mut |_| {})?;
        let mut removals = Sorter::new(job.memory());
        for record in appender.view().select(&job, &Selection::of(paths)) {
            let entry = record?.entry;
            if !entry.path.is_empty() {
                job.count(&entry);
                removals.push(Record::removal(entry.path))?;
            }
        }
        let options = CreateOptions::default();
        let settings = appender.view().commit().settings.clone();
        let write_options = self.write_options(settings, &options, Workload::default());
        commit(&job, appender.begin(write_options, None, time_of(&options))?, removals, &mut |_| {})
    }
}
