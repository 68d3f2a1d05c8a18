//! Going on in the background, once the part that can fail or ask questions is over.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, RawFd};

use rustix::process::{self, Pid, Signal, WaitOptions};

/// A copy of the process, for which the original waits.
pub struct Daemon {
    to_parent: PipeWriter,
    inherited: Vec<RawFd>,
}

impl Daemon {
    /// Forks, and returns only in the copy, which still has the terminal. The original passes signals on to it,
    /// and exits when it exits or [detaches](Self::detach). It fails if the process has other threads.
    pub fn fork() -> io::Result<Self> {
        if fs::read_dir("/proc/self/task")?.count() != 1 {
            return Err(io::Error::other("the process has started threads"));
        }
        let inherited = inherited_descriptors()?;
        let (from_child, to_parent) = io::pipe()?;
        // SAFETY: this is the only thread, so the copy has no lock or state that another was using.
        let id = unsafe { libc::fork() };
        if id < 0 {
            return Err(io::Error::last_os_error());
        }
        let Some(child) = Pid::from_raw(id) else { return Ok(Self { to_parent, inherited }) };
        drop(to_parent);
        std::process::exit(wait_for(child, from_child))
    }

    /// Lets go of the terminal, the working folder and all that the caller left open, and has the original exit
    /// with `status`.
    pub fn detach(mut self, status: u8) -> io::Result<()> {
        process::setsid()?;
        std::env::set_current_dir("/")?;
        let null = File::options().read(true).write(true).open("/dev/null")?;
        for descriptor in self.inherited {
            // SAFETY: the number stays open, so whoever holds it can still use it and close it.
            if unsafe { libc::dup2(null.as_raw_fd(), descriptor) } < 0 {
                return Err(io::Error::last_os_error());
            }
        }
        self.to_parent.write_all(&[status])
    }
}

/// The descriptors that outlived an `exec`. All that the process itself opens would not.
fn inherited_descriptors() -> io::Result<Vec<RawFd>> {
    let names = fs::read_dir("/proc/self/fd")?.flatten();
    let descriptors = names.filter_map(|name| name.file_name().to_str()?.parse().ok());
    // SAFETY: `F_GETFD` only reads a flag, and fails for a number that is not open.
    Ok(descriptors.filter(|&descriptor| unsafe { libc::fcntl(descriptor, libc::F_GETFD) } == 0).collect())
}

/// The status that `child` sends, or else the one that it ends with, as a shell would give that.
fn wait_for(child: Pid, mut from_child: PipeReader) -> i32 {
    const SIGNALLED: i32 = 128;
    _ = crate::on_interrupt(move || _ = process::kill_process(child, Signal::TERM));
    let mut status = [0];
    if from_child.read_exact(&mut status).is_ok() {
        return status[0].into();
    }
    match rustix::io::retry_on_intr(|| process::waitpid(Some(child), WaitOptions::empty())) {
        Ok(Some((_, ended))) => {
            ended.exit_status().unwrap_or(SIGNALLED + ended.terminating_signal().unwrap_or(0))
        }
        _ => SIGNALLED,
    }
}
