//! Making a file that no one else can open, and giving it a name.

use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{self, CWD, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

/// Makes a file at `path` that only its owner can open.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// Makes the folder `path` and any that are missing above it, all closed to others.
pub fn create_private_folders(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Opens a file only to lock it. It follows no link, and waits for no FIFO.
pub fn open_to_lock(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDWR | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    Ok(fs::open(path, flags, Mode::empty())?.into())
}

/// Renames `from` in place of any file at `to`, though that be open.
pub fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    std::fs::rename(from, to)
}

/// Renames `from` unless something is at `to`, in the surest way that the file system has.
pub fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    match fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => {}
        outcome => return Ok(outcome?),
    }
    if std::fs::hard_link(from, to).is_ok() {
        _ = std::fs::remove_file(from);
        return Ok(());
    }
    // FUSE exFAT has neither way. Looking first is the next best thing.
    match to.symlink_metadata() {
        Ok(_) => Err(Errno::EXIST.into()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => std::fs::rename(from, to),
        Err(error) => Err(error),
    }
}
