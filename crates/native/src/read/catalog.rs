//! What an archive consists of: its snapshots and blocks, from the chain of commits.

use std::collections::HashMap;

use cinch_codec::plugin::ModuleId;
use cinch_format::CHECKS_ENFORCED;
use cinch_format::commit::{BlockInfo, Commit, MEMORY_PER_BYTE};
use cinch_format::digest::Digest;
use cinch_format::frame::{END_LEN, Frame, FrameType};
use cinch_format::module::ModuleInfo;
use cinch_format::parity::Layout;
use cinch_format::seal::Salt;
use cinch_tree::{Error, Job, Result};

use super::packed::Decoder;
use super::prefetch::ChainPrefetcher;
use crate::frames::Frames;

#[derive(Default)]
pub struct Catalog {
    /// By rising number. Never empty.
    pub snapshots: Vec<SnapshotInfo>,
    pub blocks: HashMap<u64, BlockInfo>,
    /// The last copy of each. A writer adds a second only if the first is damaged.
    pub modules: HashMap<ModuleId, ModuleInfo>,
    /// Damage that was met while opening.
    pub faults: Vec<Error>,
    /// What is wrong after the last commit.
    pub tail_fault: Option<Error>,
}

/// A snapshot, as its commit lists it or as it was pieced together without one.
pub struct SnapshotInfo {
    pub number: u64,
    /// Its blocks and modules have been moved to the catalog.
    pub commit: Commit,
    /// `None` if the commit is lost, or was never written.
    pub commit_frame: Option<CommitFrame>,
    /// Whether it is known to have been finished, even if its commit is lost.
    pub is_finished: bool,
    /// Whether all of its pages are known. If not, there is no telling which earlier entries it replaced.
    pub is_complete: bool,
}

#[derive(Clone, Copy)]
pub struct CommitFrame {
    pub frame: Frame,
    pub digest: Digest,
    pub salt: Option<Salt>,
}

/// Reads commits, within the limit on memory for all of them together.
pub struct CommitReader<'a> {
    pub job: &'a Job,
    pub frames: &'a Frames,
    pub decoder: &'a Decoder,
    pub memory_used: usize,
}

impl CommitReader<'_> {
    /// The snapshot that the commit, or the draft of one, in `frame` describes.
    pub fn read(&mut self, frame: &Frame) -> Result<SnapshotInfo> {
        let memory = self.job.memory();
        self.frames.prefetch(Some(frame.offset..frame.end()), 0);
        let packed = self.decoder.read(self.frames, frame)?;
        self.memory_used += (packed.header.decoded_len() as usize).saturating_mul(MEMORY_PER_BYTE);
        if self.memory_used > memory {
            return Err(Error::memory_limit("the list of blocks", memory));
        }
        let commit = Commit::decode(&self.decoder.decode(self.job, &packed)?).map_err(|error| {
            Error::undecodable(format_args!("the snapshot's summary at byte {}", frame.offset), error, memory)
        })?;
        let commit_frame =
            Some(CommitFrame { frame: *frame, digest: packed.header.digest, salt: packed.salt });
        Ok(SnapshotInfo {
            number: packed.header.number,
            commit,
            commit_frame,
            is_finished: true,
            is_complete: true,
        })
    }
}

impl Catalog {
    /// Follows the commits back from the end frame.
    pub fn follow(mut commits: CommitReader) -> Result<Self> {
        let mut catalog = Self::default();
        let mut offset = commits.frames.last_commit()?.ok_or_else(broken_chain)?;
        let mut prefetcher = ChainPrefetcher::new(commits.frames);
        loop {
            prefetcher.approach(commits.frames, offset, &catalog.snapshots);
            let snapshot = commits.read(&commits.frames.expect(offset, FrameType::COMMIT)?)?;
            if catalog.snapshots.last().is_some_and(|child| !is_parent(&snapshot, child)) {
                return Err(broken_chain());
            }
            let place = (snapshot.number, snapshot.commit.parent);
            catalog.push(snapshot);
            match place {
                (1, None) => break,
                (2.., Some((parent, _))) if parent < offset => offset = parent,
                _ => return Err(broken_chain()),
            }
        }
        catalog.snapshots.reverse();
        Ok(catalog)
    }

    pub fn push(&mut self, mut snapshot: SnapshotInfo) {
        let blocks = std::mem::take(&mut snapshot.commit.blocks);
        self.blocks.extend(blocks.into_iter().map(|block| (block.number, block)));
        for module in std::mem::take(&mut snapshot.commit.modules) {
            self.add_module(module);
        }
        self.snapshots.push(snapshot);
    }

    pub fn add_module(&mut self, module: ModuleInfo) {
        if self.modules.get(&module.id).is_none_or(|known| known.offset < module.offset) {
            self.modules.insert(module.id, module);
        }
    }

    /// Gives each snapshot that recorded no time the one that its child recorded for it.
    pub fn date_parents(&mut self) {
        for at in 1..self.snapshots.len() {
            let child = &self.snapshots[at];
            let (number, time) = (child.number - 1, child.commit.parent_time);
            let parent = &mut self.snapshots[at - 1];
            if parent.number == number {
                parent.commit.time = parent.commit.time.or(time);
            }
        }
    }

    /// Has each page that has a spare change places with it. The spares lie together, just before their commit.
    pub fn prefer_spares(&mut self) {
        for page in self.snapshots.iter_mut().flat_map(|snapshot| &mut snapshot.commit.pages) {
            if let Some(spare) = &mut page.spare {
                std::mem::swap(&mut page.offset, spare);
            }
        }
    }

    /// The last snapshot that was finished, or else what there is of the first.
    pub fn latest(&self) -> usize {
        self.snapshots.iter().rposition(|snapshot| snapshot.is_finished).unwrap_or(0)
    }

    /// The earliest snapshot whose pages count towards the one at `index`: the first, unless some are lost.
    pub fn base_of(&self, index: usize) -> usize {
        let inherits = |at: usize| {
            let snapshot = &self.snapshots[at];
            snapshot.is_complete && snapshot.number - 1 == self.snapshots[at - 1].number
        };
        (1..=index).rfind(|&at| !inherits(at)).unwrap_or(0)
    }

    /// Where each snapshot that has a commit starts, and then where the last of them ends.
    pub fn boundaries(&self) -> Vec<u64> {
        let mut boundaries = vec![0];
        for snapshot in &self.snapshots {
            boundaries.extend(snapshot.end(boundaries[boundaries.len() - 1]));
        }
        boundaries
    }

    /// Whether a frame sealed with `salt` belongs at `offset`, rather than being left from an interrupted
    /// attempt at the same snapshot.
    pub fn is_salt_of(&self, offset: u64, salt: Option<Salt>) -> bool {
        if !self.faults.is_empty() && self.snapshots.iter().any(|snapshot| snapshot.commit_frame.is_none()) {
            return true;
        }
        let ends_before =
            |snapshot: &SnapshotInfo| snapshot.commit_frame.is_some_and(|it| it.frame.offset < offset);
        let owner = self.snapshots.get(self.snapshots.partition_point(ends_before));
        owner.and_then(|snapshot| snapshot.commit_frame).is_none_or(|commit| commit.salt == salt)
    }
}

impl SnapshotInfo {
    /// Where it ends if it starts at `start`, unless it has no commit.
    pub fn end(&self, start: u64) -> Option<u64> {
        let commit = self.commit_frame?.frame;
        let permille = self.commit.settings.recovery_permille;
        if permille == 0 || start > commit.offset {
            return Some(commit.end() + END_LEN as u64);
        }
        let layout =
            Layout { covered: start..commit.end(), commit: commit.offset, permille, is_spread: false };
        Some(layout.end_frame().end)
    }
}

fn is_parent(snapshot: &SnapshotInfo, child: &SnapshotInfo) -> bool {
    let digest = snapshot.commit_frame.map(|commit| commit.digest);
    let expected = child.commit.parent.map(|(_, digest)| digest);
    snapshot.number == child.number - 1 && (digest == expected || !CHECKS_ENFORCED)
}

pub fn broken_chain() -> Error {
    Error::damaged("its snapshots do not follow from one another")
}
