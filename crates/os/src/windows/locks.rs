//! Locks that keep writers apart, and hinder no reader.
//!
//! Windows lets no one else read the bytes that are locked, so the lock is on one byte that no file reaches.

use std::fs::{File, TryLockError};
use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::Path;
use std::ptr;

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_ALREADY_EXISTS, ERROR_LOCK_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::OVERLAPPED;
use windows_sys::Win32::System::Threading::CreateEventW;

use super::handle::{self, check, is_any_of, wide};
use super::survey::id_of;

/// The upper half of that byte's offset. The lower is zero.
const LOCKED_OFFSET_HIGH: u32 = 1 << 30;

/// Takes the lock on `file` alone. It is held until it is given up or the file is closed.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    lock(file, LOCKFILE_EXCLUSIVE_LOCK)
}

/// Takes the lock on `file` along with other readers.
pub fn try_lock_shared(file: &File) -> Result<(), TryLockError> {
    lock(file, 0)
}

fn lock(file: &File, flags: u32) -> Result<(), TryLockError> {
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous.OffsetHigh = LOCKED_OFFSET_HIGH;
    // SAFETY: the handle is open and not overlapped, so `place` is not used after the call.
    let outcome =
        unsafe { LockFileEx(file.as_raw_handle(), flags | LOCKFILE_FAIL_IMMEDIATELY, 0, 1, 0, &mut place) };
    check(outcome).map_err(|error| as_lock_error(error, &[ERROR_LOCK_VIOLATION]))
}

/// Gives up the lock on `file`.
pub fn unlock(file: &File) -> io::Result<()> {
    // SAFETY: the handle is open.
    check(unsafe { UnlockFile(file.as_raw_handle(), 0, LOCKED_OFFSET_HIGH, 1, 0) })
}

fn as_lock_error(error: io::Error, if_taken: &[u32]) -> TryLockError {
    if is_any_of(&error, if_taken) { TryLockError::WouldBlock } else { TryLockError::Error(error) }
}

/// An open folder that can be locked. The lock follows it through a rename.
///
/// A folder has no bytes to lock, so the lock is an event with the folder's number for a name. Only this machine sees it.
pub struct FolderLock {
    folder: File,
    event: Option<OwnedHandle>,
}

impl FolderLock {
    /// Opens the folder at `path`, and does not lock it yet.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { folder: handle::open(path, READ_CONTROL, true)?, event: None })
    }

    /// Takes the lock, until this is dropped.
    pub fn try_lock(&mut self) -> Result<(), TryLockError> {
        let event = create_event(&self.folder);
        self.event =
            Some(event.map_err(|error| as_lock_error(error, &[ERROR_ALREADY_EXISTS, ERROR_ACCESS_DENIED]))?);
        Ok(())
    }

    /// The folder.
    pub fn as_file(&self) -> &File {
        &self.folder
    }
}

/// Fails if the event for `folder` exists.
fn create_event(folder: &File) -> io::Result<OwnedHandle> {
    let (volume, number) = id_of(folder)?;
    let name = wide(format!(r"Global\cinch-{volume:x}-{number:x}").as_ref())?;
    // SAFETY: `name` ends with a NUL.
    let event = unsafe { CreateEventW(ptr::null(), 0, 0, name.as_ptr()) };
    let error = io::Error::last_os_error();
    // SAFETY: a handle that is returned is ours to close, though the event be someone else's.
    let event = (!event.is_null()).then(|| unsafe { OwnedHandle::from_raw_handle(event) });
    event.filter(|_| !is_any_of(&error, &[ERROR_ALREADY_EXISTS])).ok_or(error)
}
