//! `merge`: several archives joined into one, with their blocks copied.

use std::collections::HashMap;

use cinch_engine::Workload;
use cinch_native::{ArchiveKey, Union, View};
use cinch_tree::name::escape_path;
use cinch_tree::{Entry, Error, ErrorKind, Format, Job, Remedy, Report, Result, Selection, escape};

use crate::{Archive, Archiver, CreateOptions, Output};

impl Archiver {
    /// Writes a new cinch archive with one snapshot, which holds all that the open snapshots of `archives` do. Blocks
    /// are copied as they are, unless the level, the method or `no_solid` is set.
    ///
    /// Nothing is written if two of them have the same path, unless it is a folder in both. Such a folder gets the
    /// attributes of the one that is most closed to others. The new archive has this archiver's keys, which must
    /// encrypt if any of `archives` is encrypted, and is never more open than they are.
    pub fn merge(&self, archives: &[Archive], output: Output, options: &CreateOptions) -> Result<Report> {
        let name = output.name();
        self.join(archives, output, options, |_| Ok(())).map_err(|error| error.about_archive(name.as_deref()))
    }

    /// As [`merge`](Self::merge). The new archive gets its name only if `accept` takes its report.
    pub(crate) fn join(
        &self,
        archives: &[Archive],
        mut output: Output,
        options: &CreateOptions,
        accept: impl FnOnce(&Report) -> Result<()>,
    ) -> Result<Report> {
        options.refuse_dry_run()?;
        let job = self.start_job();
        let format = output.claim(&job, options, self.keys.can_encrypt())?;
        check_format(format)?;
        if archives.is_empty() {
            return Err(Error::new(ErrorKind::Invalid, "there are no archives to merge"));
        }
        let views =
            archives.iter().map(|archive| self.view_to_merge(&job, archive)).collect::<Result<Vec<_>>>()?;

        let mut is_private = false;
        let mut excludes = excludes_of(&views);
        let mut inspect = |entry: &Entry| {
            is_private = is_private || cinch_os::is_private(entry);
            // A later `add` would drop what one archive left out and another holds.
            excludes.retain(|_, rest| rest.takes(entry));
        };
        let union = Union::new(&job, &views, &options.for_copy(), &|| self.output_limit(), &mut inspect)?;
        let (mut destination, storage) = output.open(&job)?;
        for archive in archives {
            destination.limit_to(&job, archive.input.as_file())?;
        }
        if is_private {
            destination.make_private(&job)?;
        }
        let key = ArchiveKey::generate(&self.keys)?;
        let mut settings = union.settings();
        for glob in settings.exclude.extract_if(.., |glob| !excludes.contains_key(glob)) {
            let glob = escape(glob.as_bytes());
            job.notice(format!("the new archive does not exclude '{glob}', as it holds files that match"));
        }
        let write_options = self.write_options(settings, options, Workload::UNKNOWN);
        let len = union.write(storage, key, write_options, options.name.clone(), options.time)?;
        for fault in archives.iter().flat_map(|archive| archive.tree.faults()) {
            job.problem(fault);
        }
        accept(&job.report(len))?;
        destination.persist().map(|()| job.report(len))
    }

    fn view_to_merge(&self, job: &Job, archive: &Archive) -> Result<View> {
        let view = archive.require_view()?;
        if archive.is_encrypted() && !self.keys.can_encrypt() {
            let error = Error::new(ErrorKind::Invalid, "it is encrypted, and the new archive would not be");
            return Err(archive.input.named(error).with_remedy(Remedy::Encrypt));
        }
        if view.number() > 1 && !view.is_pinned() {
            let name =
                archive.input.name().map_or("an archive".into(), |name| format!("'{}'", escape_path(name)));
            job.notice(format!("{name} has {} snapshots, and only its latest is merged", view.number()));
        }
        Ok(view.clone())
    }
}

pub(crate) fn check_format(format: Format) -> Result<()> {
    if format == Format::Cinch {
        return Ok(());
    }
    let cause = format!("merging makes a cinch archive, not the {format} format");
    Err(Error::new(ErrorKind::Unsupported, cause).with_hint("end its name with .cinch"))
}

/// Each glob that any of `views` excludes, with all that it leaves.
fn excludes_of(views: &[View]) -> HashMap<String, Selection> {
    let globs = views.iter().flat_map(|view| &view.commit().settings.exclude);
    globs.filter_map(|glob| Some((glob.clone(), Selection::all().excluding([glob]).ok()?))).collect()
}
