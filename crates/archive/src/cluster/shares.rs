//! Extracting and testing an archive in shares.

use std::collections::HashSet;
use std::io;
use std::path::Path;

use cinch_fs::{EarlierRuns, Existing, ExtractOptions, Extraction, spelling_hash};
use cinch_native::Share;
use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Job, Remedy, Report, Result, Selection, Sink, name};

use crate::Archive;

/// What a folder's owner needs to fill it.
const OWNER_PERMISSIONS: u32 = 0o700;

/// Fails if extracting to `folder` would be refused, or would meet anything there while `options` do not overwrite.
/// It writes nothing, and returns whether the folder exists.
pub fn check_target(archive: &Archive, folder: &Path, options: &ExtractOptions) -> Result<bool> {
    let view = archive.require_view()?;
    let check = |job: &Job| {
        let mut extraction = Extraction::new(job, folder, options);
        let limit = archive.archiver.output_limit().within(extraction.room());
        let mut linked = HashSet::new();
        let mut last_top = Vec::new();
        for record in view.records(job, &Selection::all()) {
            let record = record?;
            job.check()?;
            extraction.preview(&record.entry)?;
            if record.entry.link_group.is_none_or(|group| linked.insert(group)) {
                limit.spend(record.data_len(), archive.tree.archive_len())?;
            }
            let top = name::parts(&record.entry.path).next().unwrap_or_default();
            if options.existing != Existing::Overwrite && top != last_top {
                check_free(&folder.join(cinch_os::os_str(top)))?;
                last_top = top.to_vec();
            }
        }
        Ok(folder.exists())
    };
    archive.run(check).map(|(exists, _)| exists).map_err(|error| archive.input.named(error))
}

/// A share that is extracted again could not tell its own files from any that were there before.
fn check_free(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    let error = Error::new(ErrorKind::Exists, "already exists, so nothing was extracted");
    Err(error.with_remedy(Remedy::Overwrite).about_file(path))
}

/// Makes every folder, open to its owner for now. Returns whether the files can be extracted in shares: not if the
/// file system takes two of their names for one, as only a single run would notice that.
pub fn make_folders(archive: &Archive, folder: &Path, options: &ExtractOptions) -> Result<bool> {
    let options = overwriting(options);
    let make = |job: &Job| {
        let mut extraction = Extraction::new(job, folder, &options);
        let confuses_spellings = extraction.confuses_spellings()?;
        let mut spellings = HashSet::new();
        let mut has_clash = false;
        let outcome = for_each_entry(archive, job, |mut entry| {
            has_clash |= confuses_spellings && !spellings.insert(spelling_hash(&entry.path));
            entry.mode |= OWNER_PERMISSIONS;
            put_if_folder(&mut extraction, &entry)
        });
        extraction.finish(outcome).map(|()| !has_clash)
    };
    // What went wrong with a folder is met again when it is finished.
    archive.run(make).map(|(is_divisible, _)| is_divisible)
}

/// Extracts one share of all that is not a folder, over whatever is there.
pub fn extract_share(
    archive: &Archive,
    folder: &Path,
    options: &ExtractOptions,
    share: Share,
) -> Result<Report> {
    let view = archive.require_view()?;
    let view = view.at_latest_of(view.number())?.share(&archive.archiver.start_job(), share)?;
    archive.turned_to(view).extract(folder, &overwriting(options))
}

/// Gives the folders their attributes, once every share is extracted. `existed` is what [`check_target`] returned.
pub fn finish_folders(
    archive: &Archive,
    folder: &Path,
    options: &ExtractOptions,
    existed: bool,
) -> Result<Report> {
    let options = overwriting(options);
    let finish = |job: &Job| {
        let mut extraction =
            Extraction::new(job, folder, &options).after(EarlierRuns { made_target: !existed });
        let outcome = for_each_entry(archive, job, |entry| put_if_folder(&mut extraction, &entry));
        extraction.finish(outcome)
    };
    archive.run(finish).map(|((), report)| report)
}

/// Does one share of [`Archive::test`].
pub fn test_share(archive: &Archive, share: Share) -> Result<Report> {
    let test = |job: &Job| {
        let shared = archive.turned_to(archive.require_view()?.share(job, share)?);
        shared.tree.test(job, &archive.archiver.output_limit())
    };
    archive.run(test).map(|((), report)| report)
}

fn overwriting(options: &ExtractOptions) -> ExtractOptions {
    let mut options = options.clone();
    options.selection = Selection::all();
    options.existing = Existing::Overwrite;
    options
}

fn for_each_entry(archive: &Archive, job: &Job, mut take: impl FnMut(Entry) -> Result<()>) -> Result<()> {
    for record in archive.require_view()?.records(job, &Selection::all()) {
        job.check()?;
        take(record?.entry)?;
    }
    Ok(())
}

fn put_if_folder(extraction: &mut Extraction, entry: &Entry) -> Result<()> {
    if entry.kind == EntryKind::Directory {
        extraction.put(entry, &mut io::empty())?;
    }
    Ok(())
}
