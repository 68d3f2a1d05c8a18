//! What an archive holds, from its commits alone.

use std::collections::BTreeMap;

use cinch_codec::{Kind, MethodId};
use cinch_format::frame::VERSION;
use cinch_format::parity::Layout;

use super::Archive;
use crate::{Error, Timestamp};

/// An archive at a glance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The format version.
    pub version: u16,
    /// Bytes in the archive.
    pub archive_bytes: u64,
    /// Whether it is encrypted.
    pub is_encrypted: bool,
    /// Its snapshots up to the one that is open, first to last.
    pub snapshots: Vec<Snapshot>,
    /// What their blocks hold, for each kind and chain, the largest first.
    pub usage: Vec<Usage>,
    /// The damage that was met while opening. [`Archive::test`] looks for more.
    pub problems: Vec<Error>,
}

/// One state of the tree.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its number, from 1.
    pub number: u64,
    /// When it was added. `create` records no time.
    pub time: Option<Timestamp>,
    /// Its entries, inherited ones included.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// What it added to the archive's size.
    pub archive_bytes: u64,
    /// Its parity, in thousandths.
    pub recovery_permille: u16,
}

/// The blocks of one kind and chain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Usage {
    /// Their content, if the registry knows the kind.
    pub kind: Option<Kind>,
    /// Their chain.
    pub methods: Vec<MethodId>,
    /// How many there are.
    pub blocks: u64,
    /// What they decode to.
    pub bytes: u64,
    /// What they take in the archive.
    pub archive_bytes: u64,
}

impl Archive {
    /// The snapshots, and what each kind and method saved.
    pub fn info(&self) -> Info {
        let (mut snapshots, mut start) = (Vec::new(), 0);
        for listed in &self.catalog.snapshots[..=self.current] {
            let commit = &listed.commit;
            let end = listed
                .sealed_by
                .map_or(self.frames.len, |by| snapshot_end(start, &by.frame, commit.recovery_permille));
            snapshots.push(Snapshot {
                number: listed.number,
                time: commit.time.map(|seconds| Timestamp { seconds, nanoseconds: 0 }),
                entries: commit.entries,
                bytes: commit.bytes,
                archive_bytes: end.saturating_sub(start),
                recovery_permille: commit.recovery_permille,
            });
            start = end;
        }
        let mut totals = BTreeMap::new();
        for block in self.catalog.blocks.values().filter(|block| block.offset < start) {
            let (blocks, bytes, archive_bytes) =
                totals.entry((block.kind, &block.methods)).or_insert((0, 0, 0));
            (*blocks, *bytes, *archive_bytes) =
                (*blocks + 1, *bytes + block.decoded_len, *archive_bytes + block.stored_len);
        }
        let mut usage: Vec<_> = (totals.into_iter())
            .map(|((kind, methods), (blocks, bytes, archive_bytes))| Usage {
                kind: self.archiver.registry.kind(kind),
                methods: methods.clone(),
                blocks,
                bytes,
                archive_bytes,
            })
            .collect();
        usage.sort_by_key(|usage| std::cmp::Reverse(usage.bytes));
        let problems = self.report(&self.start_job()).problems;
        Info {
            version: VERSION,
            archive_bytes: self.frames.len,
            is_encrypted: self.frames.key.is_some(),
            snapshots,
            usage,
            problems,
        }
    }

    /// Where each committed snapshot starts, up to and including the one after the last.
    pub(crate) fn snapshot_starts(&self) -> Vec<u64> {
        let committed = self
            .catalog
            .snapshots
            .iter()
            .filter_map(|listed| Some((listed.sealed_by?, listed.commit.recovery_permille)));
        committed.fold(vec![0], |mut starts, (by, permille)| {
            starts.push(snapshot_end(starts[starts.len() - 1], &by.frame, permille));
            starts
        })
    }
}

/// Where the snapshot ends that starts at `start` and has its commit in `commit`.
fn snapshot_end(start: u64, commit: &cinch_format::frame::Frame, permille: u16) -> u64 {
    if permille == 0 || start > commit.offset {
        return commit.end() + cinch_format::frame::END_LEN as u64;
    }
    Layout { covered: start..commit.end(), commit: commit.offset, permille }.end_frame().end
}
