//! `create`: paths on disk copied into a new archive.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use cinch_engine::Workload;
use cinch_fs::{DiskTree, Walk, WalkOptions};
use cinch_tree::{Error, ErrorContext, ErrorKind, Format, Report, Result};

use crate::writer::Forecast;
use crate::{Archiver, CreateOptions, Input, Output, dry_run};

impl Archiver {
    /// Stores `paths`, and all beneath them, in a new archive at [`Output::path`]. A name such as `out.zip` or
    /// `out.tar.gz` makes one of that format.
    pub fn create(
        &self,
        archive: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        self.create_at(Output::path(archive), paths, options)
    }

    /// As [`create`](Self::create), to anything that can be written front to back.
    pub fn create_to(
        &self,
        out: impl Write,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        self.create_at(Output::stream(out), paths, options)
    }

    /// As [`create`](Self::create), at any output.
    pub fn create_at(
        &self,
        output: Output,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let name = output.name();
        self.store(output, paths, options).map_err(|error| error.about_archive(name.as_deref()))
    }

    fn store(
        &self,
        mut output: Output,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let job = self.start_job();
        let format = output.claim(&job, options, self.keys.can_encrypt())?;
        let guard = DocumentGuard::new(&output, format)?;
        let can_be_added_to = format == Format::Cinch;
        let mut cache =
            output.location().filter(|_| can_be_added_to).and_then(|at| self.file_cache(&job, at, options));
        // The walk comes first, as making the temporary file changes its folder's time.
        let walk_options =
            WalkOptions { own_files: output.replaced_parts(), ..self.walk_options(options, None) };
        let walk = Walk::new(&job, paths, &walk_options, output.existing().as_slice())?;
        if options.dry_run {
            return dry_run::of_create(&job, walk);
        }
        let roots = walk.roots().to_vec();
        let mut tree = DiskTree::observed(&job, walk, |found| {
            if let Some(cache) = &mut cache
                && let Some(stamp) = cache.stamp(found)
            {
                cache.note(found, stamp, None);
            }
        })?;
        guard.check(tree.walk())?;
        let forecast = Forecast { workload: workload_of(&tree), exclude: tree.walk().excludes() };
        let mut writer = self.start_writer(&job, output, format, options, forecast)?;
        writer.add_tree(&mut tree)?;
        guard.check(tree.walk())?;
        drop(tree);
        let Some(mut cache) = cache else { return writer.finish() };
        let key = writer.key.clone();
        writer.finish_showing(Some(&mut |records| cache.save(key.as_ref(), &roots, records, 0)))
    }
}

/// Fails if `path`, which someone has named for a new archive, is a file of some other sort. They have most likely
/// given their arguments in the wrong order.
pub fn check_is_no_document(path: &Path) -> Result<()> {
    let has_content = path.metadata().is_ok_and(|status| status.is_file() && status.len() > 0);
    let is_archive = || {
        Format::promised_by(path).is_some_and(Format::is_writable)
            || Input::path(path).and_then(|input| input.format()) == Ok(Format::Cinch)
    };
    if !has_content || is_archive() {
        return Ok(());
    }
    let error = Error::new(ErrorKind::Exists, "already exists, and is not a cinch archive");
    Err(error.about_file(path).with_hint("the archive's name comes first"))
}

/// Keeps an archive from replacing one of the files that it is to store.
pub(crate) struct DocumentGuard {
    replaces_document: bool,
}

impl DocumentGuard {
    pub fn new(output: &Output, format: Format) -> Result<Self> {
        let replaces_document = output.replaced().map_or(Ok(false), |old| is_document(old, format))?;
        Ok(Self { replaces_document })
    }

    /// Fails if `walk` has met that file so far.
    pub fn check(&self, walk: &Walk) -> Result<()> {
        if self.replaces_document && walk.holds_archive() {
            let cause = "it is one of the files to store, so it cannot be the archive too";
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
        Ok(())
    }
}

/// Whether `file` has content, and is no archive of this `format`.
fn is_document(file: &File, format: Format) -> Result<bool> {
    let is_empty = file.metadata().context("open")?.len() == 0;
    let input = Input::bytes(file.try_clone().context("open")?);
    Ok(!is_empty && !input.format().is_ok_and(|found| found == format))
}

pub(crate) fn workload_of(tree: &DiskTree) -> Workload {
    let (entries, is_all) = tree.first_entries();
    let known: Workload = entries.map(|entry| entry.size).collect();
    if is_all { known } else { known.and_more() }
}
