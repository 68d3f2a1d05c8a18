//! What a member gets if its archive gives it no name or no time: the archive's own, as in 7-Zip.

use std::path::Path;
use std::time::SystemTime;

use cinch_os::Status;
use cinch_tree::{EntryKind, Timestamp};

use crate::member::{Member, NAMELESS};
use crate::source::Source;
use crate::{OpenOptions, time};

pub struct Unstated {
    /// When the archive was last changed, if it is on disk, or else now.
    pub time: Timestamp,
    stem: Vec<u8>,
    nameless_count: u64,
}

impl Unstated {
    pub fn new(source: &Source, options: &OpenOptions) -> Self {
        let status = source.as_file().and_then(|file| Status::of(file).ok());
        let now = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
        // With no extension to drop, the member would be extracted over its archive.
        let name = options.name.as_deref().filter(|name| name.extension().is_some());
        let stem = name.and_then(Path::file_stem).filter(|&stem| stem != "." && stem != "..");
        Self {
            time: status.map_or_else(|| time::from_seconds(now()), |status| status.modified()),
            stem: stem.map_or(NAMELESS.as_bytes(), |stem| stem.as_encoded_bytes()).to_vec(),
            nameless_count: 0,
        }
    }

    /// Names `member`, if it has no name and is not the top folder. Any after the first are numbered.
    pub fn name(&mut self, member: &mut Member) {
        if !member.entry.path.is_empty() || member.entry.kind == EntryKind::Directory {
            return;
        }
        self.nameless_count += 1;
        member.dotted_path = None;
        member.entry.path.clone_from(&self.stem);
        if self.nameless_count > 1 {
            member.entry.path.extend(format!("~{}", self.nameless_count).bytes());
        }
    }
}
