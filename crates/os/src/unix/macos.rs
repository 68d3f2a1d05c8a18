//! What macOS does not share with Linux. It has no `/proc`, and no file without a name.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::LazyLock;

use rustix::fs::{self, AtFlags, Dev, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::survey::path_through;

/// Every handle takes the right to read. This one at least waits for no FIFO.
pub const HANDLE_ONLY: OFlags = OFlags::NONBLOCK;
pub const NO_ATTRIBUTE: Errno = Errno::NOATTR;
pub const BAD_SECTOR: [i32; 1] = [libc::EIO];
/// The kernel takes paths under 1,024 bytes.
pub const LONGEST_PATH: usize = 1000;
/// Where in the home folder programs keep their caches.
pub const CACHES: &str = "Library/Caches";

/// A new file loses its sticky bit on every file system.
pub fn keeps_modes(_folder: BorrowedFd) -> bool {
    false
}

/// A path that leads to what `handle` stands for.
pub fn path_of(handle: BorrowedFd) -> io::Result<Vec<u8>> {
    Ok(fs::getpath(handle)?.into_bytes())
}

pub fn visit_names(folder: BorrowedFd, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
    for entry in fs::Dir::read_from(folder)? {
        visit(entry?.file_name().to_bytes());
    }
    Ok(())
}

#[allow(unsafe_code)]
pub fn make_node(folder: BorrowedFd, name: &[u8], file_type: FileType, device: Dev) -> io::Result<()> {
    let path = CString::new(path_through(folder, name)?)?;
    // SAFETY: `path` ends with a NUL, and outlives the call.
    match unsafe { libc::mknod(path.as_ptr(), file_type.as_raw_mode() | 0o600, device) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Sets the mode of `name` itself.
pub fn set_mode_within(folder: BorrowedFd, name: &[u8], mode: Mode) -> io::Result<()> {
    Ok(fs::chmodat(folder, name, mode, AtFlags::SYMLINK_NOFOLLOW)?)
}

/// Returns once all that was written to `file` is on the medium. A plain `fsync` stops at the drive's cache, but is
/// all that a network share has.
pub fn sync(file: &File) -> io::Result<()> {
    match fs::fcntl_fullfsync(file) {
        Err(Errno::NOTSUP | Errno::INVAL | Errno::NOTTY) => Ok(fs::fsync(file)?),
        outcome => Ok(outcome?),
    }
}

/// The system gives some attributes to a file by itself, and lets no program set them.
pub fn is_stored_attribute(name: &[u8]) -> bool {
    !matches!(name, b"com.apple.provenance" | b"com.apple.macl" | b"com.apple.rootless")
}

/// Whether an extended attribute's name means anything on this system, as those of Linux's kernel do not.
pub fn can_hold_attribute(name: &[u8]) -> bool {
    const LINUX: [&[u8]; 5] = [b"system.", b"security.", b"trusted.", b"btrfs.", b"bcachefs."];
    is_stored_attribute(name) && !LINUX.iter().any(|namespace| name.starts_with(namespace))
}

/// Whether an extended attribute can grant more than a file's mode could.
pub fn is_privileged_attribute(_name: &[u8]) -> bool {
    false
}

#[allow(unsafe_code)]
pub fn machine_memory() -> u64 {
    // SAFETY: `sysconf` only returns a number.
    let [pages, page_len] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    (pages as u64).saturating_mul(page_len as u64)
}

/// The permission bits that new files are to lack.
pub fn umask() -> u32 {
    // Learning them sets them, so it is done once, and with bits that keep others out meanwhile.
    static UMASK: LazyLock<Mode> = LazyLock::new(|| {
        let umask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
        rustix::process::umask(umask);
        umask
    });
    UMASK.bits().into()
}

/// The allocator gives large buffers back by itself.
pub fn keep_heap_lean() {}

/// Fails, as every file has a name.
pub fn create_unnamed(_folder: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Fails, as every file has a name.
pub fn link_unnamed(_file: &File, _path: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
