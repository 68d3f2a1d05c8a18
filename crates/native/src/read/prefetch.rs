//! Telling a remote archive which frames will be read. None of this does anything for a local one.

use std::collections::HashSet;
use std::iter;
use std::ops::Range;
use std::sync::Arc;

use cinch_format::commit::{BlockInfo, PageInfo};
use cinch_format::frame::{END_LEN, FrameType};
use cinch_tree::ReadAt;

use super::Reader;
use super::catalog::{Catalog, SnapshotInfo};
use crate::frames::Frames;

/// To save requests, a search for a few files may fetch as much in vain as two blocks hold, within these bounds.
const SLACK_BLOCKS: u64 = 2;
const SLACK: Range<u64> = 1 << 20..16 << 20;
/// The end of an archive that comes when it is opened. Most commits are shorter, too.
const TAIL_LEN: u64 = 128 << 10;
/// Before a commit, this share of the archive is fetched, within these bounds. The index is mostly there.
const INDEX_SHARE: u64 = 50;
const INDEX_LEN: Range<u64> = 64 << 10..1 << 20;
/// Earlier snapshots are fetched whole, within these bounds, if that promises this many commits for one request.
const HISTORY_LEN: Range<u64> = 1 << 20..8 << 20;
const MIN_COMMITS_PER_REQUEST: u64 = 4;

/// Where a catalog's frames lie, as far as that is worth knowing.
pub struct FrameMap {
    /// The offset of every frame that a commit lists, rising. A page's length is not recorded, but it ends by the next.
    starts: Vec<u64>,
    slack: u64,
}

impl FrameMap {
    fn of(catalog: &Catalog) -> Self {
        let mut starts: Vec<_> = catalog.blocks.values().map(|block| block.offset).collect();
        for SnapshotInfo { commit, commit_frame, .. } in &catalog.snapshots {
            starts.extend(commit.pages.iter().flat_map(|page| page.spare.into_iter().chain([page.offset])));
            starts.extend(&commit.chunks);
            starts.extend(commit_frame.map(|commit| commit.frame.offset));
        }
        for module in catalog.modules.values() {
            starts.extend([module.offset, module.offset.saturating_add(module.stored_len)]);
        }
        starts.sort_unstable();
        let longest = catalog.blocks.values().map(|block| block.stored_len).max().unwrap_or(0);
        Self { starts, slack: longest.saturating_mul(SLACK_BLOCKS).clamp(SLACK.start, SLACK.end) }
    }

    fn range_at(&self, offset: u64) -> Range<u64> {
        let next = self.starts.get(self.starts.partition_point(|&start| start <= offset));
        offset..next.copied().unwrap_or(offset)
    }
}

impl Reader {
    /// Says that the blocks with these `numbers` will be read, in this order. `is_lookup` if they are for one file.
    pub(crate) fn prefetch_blocks(&self, numbers: impl Iterator<Item = u64>, is_lookup: bool) {
        let Some(map) = self.frame_map() else { return };
        let mut seen = HashSet::new();
        let wanted = numbers.filter(|&number| seen.insert(number) && !self.has_decoded(number));
        let blocks = wanted.filter_map(|number| self.catalog.blocks.get(&number));
        self.frames.prefetch(blocks.map(range_of), if is_lookup { map.slack } else { 0 });
    }

    /// Says that `pages` will be merged. `is_lookup` if that is for some paths only.
    pub(super) fn prefetch_pages<'a>(&self, pages: impl Iterator<Item = &'a PageInfo>, is_lookup: bool) {
        let Some(map) = self.frame_map() else { return };
        let mut pages: Vec<_> = pages.collect();
        pages.sort_by_key(|page| &page.first);
        let ranges = pages.iter().map(|page| map.range_at(page.offset));
        self.frames.prefetch(ranges, if is_lookup { map.slack } else { 0 });
    }

    /// Has the frame at `offset` come in one request, though its head is read before the rest.
    pub(super) fn prefetch_frame(&self, offset: u64, kind: FrameType, number: u64) {
        let Some(map) = self.frame_map() else { return };
        let block = self.catalog.blocks.get(&number).filter(|_| kind == FrameType::BLOCK);
        self.frames.prefetch([block.map_or_else(|| map.range_at(offset), range_of)], 0);
    }

    fn frame_map(&self) -> Option<&FrameMap> {
        self.frames.is_remote().then(|| self.frame_map.get_or_init(|| FrameMap::of(&self.catalog)))
    }
}

pub fn range_of(block: &BlockInfo) -> Range<u64> {
    block.offset..block.offset.saturating_add(block.stored_len)
}

/// Fetches what lies around each commit as the chain is followed back. Only a commit says where the one before it is,
/// so each would otherwise cost a request, and its pages another.
pub struct ChainPrefetcher {
    /// Where the last stretch that was fetched starts.
    fetched_from: u64,
}

impl ChainPrefetcher {
    pub fn new(frames: &Frames) -> Self {
        Self { fetched_from: frames.len.saturating_sub(TAIL_LEN) }
    }

    /// Is told of the commit at `offset` before it is read. `later` are the snapshots after it, the last first.
    pub fn approach(&mut self, frames: &Frames, offset: u64, later: &[SnapshotInfo]) {
        if offset >= self.fetched_from {
            return;
        }
        let stretch = around_commit(offset, later);
        self.fetched_from = stretch.start;
        frames.prefetch([stretch], 0);
    }
}

/// Starts to fetch what opening a remote archive takes beside its end: its start and, if parity keeps that from the
/// end, its last commit.
pub fn prefetch_opening(source: &Arc<dyn ReadAt>) {
    let Some(frames) = source.as_remote().and_then(|_| Frames::new(Arc::clone(source), END_LEN).ok()) else {
        return;
    };
    let commit = frames.last_commit().ok().flatten().filter(|&at| at < frames.len.saturating_sub(TAIL_LEN));
    frames.prefetch(iter::once(0..TAIL_LEN).chain(commit.map(|at| around_commit(at, &[]))), 0);
}

fn around_commit(offset: u64, later: &[SnapshotInfo]) -> Range<u64> {
    let index_len = (offset / INDEX_SHARE).clamp(INDEX_LEN.start, INDEX_LEN.end);
    offset.saturating_sub(index_len + history_len(offset, later))..offset.saturating_add(TAIL_LEN)
}

/// How far before `offset` the earlier commits are likely to lie, or 0 if they are too far apart to fetch together.
fn history_len(offset: u64, later: &[SnapshotInfo]) -> u64 {
    let Some(child) = later.last() else { return 0 };
    let last_len = child.commit_frame.map_or(0, |commit| commit.frame.offset - offset);
    let earlier = child.number.saturating_sub(2);
    if earlier == 0 || last_len > HISTORY_LEN.end / MIN_COMMITS_PER_REQUEST {
        return 0;
    }
    // Snapshots vary, and the parity of the first follows its commit.
    let parity_len = offset / 1000 * u64::from(child.commit.settings.recovery_permille);
    let likely = last_len.saturating_mul(earlier).saturating_mul(2).saturating_add(parity_len);
    likely.clamp(HISTORY_LEN.start, HISTORY_LEN.end)
}
