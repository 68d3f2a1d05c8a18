//! `convert`, outwards: a cinch archive's entries into a zip, a tar or another cinch archive.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use cinch_archive::plumbing::{Body, Contents, Doing, Job, NewFile, Output, OutputLimit, Writer};
use cinch_archive::{
    Archive, Archiver, CreateOptions, Entry, EntryKind, Error, ErrorKind, Event, Report, Result, Selection,
    escape,
};
use cinch_codec::Level;

use crate::failure::unsupported;
use crate::source::{BUFFER_LEN, read_up_to};
use crate::{Format, tar, time, zip};

/// A file up to this long is checked before it enters a tar, so that damage costs only that file.
const CHECKED_LEN: u64 = 8 << 20;

/// Where a new cinch archive goes.
pub enum Destination<'a> {
    /// A file, which has its name only once it is whole and on disk.
    File(&'a Path),
    /// Anything that can be written front to back.
    Stream(&'a mut dyn Write),
}

impl Destination<'_> {
    /// Writes an archive of what `fill` adds.
    pub(crate) fn write(
        self,
        archiver: &Archiver,
        options: &CreateOptions,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Report> {
        let write = |output: Output| {
            let mut writer = Writer::new(archiver, output, options)?;
            fill(&mut writer).and_then(|()| writer.finish())
        };
        match self {
            Self::Stream(stream) => write(Output::Stream(stream)),
            Self::File(path) => {
                let file = NewFile::create(archiver, path, options.overwrite)?;
                let written = write(Output::File(file.as_file()));
                written
                    .and_then(|report| file.persist().map(|()| report))
                    .map_err(|error| error.about_file(path))
            }
        }
    }
}

/// Whether `entry`'s name is fit to pass on. If not, that is a problem of `job`.
pub(crate) fn is_portable(job: &Job, entry: &Entry) -> bool {
    let is_unsafe = entry.path.contains(&0)
        || entry.path.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b".."));
    if is_unsafe {
        job.problem(
            Error::new(ErrorKind::Unsafe, "refused: its name is empty, absolute, or has '..' or a NUL in it")
                .about(&entry.path),
        );
    }
    !is_unsafe
}

/// Stores the snapshot that `archive` is at in a new cinch archive, made with `archiver`'s keys and `options`.
pub fn recode(
    archiver: &Archiver,
    archive: &Archive,
    to: Destination,
    options: &CreateOptions,
) -> Result<Report> {
    to.write(archiver, options, |writer| {
        let job = writer.job();
        let contents = plan(archiver, &job, archive, false)?;
        contents.for_each(|entry, first_path, body| match first_path {
            Some(first_path) => writer.add_link(entry.clone(), first_path),
            None => writer.add(entry.clone(), body).map(drop),
        })
    })
}

/// Writes the snapshot that `archive` is at to `path`, as a zip or a tar. Of `options`, the level and
/// `overwrite` count. An entry that the format cannot hold is a problem; an attribute, a notice.
pub fn export(
    archiver: &Archiver,
    archive: &Archive,
    (path, format): (&Path, Format),
    options: &CreateOptions,
) -> Result<Report> {
    let (job, level) = (Job::new(archiver), options.level.unwrap_or(Level::Default));
    let export = || {
        let contents = plan(archiver, &job, archive, format == Format::Zip)?;
        let new = NewFile::create(archiver, path, options.overwrite)?;
        let out = || BufWriter::with_capacity(BUFFER_LEN, new.as_file());
        match format {
            Format::Zip => write_zip(&job, &contents, new.as_file(), level),
            Format::Tar(None) => write_tar(&job, &contents, out()),
            Format::Tar(Some(compression)) => compression.encode(out(), level, |out| {
                write_tar(&job, &contents, BufWriter::with_capacity(BUFFER_LEN, out))
            }),
            _ => Err(unsupported(format_args!("writing the {format} format"))),
        }?;
        let len = new.as_file().metadata().doing("write")?.len();
        new.persist().map(|()| job.report(len))
    };
    export().map_err(|error: Error| error.about_file(path))
}

/// All of `archive`, if that is within the limit on output. Holes and hard links are free unless `is_flat`.
fn plan<'a>(archiver: &Archiver, job: &'a Job, archive: &'a Archive, is_flat: bool) -> Result<Contents<'a>> {
    let contents = Contents::new(archive, job, &Selection::all())?;
    let total = contents.entries().map(|entry| entry.size).fold(0, u64::saturating_add);
    let written = if is_flat { total } else { contents.data_len() };
    OutputLimit::new(archiver, archive.info().archive_bytes).spend(written)?;
    job.tell(Event::Planned(total));
    Ok(contents)
}

fn write_zip(job: &Job, contents: &Contents, file: &File, level: Level) -> Result<()> {
    let (mut zip, mut losses) = (zip::Writer::new(file, level), BTreeMap::<_, (u64, Vec<u8>)>::new());
    contents.for_each(|entry, first_path, body| {
        let has_holes = !body.holes().is_empty();
        if is_portable(job, entry)
            && tolerate_reading(job, entry, zip.add(entry, &mut Watched { job, body }))?
        {
            for loss in zip_losses(entry, first_path.is_some(), has_holes) {
                losses.entry(loss).or_insert_with(|| (0, entry.path.clone())).0 += 1;
            }
        }
        Ok(())
    })?;
    for (loss, (count, first)) in losses {
        let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        job.notice(format!("zip cannot hold {loss}: '{}'{others}", escape(&first)));
    }
    zip.finish()
}

fn zip_losses(entry: &Entry, is_link: bool, has_holes: bool) -> impl Iterator<Item = &'static str> {
    let is_time_exact = time::to_ticks(entry.modified).map(time::from_ticks) == Some(entry.modified);
    let has_owner_names =
        entry.owner.as_ref().is_some_and(|owner| !owner.user.is_empty() || !owner.group.is_empty());
    let losses = [
        (is_link, "hard links, so they are copies"),
        (has_holes, "holes, so they are zeros"),
        (!entry.attributes.is_empty(), "extended attributes or ACLs"),
        (!is_time_exact, "times finer than 100 ns or before 1601"),
        (has_owner_names, "owners' names, only their numbers"),
        (
            str::from_utf8(&entry.path).is_err(),
            "names that are not UTF-8, except as bytes that tools may misread",
        ),
    ];
    losses.into_iter().filter_map(|(applies, loss)| applies.then_some(loss))
}

/// Files come in the order that is quickest to read, and the rest after them in the order of the tree: GNU
/// tar gives a folder its time and mode as soon as a member outside it comes.
fn write_tar(job: &Job, contents: &Contents, out: impl Write) -> Result<()> {
    let (mut tar, mut skipped) = (tar::Writer::new(out), HashSet::new());
    contents.for_each(|entry, first_path, body| {
        if entry.kind != EntryKind::File {
            return Ok(());
        }
        let (first_path, mut body) =
            (first_path.filter(|&first| !skipped.contains(first)), Watched { job, body });
        let is_written = match first_path.is_none() && entry.size <= CHECKED_LEN && body.holes().is_empty() {
            _ if !fits_tar(job, entry) => false,
            true => match job.tolerate(&entry.path, read_up_to(body, u64::MAX))? {
                Some(content) => tar.add(entry, None, &mut &content[..]).map(|()| true)?,
                None => false,
            },
            false => tar
                .add(entry, first_path, &mut body)
                .map(|()| true)
                .map_err(|error| name_damage(error, entry))?,
        };
        if is_written {
            job.count(entry)
        } else {
            _ = skipped.insert(entry.path.clone())
        }
        Ok(())
    })?;
    let mut rest: Vec<_> =
        contents.entries().filter(|entry| entry.kind != EntryKind::File && fits_tar(job, entry)).collect();
    rest.sort_by(|a, b| a.path.split(|&byte| byte == b'/').cmp(b.path.split(|&byte| byte == b'/')));
    rest.into_iter()
        .try_for_each(|entry| tar.add(entry, None, &mut io::empty()).map(|()| job.count(entry)))?;
    tar.finish()
}

/// Whether a tar can hold `entry`. If not, that is a problem of `job`.
fn fits_tar(job: &Job, entry: &Entry) -> bool {
    is_portable(job, entry)
        && tar::check_names(entry).map_err(|error| job.problem(error.about(&entry.path))).is_ok()
}

fn name_damage(error: Error, entry: &Entry) -> Error {
    match error.kind() {
        ErrorKind::Damaged => {
            error.about(&entry.path).with_hint("a tar cannot take back half a file; a zip can")
        }
        _ => error,
    }
}

/// Counts `entry` if `outcome` is good, and says so. A failure to write ends the job; any other is a problem.
fn tolerate_reading(job: &Job, entry: &Entry, outcome: Result<()>) -> Result<bool> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => Err(error),
        outcome => Ok(job.tolerate(&entry.path, outcome)?.inspect(|()| job.count(entry)).is_some()),
    }
}

/// A body that reports progress, and stops when the job is cancelled.
struct Watched<'a> {
    job: &'a Job,
    body: &'a mut dyn Body,
}

impl io::Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        self.body.read(buffer).inspect(|&len| self.job.tell(Event::Progress(len as u64)))
    }
}

impl Body for Watched<'_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        self.body.skip_hole().inspect(|&len| self.job.tell(Event::Progress(len)))
    }

    fn holes(&self) -> Vec<std::ops::Range<u64>> {
        self.body.holes()
    }
}
