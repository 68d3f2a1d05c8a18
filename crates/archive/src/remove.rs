//! `remove`: a snapshot without some paths.

use std::path::Path;

use cinch_engine::Workload;
use cinch_format::entry::Record;
use cinch_native::Sorter;
use cinch_storage::Location;
use cinch_tree::{Error, ErrorKind, Report, Result, Selection};

use crate::add::{commit, time_of};
use crate::{Archiver, CreateOptions};

impl Archiver {
    /// Appends a snapshot without `paths` and what is beneath them. Their bytes stay in the archive, for the
    /// earlier snapshots, until it is [compacted](Self::compact). The report counts the entries that went.
    pub fn remove(&self, archive: impl AsRef<Path>, paths: &[impl AsRef<Path>]) -> Result<Report> {
        let location = self.locate(archive.as_ref())?;
        self.remove_from(&location, paths).map_err(|error| error.about_file(&location.shown))
    }

    fn remove_from(&self, location: &Location, paths: &[impl AsRef<Path>]) -> Result<Report> {
        if paths.is_empty() || paths.iter().any(|path| path.as_ref().as_os_str().is_empty()) {
            return Err(Error::new(ErrorKind::Invalid, "no path to remove was given"));
        }
        let job = self.start_job();
        let appender = self.open_appender(&job, location, &mut |_| {})?;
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
        let appending = appender.begin(&appender.extension()?, write_options, None, time_of(&options))?;
        commit(&job, appending, removals, &mut |_| {})
    }
}
