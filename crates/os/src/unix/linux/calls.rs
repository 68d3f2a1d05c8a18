//! The calls on files that Linux makes in its own way.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use rustix::fs::{self, AtFlags, Dev, FileType, Mode, OFlags};
use rustix::io::Errno;

use crate::{Status, own_user_id};

/// Opens a file only to stand for it, which takes no right to read it.
pub const HANDLE_ONLY: OFlags = OFlags::PATH;
pub const NO_ATTRIBUTE: Errno = Errno::NODATA;
pub const BAD_SECTOR: [i32; 3] = [libc::EIO, libc::EBADMSG, libc::EUCLEAN];
/// The kernel takes paths under 4,096 bytes; the rest is room for a prefix.
pub const LONGEST_PATH: usize = 4000;

/// The file systems that keep every bit of a mode, by their `statfs` numbers.
const KEEP_MODES: [u32; 9] = [
    0x0000_EF53, // ext2, ext3 and ext4
    0x5846_5342, // XFS
    0x9123_683E, // Btrfs
    0x2FC1_2FC1, // ZFS
    0xF2F5_2010, // F2FS
    0xCA45_1A4E, // bcachefs
    0x0102_1994, // tmpfs
    0x794C_7630, // overlayfs
    0x0000_6969, // NFS
];

pub fn keeps_modes(folder: BorrowedFd) -> bool {
    fs::fstatfs(folder).is_ok_and(|status| KEEP_MODES.contains(&(status.f_type as u32)))
}

/// A path that leads to what `handle` stands for.
pub fn path_of(handle: BorrowedFd) -> io::Result<Vec<u8>> {
    Ok(format!("/proc/self/fd/{}", handle.as_raw_fd()).into_bytes())
}

pub fn visit_names(folder: BorrowedFd, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = Vec::with_capacity(32 << 10);
    let mut entries = fs::RawDir::new(folder, buffer.spare_capacity_mut());
    while let Some(entry) = entries.next() {
        visit(entry?.file_name().to_bytes());
    }
    Ok(())
}

pub fn make_node(folder: BorrowedFd, name: &[u8], file_type: FileType, device: Dev) -> io::Result<()> {
    Ok(fs::mknodat(folder, name, file_type, Mode::RUSR | Mode::WUSR, device)?)
}

/// Sets the mode of `name`, unless it is a link.
pub fn set_mode_within(folder: BorrowedFd, name: &[u8], mode: Mode) -> io::Result<()> {
    // `fchmodat` would follow a link put in the node's place; a handle cannot be swapped.
    let node = fs::openat(folder, name, OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())?;
    if Status::of(&node)?.is_symlink() {
        return Ok(());
    }
    Ok(match fs::chmod(path_of(node.as_fd())?, mode) {
        // There is no /proc, and nobody who could swap it.
        Err(Errno::NOENT) if is_ours_alone(folder)? => fs::chmodat(folder, name, mode, AtFlags::empty()),
        outcome => outcome,
    }?)
}

/// Whether nobody but root and this process's user can change what the names in `folder` stand for.
fn is_ours_alone(folder: BorrowedFd) -> io::Result<bool> {
    let status = Status::of(folder)?;
    let (user, _) = status.owner_ids();
    Ok([0, own_user_id()].contains(&user) && status.mode() & 0o022 == 0)
}

/// Returns once all that was written to `file` is on the medium.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub fn is_stored_attribute(_name: &[u8]) -> bool {
    true
}

/// Whether an extended attribute's name means anything on this system, as `com.apple.quarantine` does not.
pub fn can_hold_attribute(name: &[u8]) -> bool {
    const NAMESPACES: [&[u8]; 6] = [b"user.", b"system.", b"security.", b"trusted.", b"btrfs.", b"bcachefs."];
    NAMESPACES.iter().any(|namespace| name.starts_with(namespace))
}

/// Whether an extended attribute can grant more than a file's mode could.
pub fn is_privileged_attribute(name: &[u8]) -> bool {
    !name.starts_with(b"user.") && !name.starts_with(b"system.posix_acl_")
}
