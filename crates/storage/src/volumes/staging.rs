//! New parts on disk, which wait in a temporary folder until they are all there.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cinch_format::volume::Trailer;
use cinch_os::{self as os, FolderLock};
use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, ReadAt, Result};

use super::claim::Claim;
use super::find::{Found, find};
use super::handles::Handles;
use super::incoming;
use super::writer::PartSink;
use crate::new_file::{Part, busy, folder_of, sync_folder};
use crate::{FinalAccess, Location};

/// Parts in the making, which no one else can open. Unless they are committed, nothing of them stays.
pub struct Staging {
    claim: Claim,
    incoming: PathBuf,
    temporary: Part,
    /// The temporary folder, locked.
    folder: FolderLock,
    names: Vec<OsString>,
    file: Option<File>,
    written: Arc<AtomicU64>,
    /// Who may open the parts once they are committed.
    pub access: FinalAccess,
    cancel: Cancel,
}

impl Staging {
    /// Starts on parts that are to come in through the folder `incoming`.
    pub(super) fn new(claim: Claim, incoming: PathBuf, cancel: &Cancel) -> Result<Self> {
        let temporary = Part::reserve(folder_of(&incoming), cancel)?;
        cancel.step(|| fs::create_dir(temporary.path()).context("create"))?;
        let mut folder = FolderLock::open(temporary.path()).context("create")?;
        // Where there are no locks, no one else gets this one either.
        _ = folder.try_lock();
        Ok(Self {
            access: FinalAccess::new(&temporary, claim.old_file())?,
            claim,
            incoming,
            temporary,
            folder,
            names: Vec::new(),
            file: None,
            written: Arc::default(),
            cancel: cancel.clone(),
        })
    }

    /// What it has beside the set for now.
    pub(super) fn own_files(&self) -> Result<Vec<File>> {
        [self.folder.as_file(), self.temporary.lock()]
            .into_iter()
            .map(|file| file.try_clone().context("open"))
            .collect()
    }

    /// The archive that its parts are, once the last is ended.
    pub fn open(&self) -> Result<Arc<dyn ReadAt>> {
        find(&self.staged()).map(Found::bytes)
    }

    fn staged(&self) -> Location {
        Location::on_disk(&self.temporary.path().join(&self.claim.location.name))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let file = self.file.as_mut().ok_or(io::ErrorKind::NotConnected).context("write")?;
        self.cancel.step(|| file.write_all(bytes).context("write"))
    }

    /// Fails if something that was not claimed is called `name`.
    fn check_is_free(&self, name: &OsStr) -> Result<()> {
        if self.incoming.with_file_name(name).symlink_metadata().is_ok() && !self.claim.may_replace(name) {
            let error = Error::new(ErrorKind::Exists, "already exists");
            return Err(error.about_file(self.claim.location.shown_for(name)));
        }
        Ok(())
    }

    fn make_durable(&self) -> Result<()> {
        for name in &self.names {
            self.cancel.check()?;
            self.check_is_free(name)?;
            let file = os::open_to_lock(&self.temporary.path().join(name)).context("open")?;
            self.access.apply_to(&file);
            os::sync(&file).context("write")?;
        }
        for stale in &self.claim.stale {
            self.cancel.step(|| match File::create_new(self.temporary.path().join(stale)) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
                outcome => outcome.map(drop).context("create"),
            })?;
        }
        sync_folder(self.temporary.path())
    }

    fn come_in(&self) -> Result<()> {
        match os::rename_no_replace(self.temporary.path(), &self.incoming) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(busy()),
            outcome => outcome.context("rename")?,
        }
        // Another new set of this name may have come and gone through that folder just now.
        if let Err(error) = self.names.iter().take(1).try_for_each(|first| self.check_is_free(first)) {
            return fs::rename(&self.incoming, self.temporary.path()).context("rename").and(Err(error));
        }
        incoming::move_out(&self.claim.location, &self.incoming)
    }
}

impl PartSink for Staging {
    fn begin(&mut self, name: &OsStr) -> Result<()> {
        self.check_is_free(name)?;
        let path = self.temporary.path().join(name);
        self.file = Some(self.cancel.step(|| os::create_private(&path).context("create"))?);
        self.names.push(name.to_owned());
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(bytes)?;
        self.written.fetch_add(bytes.len() as u64, Relaxed);
        Ok(())
    }

    fn end(&mut self, trailer: Option<&Trailer>) -> Result<()> {
        self.write(&trailer.map(Trailer::encode).unwrap_or_default())?;
        self.file.take().map_or(Ok(()), |file| os::close(file).context("write"))
    }

    fn read_back(&mut self, part: &Trailer) -> Result<Arc<dyn ReadAt>> {
        let location = self.staged();
        let handles = Handles::new(&*location.store);
        Ok(Arc::new(Staged { location, handles, part: *part, written: Arc::clone(&self.written) }))
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        // The set may have been closed to others since this began.
        self.access.inherit(self.claim.old_file().filter(|_| self.claim.is_for_adding()))?;
        self.make_durable()?;
        self.cancel.step(|| self.come_in())
    }

    fn staging(&mut self) -> Option<&mut Staging> {
        Some(self)
    }
}

/// The run that is being written.
struct Staged {
    location: Location,
    handles: Handles,
    /// Any part of it.
    part: Trailer,
    written: Arc<AtomicU64>,
}

impl ReadAt for Staged {
    fn size(&self) -> io::Result<u64> {
        Ok(self.part.run_start() + self.written.load(Relaxed))
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let capacity = self.part.capacity();
        let mut at = offset.checked_sub(self.part.run_start()).ok_or(io::ErrorKind::InvalidInput)?;
        while !buffer.is_empty() {
            let number = self.part.first + (at / capacity) as u32;
            let open =
                || self.location.store.open(&self.location.name_in_set(number, self.part.has_plain_first));
            let file = self.handles.get(number, open)?;
            let len = (capacity - at % capacity).min(buffer.len() as u64);
            let (now, later) = buffer.split_at_mut(len as usize);
            file.read_exact_at(now, at % capacity)?;
            buffer = later;
            at += len;
        }
        Ok(())
    }
}
