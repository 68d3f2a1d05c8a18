//! The umask, with no change to it.

use rustix::fs::Mode;
use rustix::process;

/// The permission bits that new files are to lack. The usual way to learn them sets them too, which other
/// threads would see.
pub fn umask() -> u32 {
    const PRIVATE: u32 = 0o077;
    umask_from_proc().or_else(umask_from_own_thread).unwrap_or(PRIVATE)
}

fn umask_from_proc() -> Option<u32> {
    let status = std::fs::read("/proc/thread-self/status").ok()?;
    let status = String::from_utf8_lossy(&status);
    let digits = status.lines().find_map(|line| line.strip_prefix("Umask:"))?;
    u32::from_str_radix(digits.trim(), 8).ok()
}

#[allow(unsafe_code)]
fn umask_from_own_thread() -> Option<u32> {
    let read = || {
        // SAFETY: `CLONE_FS` only gives this thread its own copy of the umask, root and working folder.
        if unsafe { libc::unshare(libc::CLONE_FS) } != 0 {
            return None;
        }
        Some(process::umask(Mode::empty()).bits())
    };
    std::thread::Builder::new().spawn(read).ok()?.join().ok()?
}
