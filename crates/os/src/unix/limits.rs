//! How much of the machine this process may use.

use std::os::fd::AsFd;

use rustix::process::{Resource, getrlimit};

use super::kernel::machine_memory;

/// The least of the machine's memory, a container's and the address space's.
pub fn memory_available() -> usize {
    let process = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let least = process.into_iter().flatten().fold(machine_memory(), u64::min);
    least.try_into().unwrap_or(usize::MAX)
}

/// How many threads can work without running out of file descriptors.
pub fn threads_for_descriptors() -> usize {
    const RESERVED: u64 = 12;
    const PER_THREAD: u64 = 6;
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    (limit.saturating_sub(RESERVED) / PER_THREAD).clamp(1, 4096) as usize
}

/// Free bytes on the file system of `folder`, if it can tell.
pub fn free_space(folder: impl AsFd) -> Option<u64> {
    let status = rustix::fs::fstatvfs(folder).ok().filter(|status| status.f_blocks > 0)?;
    Some(status.f_bfree.saturating_mul(status.f_frsize))
}
