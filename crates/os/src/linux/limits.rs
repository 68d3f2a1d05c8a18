//! How much of the machine this process may use.

use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};

/// The least of the machine's memory, the control group's and the address space's.
pub fn memory_available() -> usize {
    let info = rustix::system::sysinfo();
    let physical = u64::from(info.mem_unit).saturating_mul(info.totalram as _);
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let read_limit = |path| std::fs::read_to_string(path).ok()?.trim().parse().ok();
    let control_groups = limit_files(&membership).into_iter().map(read_limit);
    let process = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let least = control_groups.chain(process).flatten().fold(physical, u64::min);
    least.try_into().unwrap_or(usize::MAX)
}

/// The files that may limit the memory of the control groups in `membership`, and of those above them.
fn limit_files(membership: &str) -> Vec<PathBuf> {
    let for_line = |line: &str| {
        let (mount, file, group) = match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        Some(
            Path::new(group)
                .ancestors()
                .map(|group| Path::new(mount).join(group).join(file))
                .collect::<Vec<_>>(),
        )
    };
    membership.lines().filter_map(for_line).flatten().collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_bound_by_its_own_group_and_by_those_above() {
        let expected = [
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/system.slice/backup.service/memory.max",
            "/sys/fs/cgroup/system.slice/memory.max",
            "/sys/fs/cgroup/memory.max",
        ];
        let membership = "5:cpu:/other\n4:memory:/\n0::/system.slice/backup.service\n";
        assert_eq!(limit_files(membership), expected.map(PathBuf::from));
    }
}
