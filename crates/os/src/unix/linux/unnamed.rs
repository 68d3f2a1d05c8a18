//! Files that have no name until they are whole.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{self, AtFlags, CWD, Mode, OFlags};

/// Makes a file in `folder` that has no name, and so is gone when the process ends, however it does.
pub fn create_unnamed(folder: &Path) -> io::Result<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    Ok(fs::open(folder, flags, Mode::RUSR | Mode::WUSR)?.into())
}

/// Gives a file from [`create_unnamed`] its first name.
pub fn link_unnamed(file: &File, path: &Path) -> io::Result<()> {
    // Before Linux 6.10 the direct way takes a privilege. The other takes /proc.
    if fs::linkat(file, "", CWD, path, AtFlags::EMPTY_PATH).is_ok() {
        return Ok(());
    }
    let handle = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(fs::linkat(CWD, handle, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}
