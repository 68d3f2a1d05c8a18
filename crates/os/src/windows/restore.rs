//! Making files in a folder. Nothing here follows a link or a junction, and every name is a single part.
//!
//! Files are reached by path. While a folder is held open no one can rename or remove it, or any above it, so its path
//! goes on leading to it.

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, BorrowedHandle};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use cinch_format::entry::{EntryKind, Timestamp};
use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE};
use windows_sys::Win32::Storage::FileSystem::*;

use super::access::{is_private_mode, make_private};
use super::descriptor::Descriptor;
use super::names::{os_str, substitute_path};
use super::paths::{child_path, verbatim};
use super::survey::{self, Status};
use super::{flags, handle, links, naming};
use crate::FileId;

const TO_DESCRIBE: u32 = FILE_WRITE_ATTRIBUTES | READ_CONTROL;

/// A handle on a folder.
#[derive(Debug)]
pub struct Folder {
    handle: File,
    path: PathBuf,
    /// Whether what is made in it is private by inheritance.
    is_private: bool,
}

impl Folder {
    /// Opens the folder that the user named, through links if need be.
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::hold(verbatim(path)?, true)
    }

    fn hold(path: PathBuf, follow: bool) -> io::Result<Self> {
        let mut options = File::options();
        options.access_mode(FILE_LIST_DIRECTORY | READ_CONTROL);
        options.share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE);
        let handle = options.custom_flags(handle::open_flags(follow)).open(&path)?;
        if !Status::at_full(&path, follow)?.is_folder() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        let is_private = Descriptor::of(&handle).is_ok_and(|descriptor| descriptor.is_private());
        Ok(Self { handle, path, is_private })
    }

    /// The path of `name`, unless Windows would take that for something else.
    fn path_of(&self, name: &[u8]) -> io::Result<PathBuf> {
        if substitute_path(name).is_some() {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        let path = child_path(&self.path, &os_str(name));
        if name.contains(&b'~') && is_short_name(&path) {
            return Err(io::Error::other("Windows takes its name as short for that of another file"));
        }
        Ok(path)
    }

    /// Opens a child folder, or for `..` the one above.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        match (name, self.path.parent()) {
            (b"..", Some(above)) => Self::hold(above.to_owned(), false),
            _ => Self::hold(self.path_of(name)?, false),
        }
    }

    /// Opens a child folder so that its attributes can be set.
    pub fn child_as_file(&self, name: &[u8]) -> io::Result<File> {
        self.child(name)?.as_file()
    }

    /// Opens this folder so that its attributes can be set.
    pub fn as_file(&self) -> io::Result<File> {
        handle::open(&self.path, TO_DESCRIBE, true)
    }

    /// Which folder it is.
    pub fn id(&self) -> io::Result<FileId> {
        survey::id_of(&self.handle)
    }

    /// No file system keeps every bit of a mode.
    pub fn keeps_modes(&self) -> bool {
        false
    }

    /// It has no extended attribute that its files would inherit.
    pub fn may_have_attribute(&self, _key: &[u8]) -> bool {
        false
    }

    /// Calls `visit` with each name in it.
    pub fn for_each_name(&self, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        for entry in fs::read_dir(&self.path)? {
            visit(entry?.file_name().as_encoded_bytes());
        }
        Ok(())
    }

    /// How long ago the content or attributes of `name` last changed.
    pub fn unchanged_for(&self, name: &[u8]) -> io::Result<Duration> {
        let status = self.status(name)?;
        let seconds = status.changed().max(status.modified()).seconds;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(now.saturating_sub(Duration::from_secs(seconds.try_into().unwrap_or(u64::MAX))))
    }

    /// Makes a file, unless the name is taken.
    pub fn create_file(&self, name: &[u8], mode: u32) -> io::Result<File> {
        naming::create_file(&self.path_of(name)?, self.must_close(mode))
    }

    /// Makes a folder, unless the name is taken.
    pub fn create_folder(&self, name: &[u8], mode: u32) -> io::Result<()> {
        naming::create_folder(&self.path_of(name)?, self.must_close(mode))
    }

    /// Whether something new of this `mode` needs an ACL of its own.
    fn must_close(&self, mode: u32) -> bool {
        is_private_mode(mode) && !self.is_private
    }

    /// Fails, as there are no FIFOs.
    pub fn open_fifo(&self, _name: &[u8]) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Opens a file to write more of it.
    pub fn reopen_file(&self, name: &[u8]) -> io::Result<File> {
        handle::open(&self.path_of(name)?, GENERIC_READ | GENERIC_WRITE, false)
    }

    /// Makes a symbolic link.
    pub fn create_special(&self, name: &[u8], kind: &EntryKind) -> io::Result<()> {
        let EntryKind::Symlink(target) = kind else {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "Windows has no FIFOs or device files"));
        };
        links::create(&self.free_path(name)?, target)
    }

    /// Mends the symbolic link `name`, which was made before its target. A link to a folder is a kind of its own.
    pub fn settle_link(&self, name: &[u8]) -> io::Result<()> {
        links::settle(&self.path_of(name)?)
    }

    /// Makes `name` another name of `to_name` in `to_folder`.
    pub fn create_hard_link(&self, name: &[u8], to_folder: &Self, to_name: &[u8]) -> io::Result<()> {
        fs::hard_link(to_folder.path_of(to_name)?, self.free_path(name)?)
    }

    /// Windows has more than one error for a name that is taken.
    fn free_path(&self, name: &[u8]) -> io::Result<PathBuf> {
        match self.status(name) {
            Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
            Err(_) => self.path_of(name),
        }
    }

    /// Renames within this folder. Unless `replace`, it fails if `to` exists.
    pub fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        let rename = if replace { naming::rename_over } else { naming::rename_no_replace };
        rename(&self.path_of(from)?, &self.path_of(to)?)
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        naming::remove(&self.path_of(name)?)
    }

    /// The status of `name` itself.
    pub fn status(&self, name: &[u8]) -> io::Result<Status> {
        Status::at_full(&self.path_of(name)?, false)
    }
}

impl AsHandle for Folder {
    fn as_handle(&self) -> BorrowedHandle<'_> {
        self.handle.as_handle()
    }
}

/// Whether `path` leads to a file that has another name, as `PROGRA~1` does.
fn is_short_name(path: &Path) -> bool {
    let folded_name = |path: &Path| path.file_name().map(|name| name.to_string_lossy().to_uppercase());
    let real_path = handle::open(path, 0, false).and_then(|file| handle::final_path(&file));
    real_path.is_ok_and(|real_path| folded_name(&real_path) != folded_name(path))
}

/// What attributes are set on: an open file, or a link.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// An open file or folder.
    Open(&'a File),
    /// A name in a folder.
    Named(&'a Folder, &'a [u8]),
}

impl Subject<'_> {
    fn with_handle<T>(self, act: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        match self {
            Self::Open(file) => act(file),
            Self::Named(folder, name) => act(&handle::open(&folder.path_of(name)?, TO_DESCRIBE, false)?),
        }
    }

    /// Its status.
    pub fn status(self) -> io::Result<Status> {
        self.with_handle(Status::of)
    }

    /// Makes it read-only or private, if `mode` is. It is never opened to more users than its folder lets in.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        self.with_handle(|file| {
            if is_private_mode(mode) {
                make_private(file)?;
            }
            if file.metadata()?.is_file() {
                flags::set_read_only(file, mode & 0o200 == 0)?;
            }
            Ok(())
        })
    }

    /// Sets its modification time.
    pub fn set_time(self, modified: Timestamp) -> io::Result<()> {
        let change =
            FILE_BASIC_INFO { LastWriteTime: survey::to_ticks(modified), ..FILE_BASIC_INFO::default() };
        self.with_handle(|file| handle::set_basics(file, change))
    }

    /// Fails, as an archive's owners mean nothing here.
    pub fn set_owner(self, _ids: (u32, u32)) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Sets the one extended attribute that it [can hold](flags::can_hold_attribute).
    pub fn set_attribute(self, _key: &[u8], value: &[u8]) -> io::Result<()> {
        self.with_handle(|file| flags::set_from_attribute(file, value))
    }

    /// It has no POSIX ACL to remove.
    pub fn remove_attribute(self, _key: &[u8]) -> io::Result<()> {
        Ok(())
    }
}
