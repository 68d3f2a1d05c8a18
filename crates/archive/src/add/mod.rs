//! `add`: a folder and a snapshot walked side by side, and their difference appended.
//!
//! `update` leads. `compare` takes a path that both have, and `absent` one that only the snapshot has. `reuse` finds content that the archive holds under any name, `links`
//! numbers the files that have several, and `removals` refuses a snapshot that would lose nearly everything.

mod absent;
mod compare;
mod links;
mod privacy;
mod removals;
mod reuse;
mod update;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use cinch_format::commit::Settings;
use cinch_fs::Walk;
use cinch_native::{Appender, Appending, Sorter};
use cinch_tree::{Job, Report, Result};

use self::update::Update;
use crate::input::require_cinch_at;
use crate::{Archiver, CreateOptions};

impl Archiver {
    /// Appends a snapshot in which `paths` stand as they are now, and everything else as it was. The report's
    /// [`changes`](Report::changes) say how it differs from the one before.
    ///
    /// If the archive comes to hold anything that others could not read, its mode is set to 0600 first.
    pub fn add(
        &self,
        archive: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let path = archive.as_ref();
        self.add_to(path, paths, options).map_err(|error| error.about_file(path))
    }

    fn add_to(&self, path: &Path, paths: &[impl AsRef<Path>], options: &CreateOptions) -> Result<Report> {
        let job = self.start_job();
        let appender = self.open_appender(&job, path)?;
        let last = Some(&appender.view().commit().settings);
        let walk_options = options.walk_options(last);
        let walk = Walk::new(&job, paths, &walk_options, &[appender.file()])?;
        let settings = Settings { exclude: walk.excludes(), ..options.settings(last) };
        let begin = |workload| {
            appender.begin(
                self.write_options(settings.clone(), options, workload),
                snapshot_time(options.reproducible),
            )
        };
        let (appending, records) = Update::run(&job, &appender, walk, options.missing, &begin)?;
        commit(&job, appending, records)
    }

    pub(crate) fn open_appender(&self, job: &Job, path: &Path) -> Result<Appender> {
        require_cinch_at(path)?;
        Appender::open(job, path, Arc::clone(&self.registry), &self.keys)
    }
}

/// Commits a snapshot, with these `records` beside what its writer has taken.
pub(crate) fn commit(job: &Job, mut appending: Appending, mut records: Sorter) -> Result<Report> {
    for record in records.finish()? {
        appending.writer.add_record(record?)?;
    }
    let (changes, len) = appending.commit()?;
    let mut report = job.report(len);
    report.changes = changes;
    Ok(report)
}

/// Now, unless a time is `fixed`.
pub(crate) fn snapshot_time(fixed: Option<i64>) -> i64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
    fixed.unwrap_or(now)
}
