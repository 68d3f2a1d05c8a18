//! Who this process is, and which others are running.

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

/// The name of this machine or container.
pub fn host_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

/// Whether a process has this id.
pub fn is_running(id: u32) -> bool {
    let pid = i32::try_from(id).ok().and_then(Pid::from_raw);
    pid.is_some_and(|pid| process::test_kill_process(pid) != Err(Errno::SRCH))
}
