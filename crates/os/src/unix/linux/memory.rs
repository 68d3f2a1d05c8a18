//! The memory of the machine, and of the control groups that the process is in.

use std::path::{Path, PathBuf};

/// The least of them.
pub fn machine_memory() -> u64 {
    let info = rustix::system::sysinfo();
    let physical = u64::from(info.mem_unit).saturating_mul(info.totalram as _);
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let read_limit = |path| std::fs::read_to_string(path).ok()?.trim().parse().ok();
    let control_groups = limit_files(&membership).into_iter().filter_map(read_limit);
    control_groups.fold(physical, u64::min)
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
