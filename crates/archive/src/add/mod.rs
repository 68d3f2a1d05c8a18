//! `add`: a folder and a snapshot walked side by side, and their difference appended.
//!
//! `update` leads. `given` sorts out the paths that are no longer on disk. `compare` takes a path that both have, and
//! `absent` one that only the snapshot has. `reuse` finds content that the archive holds under any name, `links`
//! numbers the files that have several, and `removals` refuses a snapshot that would lose nearly everything.
//! `entries` adds what a program hands over, with no walk to compare.

mod absent;
mod compare;
mod entries;
mod given;
mod links;
mod privacy;
mod removals;
mod reuse;
mod update;

use std::path::Path;
use std::time::SystemTime;

use cinch_format::commit::Settings;
use cinch_format::entry::Record;
use cinch_fs::Walk;
use cinch_native::{Appender, Appending, Extension, Sorter};
use cinch_storage::Location;
use cinch_tree::{Error, ErrorKind, Format, Job, Records, Report, Result, Volumes};

use self::given::Given;
use self::reuse::Holdings;
use self::update::{Request, Update};
use crate::input::{exists_at, require_cinch_at};
use crate::output::file_ids;
use crate::{Archiver, CreateOptions, dry_run};

impl Archiver {
    /// Appends a snapshot in which `paths` stand as they are now, and everything else as it was. The report's
    /// [`changes`](Report::changes) say how it differs from the one before.
    ///
    /// With a [cache](Self::cache_folder), a file is not opened if its inode, size, mtime and ctime are as they were.
    /// A share of the old blocks is checked, so that each is at least once in 16 runs. Damage is a problem, and what
    /// it cost is stored again if it is still on disk.
    ///
    /// A set of volumes, or an archive that is not on disk, gains parts, and none that it has is written again.
    ///
    /// If the archive comes to hold anything that others could not read, its mode is set to 0600 first.
    pub fn add(
        &self,
        archive: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let path = archive.as_ref();
        let location = self.locate(path)?;
        let outcome = if options.create_if_missing && !exists_at(&location)? {
            self.add_first(path, paths, options)
        } else {
            self.add_to(&location, paths, options)
        };
        outcome.map_err(|error| error.about_file(&location.shown))
    }

    fn add_first(&self, path: &Path, paths: &[impl AsRef<Path>], options: &CreateOptions) -> Result<Report> {
        if let Some(format) =
            options.format.or(Format::promised_by(path)).filter(|&format| format != Format::Cinch)
        {
            let cause = format!("this is for cinch archives, not the {format} format");
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        let options = CreateOptions { time: Some(time_of(options)), overwrite: false, ..options.clone() };
        self.create(path, paths, &options)
    }

    fn add_to(
        &self,
        location: &Location,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        options.check_name()?;
        let job = self.start_job();
        let time = time_of(options);
        let mut holdings = Holdings::default();
        let appender = self.open_appender(&job, location, &mut |record| holdings.add(record))?;
        check_volume_size(&appender, options)?;
        let view = appender.view();
        let key = view.reader().key();
        let given = Given::sort_out(&job, view, paths, options)?;
        let mut cache = self.file_cache(&job, appender.location(), options);
        if let Some(cache) = cache.as_mut().filter(|_| !options.verify) {
            cache.load(key);
        }
        appender.checker().scrub(options.verify)?;

        let last = Some(&view.commit().settings);
        let mut walk_options = self.walk_options(options, last);
        walk_options.own_files = appender.set().map(|set| file_ids(&set.paths())).unwrap_or_default();
        // New parts may lie in the tree, so their place is made before the walk can find it.
        let extension = if options.dry_run { Extension::default() } else { appender.extension()? };
        let staged = extension.own_files()?;
        let own_files: Vec<_> = staged.iter().chain(appender.file()).collect();
        let walk = Walk::new(&job, &given.present, &walk_options, &own_files)?;
        let roots = walk.roots().to_vec();
        let settings = Settings { exclude: walk.excludes(), ..options.settings(last) };
        let begin = |workload| {
            appender.begin(
                &extension,
                self.write_options(settings.clone(), options, workload),
                options.name.clone(),
                time,
            )
        };
        let request = Request { holdings, deleted: given.deleted, options, cache: cache.as_mut() };
        let (appending, records) = Update::run(&job, &appender, walk, request, &begin)?;
        let Some(appending) = appending else { return dry_run::of_add(&job, view, records) };
        let report = commit(&job, appending, records, &mut |records| {
            if let Some(cache) = &mut cache {
                cache.save(key, &roots, records, view.commit().entries);
            }
        })?;
        if !appender.checker().damaged_blocks().is_empty() {
            job.notice("earlier snapshots use damaged blocks; compacting gives them the new copies");
        }
        Ok(report)
    }

    /// Locks and opens the archive at `location`, and shows `survey` every record that it has.
    pub(crate) fn open_appender(
        &self,
        job: &Job,
        location: &Location,
        survey: &mut dyn FnMut(&Record),
    ) -> Result<Appender> {
        require_cinch_at(location)?;
        Appender::open(job, location, self.codecs(), &self.keys, survey)
    }
}

fn check_volume_size(appender: &Appender, options: &CreateOptions) -> Result<()> {
    let cause = match (appender.set().and_then(Volumes::volume_size), options.volume_size) {
        (Some(own), Some(asked)) if own != asked => {
            format!("a set keeps its volume size, which is {own} bytes")
        }
        (None, Some(_)) => "it was not made with a volume size".into(),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Invalid, cause)
        .with_hint("give no volume size, or convert it to a new set first"))
}

/// Commits a snapshot, with these `records` beside what its writer has taken. `inspect` is shown both.
pub(crate) fn commit(
    job: &Job,
    mut appending: Appending,
    mut records: Sorter,
    inspect: &mut dyn FnMut(Records),
) -> Result<Report> {
    for record in records.finish()? {
        appending.writer.add_record(record?)?;
    }
    let (changes, len) = appending.commit(inspect)?;
    let mut report = job.report(len);
    report.changes = changes;
    Ok(report)
}

/// The time of a snapshot that is added now.
pub(crate) fn time_of(options: &CreateOptions) -> i64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
    options.time.or(options.reproducible).unwrap_or(now)
}
