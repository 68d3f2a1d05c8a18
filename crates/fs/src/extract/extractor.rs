//! Making one entry at a time, under its name only once it is whole.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

use super::attributes::{Attributes, Inherited};
use super::claim::{Claim, Occupant, UNFINISHED_MODE};
use super::consent::Consent;
use super::destination::{destination, is_nameless};
use super::folder_cache::FolderCache;
use super::folders::{DeferredFolders, Role};
use super::names::SharedPaths;
use super::options::{EarlierRuns, Existing, ExtractOptions};
use super::partial::Partial;
use super::substitutes::Substitutes;
use super::target::{Slot, Target};
use cinch_os::{self as os, Folder, Subject};
use cinch_tree::Body;
use cinch_tree::ErrorContext;
use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Result, Stop, read_run};
use cinch_tree::{Job, lock};

/// A file up to this long is written in one call, straight under its name and marked as unfinished: a rename
/// would add two thirds to the kernel's work. Longer ones are renamed into place.
const DIRECT_LEN: usize = 1 << 20;

/// Creates entries beneath one folder, from any number of threads. An entry that fails becomes a problem of
/// the job; an error is returned only if going on would be useless.
pub struct Extractor<'a> {
    job: &'a Job,
    target: Target<'a>,
    attributes: Attributes<'a>,
    consent: Consent,
    strip_components: usize,
    /// What this run has put into folders that were there already.
    made: SharedPaths,
    folders: DeferredFolders,
    /// For the other end of hard links.
    link_cache: Mutex<FolderCache>,
    substitutes: Substitutes,
    /// The symbolic links that were made, where they depend on what they lead to.
    unsettled_links: Mutex<Vec<Vec<u8>>>,
}

impl<'a> Extractor<'a> {
    /// Makes `folder` if need be. The selection and the limit on output are the caller's to apply.
    pub fn new(
        job: &'a Job,
        folder: &Path,
        options: &ExtractOptions,
        earlier: Option<EarlierRuns>,
    ) -> Result<Self> {
        Ok(Self {
            job,
            target: Target::open(job, folder, earlier).map_err(|error| error.about_file(folder))?,
            attributes: Attributes::new(job, options),
            consent: Consent::new(options),
            strip_components: options.strip_components,
            made: SharedPaths::default(),
            folders: DeferredFolders::new(job.memory()),
            link_cache: Mutex::default(),
            substitutes: Substitutes::default(),
            unsettled_links: Mutex::default(),
        })
    }

    /// Creates `entry`, and returns whether it did. A file's content is all that `body` gives, which must
    /// fail, at its end if not before, if the bytes are wrong. A folder with no name is the target's entry,
    /// as for [`describe_ancestor`](Self::describe_ancestor).
    pub fn put(&self, cache: &mut FolderCache, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.kind == EntryKind::Directory && is_nameless(&entry.path) {
            return self.describe_ancestor(entry).map(|()| false);
        }
        if !self.admits(cache, entry, Self::is_costly(entry))? {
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
    pub fn describe_ancestor(&self, entry: &Entry) -> Result<()> {
        if entry.kind != EntryKind::Directory {
            return Ok(());
        }
        if is_nameless(&entry.path) {
            if self.target.new_root().is_some() {
                let mut root = entry.clone();
                root.path = b".".to_vec();
                self.folders.push(b"", &root, Role::Selected)?;
            }
        } else if let Ok(path) = self.destination(&entry.path) {
            self.target.expect_folder(&path, entry.mode);
            self.folders.push(&path, entry, Role::Ancestor)?;
        }
        Ok(())
    }

    /// Removes the file or link at `path`, to make way for a later entry of that name. This run must have made it.
    pub fn withdraw(&self, cache: &mut FolderCache, path: &[u8]) -> Result<()> {
        let removed = self.in_slot(cache, path, |slot| {
            self.job.cancel().step(|| slot.folder.remove(slot.name).context("replace"))
        });
        self.job.tolerate(path, removed).map(drop)
    }

    /// Gives folders their attributes, and says what was left unrestored.
    pub fn finish(self) -> Result<()> {
        let mut cache = FolderCache::default();
        for path in &*lock(&self.unsettled_links) {
            let settle =
                |slot: Slot| slot.folder.settle_link(slot.name).context("make it a link to a folder");
            self.job.tolerate(path, self.in_slot(&mut cache, path, settle))?;
        }
        self.folders.apply(self.job, &self.target, &self.attributes)?;
        self.attributes.announce_withheld();
        self.consent.announce(self.job);
        Ok(())
    }

    pub fn confuses_spellings(&self) -> Result<bool> {
        self.target.confuses_spellings()
    }

    /// Whether writing `entry` in vain would waste more than a look at the target costs.
    pub fn is_costly(entry: &Entry) -> bool {
        entry.size > DIRECT_LEN as u64
    }

    /// Whether `entry` is to be created. If it is `costly`, the target is looked at first, to save the work.
    pub fn admits(&self, cache: &mut FolderCache, entry: &Entry, costly: bool) -> Result<bool> {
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
        if entry.kind == EntryKind::Directory || !(costly || self.consent.may_skip()) {
            return Ok(true);
        }
        let slot = self.target.locate(cache, &path)?;
        if slot.folder_info.is_new && !costly {
            return Ok(true);
        }
        let occupant = self.claim(slot).occupant()?;
        match (self.verdict(&occupant, &path), &occupant) {
            (Existing::Skip, Occupant::Folder | Occupant::Other(_)) => {
                self.consent.count_kept();
                Ok(false)
            }
            (existing, _) => occupant.check_replaceable(existing).map(|()| true),
        }
    }

    /// What to do with the `occupant` of `path`. Only what could be replaced is worth a question.
    fn verdict(&self, occupant: &Occupant, path: &[u8]) -> Existing {
        match occupant {
            Occupant::Other(_) => self.consent.decide(path),
            _ => self.consent.stated(),
        }
    }

    fn destination<'p>(&self, path: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        let path = destination(path, self.strip_components)?;
        Ok(os::substitute_path(&path).map_or(path, Cow::Owned))
    }

    /// Takes note that `entry` has been made.
    fn count(&self, entry: &Entry) {
        self.job.count(entry);
        if let Ok(path) = destination(&entry.path, self.strip_components) {
            self.substitutes.report(self.job, &path);
        }
        if os::LINKS_NEED_TARGETS && matches!(entry.kind, EntryKind::Symlink(_)) {
            lock(&self.unsettled_links).push(entry.path.clone());
        }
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
        self.make_way_for_folder(slot, &path)?;
        let info = self.target.make_folder(slot, entry.mode)?;
        if info.is_new || self.consent.stated() == Existing::Overwrite {
            self.folders.push(&path, entry, if info.is_alias { Role::Merged } else { Role::Selected })?;
        }
        self.count(entry);
        Ok(())
    }

    fn make_way_for_folder(&self, slot: Slot, path: &[u8]) -> Result<()> {
        let Ok(status) = slot.folder.status(slot.name) else { return Ok(()) };
        if !status.is_folder() {
            let claim = self.claim(slot);
            let occupant = claim.occupant()?;
            occupant.check_replaceable(self.verdict(&occupant, path))?;
            return self.job.cancel().step(|| slot.folder.remove(slot.name).context("make the folder"));
        }
        if self.consent.stated() == Existing::Overwrite && status.mode() & 0o700 != 0o700 {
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
                    let fifo = slot.folder.open_fifo(name).context("restore its attributes")?;
                    self.attributes.apply(Subject::Open(&fifo), entry, inherited);
                } else {
                    self.attributes.apply(Subject::Named(slot.folder, name), entry, inherited);
                }
                Ok(())
            })
        })
    }

    /// Makes `entry` a hard link to what this run has made of the entry at `first_path`.
    pub fn link(&self, cache: &mut FolderCache, entry: &Entry, first_path: &[u8]) -> Result<()> {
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
                outcome => outcome.context("create")?,
            };
            let inherited = Inherited { acl: slot.folder_info.has_default_acl, owner: None };
            fill(made, inherited).inspect_err(|_| _ = slot.folder.remove(slot.name))?;
            Ok(true)
        })?;
        if is_made {
            claim.fulfil();
            self.count(entry);
        } else {
            claim.occupant()?.check_replaceable(self.consent.current())?;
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
        occupant.check_replaceable(self.consent.current())?;
        let owner = match &occupant {
            Occupant::Other(replaced) => Some(replaced.owner_ids()),
            _ => None,
        };
        finish(Inherited { acl: slot.folder_info.has_default_acl, owner })?;
        let is_taken = !matches!(occupant, Occupant::Nothing);
        self.job.cancel().step(|| partial.rename(slot.folder, slot.name, is_taken))?;
        claim.fulfil();
        self.count(entry);
        Ok(())
    }

    pub fn write_whole(&self, cache: &mut FolderCache, entry: &Entry, bytes: &[u8]) -> Result<()> {
        self.in_slot(cache, &entry.path, |slot| {
            if bytes.len() <= DIRECT_LEN && slot.folder_info.keeps_modes {
                let create = |folder: &Folder, name: &[u8]| folder.create_file(name, UNFINISHED_MODE);
                let fill = |mut file: File, inherited| {
                    file.write_all(bytes).context("write")?;
                    self.close(file, entry, inherited)
                };
                if self.make_directly(slot, entry, create, fill)? {
                    return Ok(());
                }
            } else {
                self.claim(slot).occupant()?.check_replaceable(self.consent.current())?;
            }
            let (partial, mut file) = self.create_partial_file(slot, entry)?;
            file.write_all(bytes).context("write")?;
            self.rename_into_place(slot, entry, &partial, |inherited| self.close(file, entry, inherited))
        })
    }

    fn write_stream(&self, cache: &mut FolderCache, entry: &Entry, body: &mut dyn Body) -> Result<()> {
        self.job.check()?;
        // One byte more than is expected shows the end without a second round.
        let mut buffer = vec![0; entry.size.saturating_add(1).clamp(512, DIRECT_LEN as u64) as usize];
        let (mut len, mut stop) = read_run(body, &mut buffer).context("read")?;
        if stop == Stop::End {
            return self.write_whole(cache, &with_size(entry, len as u64), &buffer[..len]);
        }
        let (partial, file) = self.begin(cache, entry)?;
        let mut offset = 0u64;
        loop {
            os::write_all_at(&file, &buffer[..len], offset).context("write")?;
            offset = offset.saturating_add(len as u64);
            match stop {
                Stop::Full => {}
                Stop::Hole(len) => offset = offset.saturating_add(len),
                Stop::End => return self.complete(cache, &with_size(entry, offset), &partial, file),
            }
            self.job.check()?;
            buffer.resize(DIRECT_LEN, 0);
            (len, stop) = read_run(body, &mut buffer).context("read")?;
        }
    }

    /// Starts a file that is written in parts.
    pub fn begin(&self, cache: &mut FolderCache, entry: &Entry) -> Result<(Partial, File)> {
        self.in_slot(cache, &entry.path, |slot| {
            let (partial, file) = self.create_partial_file(slot, entry)?;
            os::allow_holes(&file);
            Ok((partial, file))
        })
    }

    fn create_partial_file(&self, slot: Slot, entry: &Entry) -> Result<(Partial, File)> {
        let mode = os::interim_mode(entry.mode & 0o077 | 0o600);
        self.target.create_partial(slot, |folder, name| folder.create_file(name, mode))
    }

    pub fn reopen(&self, cache: &mut FolderCache, entry: &Entry, partial: &Partial) -> Result<File> {
        self.in_slot(cache, &entry.path, |slot| slot.folder.reopen_file(partial.name()).context("write"))
    }

    /// Ends a file whose parts have all been written.
    pub fn complete(
        &self,
        cache: &mut FolderCache,
        entry: &Entry,
        partial: &Partial,
        file: File,
    ) -> Result<()> {
        os::set_final_len(&file, entry.size).context("write")?;
        self.in_slot(cache, &entry.path, |slot| {
            self.rename_into_place(slot, entry, partial, |inherited| self.close(file, entry, inherited))
        })
    }

    /// Sets the attributes of `file`, and closes it.
    fn close(&self, file: File, entry: &Entry, inherited: Inherited) -> Result<()> {
        self.attributes.apply(Subject::Open(&file), entry, inherited);
        os::close(file).context("write")
    }
}

/// `entry` with the size that reading it has shown.
fn with_size(entry: &Entry, size: u64) -> Cow<'_, Entry> {
    let mut entry = Cow::Borrowed(entry);
    if entry.size != size {
        entry.to_mut().size = size;
    }
    entry
}
