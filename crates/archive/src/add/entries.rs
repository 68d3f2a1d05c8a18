//! A snapshot that takes entries one by one, on top of all that the last one has.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use cinch_engine::Workload;
use cinch_format::commit::Settings;
use cinch_native::{Appending, View};
use cinch_storage::Location;
use cinch_tree::{ArchiveSink, Body, Changes, Entry, EntryKind, Error, ErrorKind, Job, RandomAccess, Report};
use cinch_tree::{Result, Sink, Stat, Unread, escape, name};

use super::{check_volume_size, time_of};
use crate::destination::Destination;
use crate::output::file_ids;
use crate::{Archiver, CreateOptions, Writer};

impl Archiver {
    /// Appends a snapshot with all that the last one has, and the entries that `fill` adds in place of any of the
    /// same name. An entry that would make a file of a folder, or a folder of a file, is a problem. If `fill` fails,
    /// the archive stays as it was.
    pub fn add_with(
        &self,
        archive: impl AsRef<Path>,
        options: &CreateOptions,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Report> {
        let location = self.locate(archive.as_ref())?;
        self.fill_snapshot(&location, options, fill).map_err(|error| error.about_file(&location.shown))
    }

    fn fill_snapshot(
        &self,
        location: &Location,
        options: &CreateOptions,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Report> {
        options.refuse_dry_run()?;
        options.check_name()?;
        let job = self.start_job();
        let appender = Rc::new(self.open_appender(&job, location, &mut |_| {})?);
        check_volume_size(&appender, options)?;
        let view = appender.view();
        let last = &view.commit().settings;
        let mut walk_options = self.walk_options(options, Some(last));
        walk_options.own_files = appender.set().map(|set| file_ids(&set.paths())).unwrap_or_default();
        let exclude = walk_options.remembered_exclude.clone();
        let settings = Settings { exclude, ..options.settings(Some(last)) };
        let write_options = self.write_options(settings, options, Workload::UNKNOWN);

        let extension = appender.extension()?;
        let destination = Destination::Extended(Rc::clone(&appender), extension.own_files()?);
        let appending = appender.begin(&extension, write_options, options.name.clone(), time_of(options))?;
        let changes = Cell::default();
        let sink = Box::new(Addition { job: &job, last: view, appending, changes: &changes });
        let mut writer = Writer::new(&job, sink, destination, Some(location.shown.clone()), walk_options);
        fill(&mut writer)?;
        let mut report = writer.finish()?;
        report.changes = changes.get();
        Ok(report)
    }
}

struct Addition<'a> {
    job: &'a Job,
    last: &'a View,
    appending: Appending<'a>,
    changes: &'a Cell<Changes>,
}

impl Addition<'_> {
    /// Whether the snapshot is still a tree with `entry` in it. If not, that is a problem.
    fn admits(&self, entry: &Entry) -> Result<bool> {
        let own = (&entry.path[..], entry.kind == EntryKind::Directory);
        for (path, must_be_folder) in name::ancestors(&entry.path).map(|above| (above, true)).chain([own]) {
            let is_folder = self.last.stat(self.job, path)?.as_ref().map(Stat::is_folder);
            if is_folder == Some(!must_be_folder) {
                let what = if must_be_folder { "no folder" } else { "a folder" };
                let cause = format!("skipped: '{}' is {what} in the archive", escape(path));
                let error =
                    Error::new(ErrorKind::Exists, cause).with_hint("remove that from the archive first");
                self.job.problem(error.about(&entry.path));
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Sink for Addition<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        Ok(self.admits(entry)? && self.appending.writer.put(entry, body)?)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        Ok(!self.admits(entry)? || self.appending.writer.link(entry, first_path)?)
    }

    fn put_unread(&mut self, job: &Job, batch: Vec<Unread>) -> Result<()> {
        let mut admitted = Vec::with_capacity(batch.len());
        for unread in batch {
            if self.admits(&unread.entry)? {
                admitted.push(unread);
            }
        }
        self.appending.writer.put_unread(job, admitted)
    }
}

impl ArchiveSink for Addition<'_> {
    fn finish_reading(&mut self) -> Result<()> {
        self.appending.writer.finish_reading()
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        let (changes, len) = self.appending.commit(&mut |_| {})?;
        self.changes.set(changes);
        Ok(len)
    }
}
