//! Entries, snapshots and reports as the tuples that Python makes its own classes of.

use std::sync::Arc;

use cinch::{Entry, EntryKind, Error, Owner, Report, Snapshot, Timestamp};
use pyo3::exceptions::{PyBaseException, PyValueError};
use pyo3::prelude::*;

use crate::errors::describe;

const NANOSECONDS: i128 = 1_000_000_000;

/// The user's and the group's numbers, and their names.
type OwnerTuple = (u32, u32, Vec<u8>, Vec<u8>);
/// The path, kind, size, mode, time in nanoseconds, link's target, owner and CRC-32.
pub type EntryTuple = (Vec<u8>, String, u64, u32, i128, Vec<u8>, Option<OwnerTuple>, Option<u32>);
/// The number, name, time in seconds, entries, their bytes, and its bytes in the archive.
pub type SnapshotTuple = (u64, Option<String>, Option<i64>, u64, u64, u64);
/// The entries, files, their bytes, the archive's bytes, the problems, and how many more there were.
pub type ReportTuple = (u64, u64, u64, u64, Vec<Py<PyBaseException>>, u64);

pub fn of_entry(entry: Entry) -> EntryTuple {
    let Timestamp { seconds, nanoseconds } = entry.modified;
    let time = i128::from(seconds) * NANOSECONDS + i128::from(nanoseconds);
    let target = if let EntryKind::Symlink(target) = &entry.kind { target.to_vec() } else { Vec::new() };
    let owner = entry.owner.map(|owner| (owner.uid, owner.gid, owner.user.clone(), owner.group.clone()));
    (entry.path, entry.kind.name().to_owned(), entry.size, entry.mode, time, target, owner, entry.crc32)
}

pub fn to_entry((path, kind, _, mode, time, target, owner, _): EntryTuple) -> PyResult<Entry> {
    let kind = match kind.as_str() {
        "file" => EntryKind::File,
        "directory" => EntryKind::Directory,
        "fifo" => EntryKind::Fifo,
        "symlink" if target.is_empty() || target.contains(&0) => {
            return Err(PyValueError::new_err("a link's linkname is empty, or has a NUL in it"));
        }
        "symlink" => EntryKind::Symlink(target.into()),
        _ => {
            return Err(PyValueError::new_err(format!(
                "an entry of type {kind:?} cannot be added from memory"
            )));
        }
    };
    let mut entry = Entry::new(path, kind);
    entry.mode = mode & 0o7777;
    entry.modified = Timestamp {
        seconds: time.div_euclid(NANOSECONDS).try_into()?,
        nanoseconds: time.rem_euclid(NANOSECONDS) as u32,
    };
    entry.owner = owner.map(|(uid, gid, user, group)| Arc::new(Owner { uid, gid, user, group }));
    Ok(entry)
}

pub fn of_snapshot(snapshot: Snapshot) -> SnapshotTuple {
    let time = snapshot.time.map(|time| time.seconds);
    (snapshot.number, snapshot.name, time, snapshot.entries, snapshot.bytes, snapshot.archive_bytes)
}

pub fn of_report(py: Python, report: Report) -> ReportTuple {
    let problems = of_problems(py, &report.problems);
    (report.entries, report.files, report.bytes, report.archive_bytes, problems, report.more_problems)
}

pub fn of_problems(py: Python, problems: &[Error]) -> Vec<Py<PyBaseException>> {
    problems.iter().map(|problem| describe(py, problem).into_value(py)).collect()
}
