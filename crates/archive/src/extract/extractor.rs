//! Write: the one extractor, which every format's entries go through.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Mutex;

use super::attributes::Attributes;
use super::target::{Partial, Place, Target};
use super::{Existing, ExtractOptions};
use crate::error::Doing;
use crate::job::{Job, lock};
use crate::os::{self, Folder, Subject};
use crate::read::Body;
use crate::{Entry, EntryKind, Error, ErrorKind, Result, name};

/// A file up to this long is written in one call, straight under its name. Longer ones are renamed into place.
const DIRECT_LEN: usize = 1 << 20;

/// Creates entries beneath one folder, from any number of threads. An entry that fails becomes a problem of
/// the job; an error is returned only if going on would be useless.
pub struct Extractor<'a> {
    job: &'a Job,
    target: Target,
    attributes: Attributes<'a>,
    strip_components: usize,
    /// Folders get their attributes last, as making a child changes the time, and a mode may forbid it.
    folders: Mutex<Vec<Entry>>,
}

/// Free bytes where `folder` is or will be.
pub(super) fn room_at(folder: &Path) -> Option<u64> {
    os::free_space(Path::new(".").join(folder).ancestors().find_map(|above| Folder::open(above).ok())?)
}

impl<'a> Extractor<'a> {
    /// Makes `folder` if need be. The selection and the limit on output are the caller's to apply.
    pub fn new(job: &'a Job, folder: &Path, options: &ExtractOptions) -> Result<Self> {
        Ok(Self {
            job,
            target: Target::open(folder, options.existing, job.cancel().clone())
                .map_err(|error| error.about_file(folder))?,
            attributes: Attributes::new(job, options.privileged),
            strip_components: options.strip_components,
            folders: Mutex::default(),
        })
    }

    /// Creates `entry`, and returns whether it did. A file's content is all that `body` gives, which must
    /// fail, at its end if not before, if the bytes are wrong.
    pub fn put(&self, place: &mut Place, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if !self.admits(place, entry, entry.size > DIRECT_LEN as u64)? {
            return Ok(false);
        }
        let outcome = match &entry.kind {
            EntryKind::File => self.write_stream(place, entry, body),
            EntryKind::Directory => self.make_folder(place, entry),
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..)
                if !self.attributes.grants("devices", entry) =>
            {
                return Ok(false);
            }
            kind => self.make_node(place, entry, |folder, name| folder.create_special(name, kind), true),
        };
        self.job.tolerate(&entry.path, outcome).map(|done| done.is_some())
    }

    /// Creates `entry` as a hard link, and returns whether it did. `first_path` must be that of an entry
    /// for which [`put`](Self::put) returned `true`.
    pub fn link(&self, place: &mut Place, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        Ok(self.admits(place, entry, false)?
            && self.job.tolerate(&entry.path, self.try_link(place, entry, first_path))?.is_some())
    }

    /// Removes the file or link at `path`, to make way for a later entry of that name. `path` must be that
    /// of an entry for which [`put`](Self::put) or [`link`](Self::link) returned `true`.
    pub fn withdraw(&self, place: &mut Place, path: &[u8]) -> Result<()> {
        let removed = self.destination_of(path).and_then(|destination| {
            let (folder, base) = self.target.locate(place, &destination)?;
            self.job.cancel().step(|| folder.remove(base).doing("replace"))
        });
        self.job.tolerate(path, removed).map(drop)
    }

    /// Gives folders their attributes, and says what was left unrestored.
    pub fn finish(self) -> Result<()> {
        let (mut folders, mut place) = (std::mem::take(&mut *lock(&self.folders)), Place::default());
        folders.sort_by_cached_key(|entry| std::cmp::Reverse(name::clean(&entry.path)));
        for entry in &folders {
            self.job.check()?;
            let opened = self.destination(entry).and_then(|path| {
                let (folder, base) = self.target.locate(&mut place, &path)?;
                folder.child_as_file(base).doing("restore its attributes")
            });
            self.job
                .tolerate(&entry.path, opened)?
                .inspect(|folder| self.attributes.apply(Subject::Open(folder), entry));
        }
        self.attributes.announce_withheld();
        Ok(())
    }

    pub(super) fn target(&self) -> &Target {
        &self.target
    }

    /// Whether `entry` is to be created. If it is `costly`, the target is looked at first, to save the work.
    pub(super) fn admits(&self, place: &mut Place, entry: &Entry, costly: bool) -> Result<bool> {
        let mut admit = || {
            let path = self.destination(entry)?;
            let is_skipping = self.target.existing == Existing::Skip;
            if path.is_empty() || entry.kind == EntryKind::Directory || !(costly || is_skipping) {
                return Ok(!path.is_empty());
            }
            let (folder, base) = self.target.locate(place, &path)?;
            match self.target.check_replaceable(folder, base, &entry.path) {
                Err(_) if is_skipping => Ok(false),
                verdict => verdict.map(|()| true),
            }
        };
        Ok(self.job.tolerate(&entry.path, admit())? == Some(true))
    }

    /// Where `entry` goes, from the target: nowhere, if it is the target itself or is stripped away.
    fn destination<'e>(&self, entry: &'e Entry) -> Result<Cow<'e, [u8]>> {
        self.destination_of(&entry.path).and_then(|path| {
            match path.is_empty() && self.strip_components == 0 {
                true if entry.kind != EntryKind::Directory => {
                    Err(Error::new(ErrorKind::Unsafe, "refused: it has no name"))
                }
                _ => Ok(path),
            }
        })
    }

    fn destination_of<'e>(&self, path: &'e [u8]) -> Result<Cow<'e, [u8]>> {
        if path.contains(&0) || name::parts(path).any(|part| part == b"..") {
            return Err(Error::new(ErrorKind::Unsafe, "refused: its name has '..' or a NUL in it"));
        } else if path.starts_with(b"/") && name::parts(path).next().is_some() {
            return Err(Error::new(ErrorKind::Unsafe, "refused: its name is absolute"));
        }
        let is_plain = self.strip_components == 0
            && name::parts(path).count() == path.split(|&byte| byte == b'/').count();
        Ok(if is_plain {
            path.into()
        } else {
            name::parts(path).skip(self.strip_components).collect::<Vec<_>>().join(&b'/').into()
        })
    }

    fn make_folder(&self, place: &mut Place, entry: &Entry) -> Result<()> {
        if self.target.make_folder(place, &self.destination(entry)?, &entry.path)? {
            lock(&self.folders).push(entry.clone());
        }
        self.job.count(entry);
        Ok(())
    }

    pub(super) fn try_link(&self, place: &mut Place, entry: &Entry, first_path: &[u8]) -> Result<()> {
        let (first_path, mut first_place) = (self.destination_of(first_path)?, Place::default());
        let (first_folder, first_base) = self.target.locate(&mut first_place, &first_path)?;
        self.make_node(
            place,
            entry,
            |folder, name| folder.create_hard_link(name, first_folder, first_base),
            false,
        )
    }

    /// Makes something that has no content of its own with `create`.
    fn make_node(
        &self,
        place: &mut Place,
        entry: &Entry,
        create: impl Fn(&Folder, &[u8]) -> io::Result<()>,
        is_new: bool,
    ) -> Result<()> {
        let path = self.destination(entry)?;
        let (folder, base) = self.target.locate(place, &path)?;
        let describe = |folder: &Folder, name: &[u8]| {
            is_new.then(|| self.attributes.apply(Subject::Named(folder, name), entry))
        };
        let fill = |()| {
            describe(folder, base);
            Ok(())
        };
        if self.target.create_directly((folder, base), &entry.path, || create(folder, base), fill)?.is_none()
        {
            self.target.check_replaceable(folder, base, &entry.path)?;
            let (partial, ()) = self.target.create_partial(place, &path, create)?;
            describe(self.target.locate(place, &path)?.0, partial.temporary_name());
            self.target.put_in_place(place, &partial, &entry.path)?;
        }
        self.job.count(entry);
        Ok(())
    }

    pub(super) fn write_whole(&self, place: &mut Place, entry: &Entry, bytes: &[u8]) -> Result<()> {
        let path = self.destination(entry)?;
        let (folder, base) = self.target.locate(place, &path)?;
        let fill = |mut file: File| {
            file.write_all(bytes).doing("write").map(|()| self.attributes.apply(Subject::Open(&file), entry))
        };
        if bytes.len() <= DIRECT_LEN
            && self
                .target
                .create_directly((folder, base), &entry.path, || folder.create_file(base), fill)?
                .is_some()
        {
            self.job.count(entry);
            return Ok(());
        }
        self.target.check_replaceable(folder, base, &entry.path)?;
        let (partial, mut file) = self.begin(place, entry)?;
        file.write_all(bytes).doing("write")?;
        self.complete(place, entry, &partial, &file, bytes.len() as u64)
    }

    fn write_stream(&self, place: &mut Place, entry: &Entry, body: &mut dyn Body) -> Result<()> {
        // One byte more than is expected shows the end without a second round.
        let mut buffer = vec![0; entry.size.saturating_add(1).clamp(512, DIRECT_LEN as u64) as usize];
        let (mut offset, mut open) = (0u64, None);
        loop {
            self.job.check()?;
            let (len, hole, is_end) = read_run(body, &mut buffer).doing("read")?;
            let (partial, file) = match &open {
                Some(open) => open,
                None if is_end => return self.write_whole(place, entry, &buffer[..len]),
                None => open.insert(self.begin(place, entry)?),
            };
            file.write_all_at(&buffer[..len], offset).doing("write")?;
            offset = offset.saturating_add(len as u64).saturating_add(hole);
            if is_end {
                return self.complete(place, entry, partial, file, offset);
            }
            buffer.resize(DIRECT_LEN, 0);
        }
    }

    pub(super) fn begin(&self, place: &mut Place, entry: &Entry) -> Result<(Partial, File)> {
        self.target.create_partial(place, &self.destination(entry)?, Folder::create_file)
    }

    pub(super) fn complete(
        &self,
        place: &mut Place,
        entry: &Entry,
        partial: &Partial,
        file: &File,
        len: u64,
    ) -> Result<()> {
        file.set_len(len).doing("write")?;
        self.attributes.apply(Subject::Open(file), entry);
        self.target.put_in_place(place, partial, &entry.path).map(|()| self.job.count(entry))
    }
}

/// Fills `buffer` as far as the next hole or the end. Returns the bytes read, the hole's length, and
/// whether it is the end.
fn read_run(body: &mut dyn Body, buffer: &mut [u8]) -> io::Result<(usize, u64, bool)> {
    let mut len = 0;
    while len < buffer.len() {
        if let hole @ 1.. = body.skip_hole()? {
            return Ok((len, hole, false));
        }
        match body.read(&mut buffer[len..])? {
            0 => return Ok((len, 0, true)),
            read => len += read,
        }
    }
    Ok((len, 0, false))
}
