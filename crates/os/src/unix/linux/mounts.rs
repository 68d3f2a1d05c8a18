//! What serving a file system asks of the system, beyond FUSE's requests and replies.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};

/// What a FUSE server talks to the kernel through.
pub const FUSE_DEVICE: &str = "/dev/fuse";

/// `whence`, to find the next byte that is not in a hole.
pub const SEEK_DATA: i32 = libc::SEEK_DATA;
/// `whence`, to find the next hole.
pub const SEEK_HOLE: i32 = libc::SEEK_HOLE;

/// The number of the file system that `path` is on.
pub fn device_of(path: &Path) -> io::Result<u64> {
    Ok(fs::metadata(path)?.dev())
}

/// Whether something is mounted on the folder at `path`. It fails as not connected if that has lost its server.
pub fn is_mount_point(path: &Path) -> io::Result<bool> {
    // The kernel answers most other calls from its caches.
    rustix::fs::statvfs(path)?;
    match rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty()) {
        Ok(status) if status.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT) => {
            Ok(status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
        }
        _ => Ok(device_of(path)? != device_of(&path.join(".."))?),
    }
}

/// A device's numbers, as FUSE carries them.
pub fn fuse_device_number(major: u32, minor: u32) -> u32 {
    libc::makedev(major, minor) as u32
}

/// A second handle on the connection of a FUSE `session`.
pub fn fuse_connection(session: impl std::os::fd::AsFd) -> io::Result<File> {
    session.as_fd().try_clone_to_owned().map(File::from)
}

/// Asks the kernel to forget those of `inodes` that nothing is using. It fails before Linux 6.18.
pub fn prune_fuse_inodes(mut connection: &File, inodes: &[u64]) -> io::Result<()> {
    const NOTIFY_PRUNE: u32 = 9;
    // `fuse_out_header`, and then `fuse_notify_prune_out`.
    const HEAD_LEN: usize = 16 + 16;
    let mut message = Vec::new();
    message.extend(((HEAD_LEN + size_of_val(inodes)) as u32).to_ne_bytes());
    message.extend(NOTIFY_PRUNE.to_ne_bytes());
    message.extend(0u64.to_ne_bytes());
    message.extend((inodes.len() as u32).to_ne_bytes());
    message.resize(HEAD_LEN, 0);
    message.extend(inodes.iter().flat_map(|inode| inode.to_ne_bytes()));
    connection.write_all(&message)
}

/// Sets the allocator up for many threads that mostly wait. It is for a program to call, not a library.
///
/// They share one heap, as each would otherwise keep what it has freed. And each one's buffer for requests,
/// of just over 16 MiB, is mapped, so that only the page or two that are used take memory.
#[cfg(target_env = "gnu")]
#[allow(unsafe_code)]
pub fn share_heap() {
    for (setting, value) in [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_THRESHOLD, 16 << 20)] {
        // SAFETY: `mallopt` takes two numbers, and holds the allocator's lock while it stores them.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// musl does so by itself.
#[cfg(not(target_env = "gnu"))]
pub fn share_heap() {}
