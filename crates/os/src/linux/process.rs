//! Who this process is, and which others are running.

use rustix::fs::Mode;
use rustix::io::Errno;
use rustix::process::{self, Pid};

/// Whether the process runs as root.
pub fn is_root() -> bool {
    process::geteuid().is_root()
}

/// The user that the process runs as.
pub fn own_user_id() -> u32 {
    process::geteuid().as_raw()
}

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

/// The name of this machine or container.
pub fn host_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

/// Whether a process has this id.
pub fn is_running(id: u32) -> bool {
    let pid = i32::try_from(id).ok().and_then(Pid::from_raw);
    pid.is_some_and(|pid| process::test_kill_process(pid) != Err(Errno::SRCH))
}
