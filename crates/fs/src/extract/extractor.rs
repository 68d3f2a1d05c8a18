//! Write: the one extractor, which every format's entries go through.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Mutex;

use super::attributes::{Attributes, Inherited};
use super::claim::{Claim, Occupant, UNFINISHED_MODE};
use super::destination::{destination, is_nameless};
use super::folders::{DeferredFolders, Role};
use super::names::SharedPaths;
use super::partial::Partial;
use super::target::{Slot, Target};
use super::{Existing, ExtractOptions, FolderCache};
use crate::error::Doing;
use crate::job::{Job, lock};
use crate::os::{self, Folder, Subject};
use crate::read::Body;
use crate::{Entry, EntryKind, Error, ErrorKind, Result};

/// A file up to this long is written in one call, straight under its name and marked as unfinished: a rename
/// would add two thirds to the kernel's work. Longer ones are renamed into place.
const DIRECT_LEN: usize = 1 << 20;

/// Creates entries beneath one folder, from any number of threads. An entry that fails becomes a problem of
/// the job; an error is returned only if going on would be useless.
pub struct Extractor<'a> {
    job: &'a Job,
    target: Target<'a>,
    attributes: Attributes<'a>,
    existing: Existing,
    strip_components: usize,
    /// What this run has put into folders that were there already.
    made: SharedPaths,
    folders: DeferredFolders,
    /// For the other end of hard links.
    link_cache: Mutex<FolderCache>,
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
            target: Target::open(job, folder).map_err(|error| error.about_file(folder))?,
            attributes: Attributes::new(job, options),
            existing: options.existing,
            strip_components: options.strip_components,
            made: SharedPaths::default(),
            folders: DeferredFolders::default(),
            link_cache: Mutex::default(),
        })
    }

    /// Creates `entry`, and returns whether it did. A file's content is all that `body` gives, which must
    /// fail, at its end if not before, if the bytes are wrong. A folder with no name is the target's entry,
    /// as for [`describe_ancestor`](Self::describe_ancestor).
    pub fn put(&self, cache: &mut FolderCache, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.kind == EntryKind::Directory && is_nameless(&entry.path) {
            self.describe_ancestor(entry);
            return Ok(false);
        }
        if !self.admits(cache, entry, entry.size > DIRECT_LEN as u64)? {
            return Ok(false);
        }
        let outcome = match &entry.kind {
            EntryKind::File => self.write_stream(cache, entry, body),
            EntryKind::Directory => self.make_folder(cache, entry),
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..)
                if !self.attributes.grants("devices", entry) =>
            {
                return Ok(false);
            }
            _ => self.make_special(cache, entry),
        };
        Ok(self.job.tolerate(&entry.path, outcome)?.is_some())
    }

    /// Takes the entry of a folder that lies above what is extracted, or with no name, of the target. The
    /// folder gets its attributes only if this run makes it, and is not counted.
    pub fn describe_ancestor(&self, entry: &Entry) {
        if entry.kind != EntryKind::Directory {
            return;
        }
        if is_nameless(&entry.path) {
            if self.target.new_root().is_some() {
                let mut root = entry.clone();
                root.path = b".".to_vec();
                self.folders.push(b"", &root, Role::Selected);
            }
        } else if let Ok(path) = self.destination(&entry.path) {
            self.target.expect_folder(&path);
            self.folders.push(&path, entry, Role::Ancestor);
        }
    }

    /// Creates `entry` as a hard link, and returns whether it did. `first_path` must be that of an entry
    /// for which [`put`](Self::put) returned `true`.
    pub fn link(&self, cache: &mut FolderCache, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        if !self.admits(cache, entry, false)? {
            return Ok(false);
        }
        let outcome = self.try_link(cache, entry, first_path);
        Ok(self.job.tolerate(&entry.path, outcome)?.is_some())
    }

    /// Removes the file or link at `path`, to make way for a later entry of that name. `path` must be that
    /// of an entry for which [`put`](Self::put) or [`link`](Self::link) returned `true`.
    pub fn withdraw(&self, cache: &mut FolderCache, path: &[u8]) -> Result<()> {
        let removed = self.in_slot(cache, path, |slot| {
            self.job.cancel().step(|| slot.folder.remove(slot.name).doing("replace"))
        });
        self.job.tolerate(path, removed).map(drop)
    }

    /// Gives folders their attributes, and says what was left unrestored.
    pub fn finish(self) -> Result<()> {
        self.folders.apply(self.job, &self.target, &self.attributes)?;
        self.attributes.announce_withheld();
        Ok(())
    }

    /// Whether `entry` is to be created. If it is `costly`, the target is looked at first, to save the work.
    pub(super) fn admits(&self, cache: &mut FolderCache, entry: &Entry, costly: bool) -> Result<bool> {
        let verdict = self.try_admit(cache, entry, costly);
        Ok(self.job.tolerate(&entry.path, verdict)? == Some(true))
    }

    fn try_admit(&self, cache: &mut FolderCache, entry: &Entry, costly: bool) -> Result<bool> {
        let path = self.destination(&entry.path)?;
        if path.is_empty() && self.strip_components == 0 {
            return Err(Error::new(ErrorKind::Unsafe, "refused: it has no name"));
        }
        if path.is_empty() {
            return Ok(false);
        }
        let is_skipping = self.existing == Existing::Skip;
        if entry.kind == EntryKind::Directory || !(costly || is_skipping) {
            return Ok(true);
        }
        let slot = self.target.locate(cache, &path)?;
        match self.claim(slot).occupant()? {
            Occupant::Folder | Occupant::Other(_) if is_skipping => Ok(false),
            occupant => occupant.check_replaceable(self.existing).map(|()| true),
        }
    }

    fn destination<'p>(&self, path: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        destination(path, self.strip_components)
    }

    /// Calls `work` with the slot for the entry at `path`.
    fn in_slot<T>(
        &self,
        cache: &mut FolderCache,
        path: &[u8],
        work: impl FnOnce(Slot) -> Result<T>,
    ) -> Result<T> {
        work(self.target.locate(cache, &self.destination(path)?)?)
    }

    fn claim<'s>(&'s self, slot: Slot<'s>) -> Claim<'s> {
        Claim::new(&self.target, &self.made, slot)
    }

    /// A folder that was there already keeps its own attributes, unless overwriting.
    fn make_folder(&self, cache: &mut FolderCache, entry: &Entry) -> Result<()> {
        let path = self.destination(&entry.path)?;
        let slot = self.target.locate(cache, &path)?;
        self.make_way_for_folder(slot)?;
        let info = self.target.make_folder(slot)?;
        if info.is_new || self.existing == Existing::Overwrite {
            self.folders.push(&path, entry, if info.is_alias { Role::Merged } else { Role::Selected });
        }
        self.job.count(entry);
        Ok(())
    }

    fn make_way_for_folder(&self, slot: Slot) -> Result<()> {
        let Ok(status) = slot.folder.status(slot.name) else { return Ok(()) };
        if !status.is_folder() {
            let claim = self.claim(slot);
            claim.occupant()?.check_replaceable(self.existing)?;
            return self.job.cancel().step(|| slot.folder.remove(slot.name).doing("make the folder"));
        }
        if self.existing == Existing::Overwrite && status.mode() & 0o700 != 0o700 {
            // If this is refused, each file inside reports its own failure.
            _ = Subject::Named(slot.folder, slot.name).set_mode(status.mode() | 0o700);
        }
        Ok(())
    }

    /// Makes a symbolic link, FIFO or device.
    fn make_special(&self, cache: &mut FolderCache, entry: &Entry) -> Result<()> {
        self.in_slot(cache, &entry.path, |slot| {
            let create = |folder: &Folder, name: &[u8]| folder.create_special(name, &entry.kind);
            self.make_node(slot, entry, create, |name, inherited| {
                if entry.kind == EntryKind::Fifo {
                    let fifo = slot.folder.open_fifo(name).doing("restore its attributes")?;
                    self.attributes.apply(Subject::Open(&fifo), entry, inherited);
                } else {
                    self.attributes.apply(Subject::Named(slot.folder, name), entry, inherited);
                }
                Ok(())
            })
        })
    }

    pub(super) fn try_link(&self, cache: &mut FolderCache, entry: &Entry, first_path: &[u8]) -> Result<()> {
        self.in_slot(&mut lock(&self.link_cache), first_path, |first| {
            let create =
                |folder: &Folder, name: &[u8]| folder.create_hard_link(name, first.folder, first.name);
            self.in_slot(cache, &entry.path, |slot| self.make_node(slot, entry, create, |_, _| Ok(())))
        })
    }

    /// Makes something that has no content with `create`. `describe` is given its name, to set its attributes.
    fn make_node(
        &self,
        slot: Slot,
        entry: &Entry,
        create: impl Fn(&Folder, &[u8]) -> io::Result<()>,
        describe: impl Fn(&[u8], Inherited) -> Result<()>,
    ) -> Result<()> {
        if self.make_directly(slot, entry, &create, |(), inherited| describe(slot.name, inherited))? {
            return Ok(());
        }
        let (partial, ()) = self.target.create_partial(slot, create)?;
        self.rename_into_place(slot, entry, &partial, |inherited| describe(partial.name(), inherited))
    }

    /// Calls `create` to make something under its final name, and then `fill`. If that fails, the thing is
    /// removed again. Returns `false` if the name is taken by what may be replaced.
    fn make_directly<T>(
        &self,
        slot: Slot,
        entry: &Entry,
        create: impl FnOnce(&Folder, &[u8]) -> io::Result<T>,
        fill: impl FnOnce(T, Inherited) -> Result<()>,
    ) -> Result<bool> {
        let claim = self.claim(slot);
        let is_made = self.job.cancel().step(|| {
            let made = match create(slot.folder, slot.name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(false),
                outcome => outcome.doing("create")?,
            };
            let inherited = Inherited { acl: slot.folder_info.has_default_acl, owner: None };
            fill(made, inherited).inspect_err(|_| _ = slot.folder.remove(slot.name))?;
            Ok(true)
        })?;
        if is_made {
            claim.fulfil();
            self.job.count(entry);
        } else {
            claim.occupant()?.check_replaceable(self.existing)?;
        }
        Ok(is_made)
    }

    /// Calls `finish` to set the attributes of `partial`, and then gives it its final name.
    fn rename_into_place(
        &self,
        slot: Slot,
        entry: &Entry,
        partial: &Partial,
        finish: impl FnOnce(Inherited) -> Result<()>,
    ) -> Result<()> {
        let claim = self.claim(slot);
        let occupant = claim.occupant()?;
        occupant.check_replaceable(self.existing)?;
        let owner = match &occupant {
            Occupant::Other(replaced) => Some(replaced.owner_ids()),
            _ => None,
        };
        finish(Inherited { acl: slot.folder_info.has_default_acl, owner })?;
        let is_taken = !matches!(occupant, Occupant::Nothing);
        self.job.cancel().step(|| partial.rename(slot.folder, slot.name, is_taken))?;
        claim.fulfil();
        self.job.count(entry);
        Ok(())
    }

    pub(super) fn write_whole(&self, cache: &mut FolderCache, entry: &Entry, bytes: &[u8]) -> Result<()> {
        self.in_slot(cache, &entry.path, |slot| {
            if bytes.len() <= DIRECT_LEN && slot.folder_info.keeps_modes {
                let create =
                    |folder: &Folder, name: &[u8]| folder.create_file_with_mode(name, UNFINISHED_MODE);
                let fill = |mut file: File, inherited| {
                    file.write_all(bytes).doing("write")?;
                    self.close(file, entry, inherited)
                };
                if self.make_directly(slot, entry, create, fill)? {
                    return Ok(());
                }
            } else {
                self.claim(slot).occupant()?.check_replaceable(self.existing)?;
            }
            let (partial, mut file) = self.target.create_partial(slot, Folder::create_file)?;
            file.write_all(bytes).doing("write")?;
            self.rename_into_place(slot, entry, &partial, |inherited| self.close(file, entry, inherited))
        })
    }

    fn write_stream(&self, cache: &mut FolderCache, entry: &Entry, body: &mut dyn Body) -> Result<()> {
        self.job.check()?;
        // One byte more than is expected shows the end without a second round.
        let mut buffer = vec![0; entry.size.saturating_add(1).clamp(512, DIRECT_LEN as u64) as usize];
        let mut run = read_run(body, &mut buffer).doing("read")?;
        if run.is_last {
            return self.write_whole(cache, entry, &buffer[..run.len]);
        }
        let (partial, file) = self.begin(cache, entry)?;
        let mut offset = 0u64;
        loop {
            file.write_all_at(&buffer[..run.len], offset).doing("write")?;
            offset = offset.saturating_add(run.len as u64).saturating_add(run.hole_len);
            if run.is_last {
                return self.complete(cache, entry, &partial, file, offset);
            }
            self.job.check()?;
            buffer.resize(DIRECT_LEN, 0);
            run = read_run(body, &mut buffer).doing("read")?;
        }
    }

    /// Starts a file that is written in parts.
    pub(super) fn begin(&self, cache: &mut FolderCache, entry: &Entry) -> Result<(Partial, File)> {
        self.in_slot(cache, &entry.path, |slot| self.target.create_partial(slot, Folder::create_file))
    }

    pub(super) fn reopen(&self, cache: &mut FolderCache, entry: &Entry, partial: &Partial) -> Result<File> {
        self.in_slot(cache, &entry.path, |slot| slot.folder.reopen_file(partial.name()).doing("write"))
    }

    /// Ends a file whose parts have all been written.
    pub(super) fn complete(
        &self,
        cache: &mut FolderCache,
        entry: &Entry,
        partial: &Partial,
        file: File,
        len: u64,
    ) -> Result<()> {
        file.set_len(len).doing("write")?;
        self.in_slot(cache, &entry.path, |slot| {
            self.rename_into_place(slot, entry, partial, |inherited| self.close(file, entry, inherited))
        })
    }

    /// Sets the attributes of `file`, and closes it.
    fn close(&self, file: File, entry: &Entry, inherited: Inherited) -> Result<()> {
        self.attributes.apply(Subject::Open(&file), entry, inherited);
        os::close(file).doing("write")
    }
}

/// Some bytes of content, and the hole after them.
struct Run {
    len: usize,
    hole_len: u64,
    is_last: bool,
}

/// Fills `buffer` as far as the next hole or the end.
fn read_run(body: &mut dyn Body, buffer: &mut [u8]) -> io::Result<Run> {
    let mut run = Run { len: 0, hole_len: 0, is_last: false };
    while run.len < buffer.len() && !run.is_last {
        run.hole_len = body.skip_hole()?;
        if run.hole_len > 0 {
            break;
        }
        let len = body.read(&mut buffer[run.len..])?;
        run.len += len;
        run.is_last = len == 0;
    }
    Ok(run)
}
