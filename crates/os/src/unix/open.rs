//! Opening a file to read, whatever may have taken its place.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::fs::{CWD, OFlags};

use super::kernel::{HANDLE_ONLY, path_of};
use super::names::os_str;
use super::survey::{Status, open_from};

/// Linux takes a lease from its holder after 45 seconds, unless it is set otherwise.
const LONGEST_LEASE: Duration = Duration::from_secs(120);
const RETRY_INTERVAL: Duration = Duration::from_millis(10);

/// Opens a file to read. It waits for a lease to be given up, but not for a FIFO that took the file's place.
pub fn open_file(path: &[u8]) -> io::Result<File> {
    match open_at_once(path) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => open_leased(path),
        opened => opened,
    }
}

fn open_at_once(path: &[u8]) -> io::Result<File> {
    open_from(CWD, path, OFlags::NONBLOCK | OFlags::NOCTTY).map(File::from)
}

fn open_leased(path: &[u8]) -> io::Result<File> {
    // A handle cannot be swapped for a FIFO, so it is safe to wait on.
    let handle = open_from(CWD, path, HANDLE_ONLY)?;
    if !Status::of(&handle)?.is_file() {
        return Err(io::ErrorKind::WouldBlock.into());
    }
    if let Ok(file) = reopen(&handle) {
        return Ok(file);
    }
    // Without /proc there is only trying again. Each try tells the holder to let go.
    let start = Instant::now();
    loop {
        match open_at_once(path) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && start.elapsed() < LONGEST_LEASE => {
                std::thread::sleep(RETRY_INTERVAL);
            }
            opened => return opened,
        }
    }
}

/// Opens `file` once more to read, sharing no position and no lock with it.
pub fn reopen(file: &impl AsFd) -> io::Result<File> {
    File::open(os_str(&path_of(file.as_fd())?))
}
