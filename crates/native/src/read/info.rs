//! What an archive holds, from its commits alone.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use cinch_format::commit::BlockInfo;
use cinch_tree::{CarriedPlugin, Info, Snapshot, Timestamp, Usage};

use super::View;
use super::catalog::SnapshotInfo;

impl View {
    pub(super) fn summarise(&self) -> Info {
        let mut info = Info::default();
        info.version = self.reader.version;
        info.archive_bytes = self.reader.archive_len();
        info.is_encrypted = self.reader.key().is_some();
        info.entries = self.commit().entries;
        info.bytes = self.commit().bytes;
        let (snapshots, end) = self.describe_up_to(self.index);
        info.snapshots = snapshots;
        info.usage = self.usage_before(end);
        info.plugins = self.plugins_before(end);
        if let Some(volumes) = self.reader.stored.source().volumes() {
            info.parts = volumes.parts();
            info.volume_size = volumes.volume_size();
        }
        info
    }

    /// Every snapshot of its archive that was finished, first to last.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.describe_up_to(self.reader.catalog.latest()).0
    }

    /// The snapshots up to the one at `last`, and where that ends.
    fn describe_up_to(&self, last: usize) -> (Vec<Snapshot>, u64) {
        let mut snapshots = Vec::new();
        let mut start = 0;
        for (index, snapshot) in self.reader.catalog.snapshots[..=last].iter().enumerate() {
            let end = snapshot.end(start).unwrap_or(self.reader.archive_len());
            snapshots.push(describe(snapshot, self.reader.time_of(index), end.saturating_sub(start)));
            start = end;
        }
        (snapshots, start)
    }

    fn plugins_before(&self, end: u64) -> Vec<CarriedPlugin> {
        let catalog = &self.reader.catalog;
        let blocks = catalog.blocks.values().filter(|block| block.offset < end);
        let needed: BTreeSet<_> = blocks.flat_map(BlockInfo::modules).collect();
        let mut modules = Vec::from_iter(needed.iter().filter_map(|id| catalog.modules.get(id)));
        modules.sort_by_key(|module| module.offset);
        modules.into_iter().map(CarriedPlugin::from).collect()
    }

    fn usage_before(&self, end: u64) -> Vec<Usage> {
        let mut totals = BTreeMap::new();
        for block in self.reader.catalog.blocks.values().filter(|block| block.offset < end) {
            let usage =
                totals.entry((block.kind, &block.methods, &block.plugin_methods)).or_insert_with(|| {
                    let mut usage = Usage::default();
                    usage.kind = self.reader.decoder.registry.kind(block.kind);
                    usage.methods = block.methods.clone();
                    usage.plugin_methods =
                        block.plugin_methods.iter().map(|&method| self.reader.name_of(method)).collect();
                    usage
                });
            usage.blocks += 1;
            usage.bytes += block.decoded_len;
            usage.archive_bytes += block.stored_len;
        }
        let mut usage: Vec<_> = totals.into_values().collect();
        usage.sort_by_key(|usage| Reverse(usage.bytes));
        usage
    }
}

fn describe(
    SnapshotInfo { number, commit, .. }: &SnapshotInfo,
    time: Option<i64>,
    archive_bytes: u64,
) -> Snapshot {
    let mut snapshot = Snapshot::default();
    snapshot.number = *number;
    snapshot.name = commit.name.clone();
    snapshot.time = time.map(|seconds| Timestamp { seconds, nanoseconds: 0 });
    snapshot.entries = commit.entries;
    snapshot.bytes = commit.bytes;
    snapshot.archive_bytes = archive_bytes;
    snapshot.recovery_permille = commit.settings.recovery_permille;
    snapshot.exclude = commit.settings.exclude.clone();
    snapshot.gitignore = commit.settings.gitignore;
    snapshot.one_file_system = commit.settings.one_file_system;
    snapshot.exclude_caches = commit.settings.exclude_caches;
    snapshot
}
