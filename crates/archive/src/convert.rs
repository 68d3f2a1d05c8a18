//! `convert`: an archive copied into a new one.

use cinch_native::{ArchiveKey, Copy, View, level_from_number};
use cinch_tree::{Entry, Format, Job, Report, Result, Selection};

use crate::writer::Forecast;
use crate::{Archive, Archiver, CreateOptions, Output};

impl Archiver {
    /// Copies `archive` to a new archive of any format that cinch writes, with nothing unpacked to disk. The
    /// new one has this archiver's keys, and is never more open than the old.
    ///
    /// From cinch to cinch it keeps every snapshot, unless one was asked for, and whatever setting `options` do
    /// not change. Blocks are then copied as they are, unless the level, the method or `no_solid` is set.
    pub fn convert(&self, archive: &Archive, output: Output, options: &CreateOptions) -> Result<Report> {
        self.convert_selected(archive, &Selection::all(), output, options)
    }

    /// As [`convert`](Self::convert), for the `wanted` entries. Unless that is all of them, they come from the open
    /// snapshot alone, and are compressed again.
    pub fn convert_selected(
        &self,
        archive: &Archive,
        wanted: &Selection,
        output: Output,
        options: &CreateOptions,
    ) -> Result<Report> {
        let name = output.name();
        self.copy_archive(archive, wanted, output, options)
            .map_err(|error| error.about_archive(name.as_deref()))
    }

    fn copy_archive(
        &self,
        archive: &Archive,
        wanted: &Selection,
        mut output: Output,
        options: &CreateOptions,
    ) -> Result<Report> {
        options.refuse_dry_run()?;
        let job = self.start_job();
        let format = output.claim(&job, options, self.keys.can_encrypt())?;
        archive.tree.check_key(&job)?;
        let mut options = options.clone();
        if let (Some(view), Format::Cinch) = (&archive.view, format) {
            if wanted.is_all() {
                let copy = || self.copy_snapshots(&job, archive, view, output, &options);
                return archive.with_faults(&job, copy).map(|len| job.report(len));
            }
            if view.number() > 1 && !view.is_pinned() {
                job.notice(format!(
                    "the new archive has only what is selected of snapshot {}",
                    view.number()
                ));
            }
            let settings = &view.commit().settings;
            options.level.get_or_insert(level_from_number(settings.level));
            options.recovery_permille.get_or_insert(settings.recovery_permille);
            options.no_solid |= settings.no_solid;
        }
        let mut writer = self.start_writer(&job, output, format, &options, Forecast::default())?;
        writer.destination.limit_to(&job, archive.input.as_file())?;
        if self.decrypts(archive) {
            writer.screen().make_private()?;
        }
        let limit = self.output_limit();
        archive.with_faults(&job, || archive.visit(&job, wanted, &limit, &mut writer.screen()))?;
        writer.finish()
    }

    /// Returns the new archive's length.
    fn copy_snapshots(
        &self,
        job: &Job,
        archive: &Archive,
        view: &View,
        output: Output,
        options: &CreateOptions,
    ) -> Result<u64> {
        let views = if view.is_pinned() { vec![view.clone()] } else { view.history() };
        let options = options.for_copy();
        let mut is_private = self.decrypts(archive);
        let mut inspect = |entry: &Entry| is_private = is_private || cinch_os::is_private(entry);
        let copy =
            Copy::of_snapshots(job, view.reader(), &views, options, &self.output_limit(), &mut inspect)?;
        let (mut destination, storage) = output.open(job)?;
        destination.limit_to(job, archive.input.as_file())?;
        if is_private {
            destination.make_private(job)?;
        }
        let len = copy.write(storage, ArchiveKey::generate(&self.keys)?)?;
        destination.persist().map(|()| len)
    }

    /// Whether a copy of `archive` would hold in the clear what that holds encrypted.
    fn decrypts(&self, archive: &Archive) -> bool {
        archive.is_encrypted() && !self.keys.can_encrypt()
    }
}
