//! What becomes of each block and each file when snapshots are copied.
//!
//! A block is copied as it is if most of it is in use and the rest may stay. Any other must go. Its small files
//! are stored again, which regroups them and finds what they hold; for the rest, it is encoded again without the
//! unused bytes. A file with a delta whose base may not stay is stored again: all of it, or in a
//! large file that mostly stays, only such deltas.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use cinch_codec::Content;
use cinch_codec::plugin::ModuleId;
use cinch_engine::delta::{DELTA, INSTRUCTIONS, Role, visit_extents};
use cinch_format::commit::BlockInfo;
use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::frame::FrameType;
use cinch_tree::{Job, Result};

use super::erase::DroppedPaths;
use super::ranges::Packing;
use super::usage::Usage;
use crate::Reader;
use crate::frames::unless_damaged;

/// A longer file keeps its pieces, as storing it again would duplicate what it shares with its other versions.
const MAX_RECODED_LEN: u64 = 32 << 20;
/// Earlier versions are erased too if that means compressing no more than this again: a second or two.
const CHEAP_ERASURE_LEN: u64 = 4 << 20;
/// The codecs for these need nothing but the bytes, so a block of them loses nothing by being trimmed.
const PLAIN_CONTENTS: [Content; 4] = [Content::Binary, Content::Text, Content::Noise, INSTRUCTIONS];

pub enum Fate {
    Copied,
    /// Encoded again, with only these bytes.
    Trimmed(Packing),
}

/// The first pass: which bytes the records use, and for what.
#[derive(Default)]
pub struct Survey {
    /// What they are made of, but for what deltas only copy from.
    content: Usage,
    bases: Usage,
    /// The size of the files that have deltas.
    dependent_len: u64,
}

impl Survey {
    pub fn add(&mut self, record: &Record) {
        let mut has_base = false;
        for (extent, role) in extents_of(record) {
            if role == Role::Base {
                has_base = true;
                self.bases.insert(extent);
            } else {
                self.content.insert(extent);
            }
        }
        if has_base {
            self.dependent_len = self.dependent_len.saturating_add(record.data_len());
        }
    }

    /// Reads each block that is used, to see whether it can be kept. Without `dropped`, only content may stay.
    pub fn into_planner(self, job: &Job, reader: &Reader, dropped: Option<DroppedPaths>) -> Result<Planner> {
        let mut used = self.content.clone();
        used.unite(&self.bases);
        let mut blocks: Vec<_> =
            used.blocks().filter_map(|(number, _)| reader.block_info(number).ok()).collect();
        blocks.sort_by_key(|block| block.offset);
        let mut may_stay = self.content.clone();
        if let Some(dropped) = dropped.filter(|_| self.erasure_len(&blocks) > CHEAP_ERASURE_LEN) {
            may_stay.unite(&dropped.unrelated_bytes(&job.quiet())?);
        }
        let mut sound = HashMap::new();
        let lost_modules = lost_modules(job, reader, &blocks)?;
        for block @ &BlockInfo { number, decoded_len: len, kind, .. } in blocks {
            job.check()?;
            let is_copyable = may_stay.covers(number, len) && is_mostly_used(&used, number, len);
            let has_modules = block.modules().all(|id| !lost_modules.contains(&id));
            if has_modules && is_readable(job, reader, block, is_copyable)? {
                let is_plain = PLAIN_CONTENTS.iter().any(|plain| plain.kind().number() == kind);
                sound.insert(number, SoundBlock { len, is_copyable, is_plain });
            }
        }
        Ok(Planner { sound, may_stay, survey: self, ..Planner::default() })
    }

    /// About how many bytes must be compressed again for nothing but content to stay of `blocks`.
    fn erasure_len(&self, blocks: &[&BlockInfo]) -> u64 {
        let mixed = blocks.iter().filter(|block| !self.content.covers(block.number, block.decoded_len));
        mixed.map(|block| block.decoded_len).fold(self.dependent_len, u64::saturating_add)
    }
}

/// The modules that `blocks` need, and that cannot be copied with them.
fn lost_modules(job: &Job, reader: &Reader, blocks: &[&BlockInfo]) -> Result<HashSet<ModuleId>> {
    let mut lost = HashSet::new();
    for id in HashSet::<_>::from_iter(blocks.iter().flat_map(|block| block.modules())) {
        job.check()?;
        if unless_damaged(reader.module(job, id))?.is_none() {
            lost.insert(id);
        }
    }
    Ok(lost)
}

/// A sound frame vouches for a built-in codec's stream. A module may fail on one all the same, and if the block is to
/// be trimmed, that must be known while its files can still be named.
fn is_readable(job: &Job, reader: &Reader, block: &BlockInfo, is_copyable: bool) -> Result<bool> {
    let outcome = if is_copyable || block.plugin_methods.is_empty() {
        reader.load(job, block.offset, FrameType::BLOCK, block.number).map(drop)
    } else {
        reader.decode_block(job, block.number).map(drop)
    };
    Ok(unless_damaged(outcome)?.is_some())
}

fn is_mostly_used(used: &Usage, block: u64, len: u64) -> bool {
    used.len_in(block) >= len / 2
}

fn extents_of(record: &Record) -> Vec<(Extent, Role)> {
    let mut extents = Vec::new();
    for piece in &record.pieces {
        visit_extents(piece, &mut |extent, role| extents.push((extent, role)));
    }
    extents
}

struct SoundBlock {
    len: u64,
    is_copyable: bool,
    is_plain: bool,
}

/// The second pass: which records keep their pieces. The default has every file stored again.
#[derive(Default)]
pub struct Planner {
    survey: Survey,
    sound: HashMap<u64, SoundBlock>,
    may_stay: Usage,
    kept: Usage,
    hasher: RandomState,
    patched: HashSet<u64>,
    stored_again: HashSet<u64>,
    repeated: HashSet<u64>,
}

impl Planner {
    pub fn add(&mut self, record: &Record) {
        if self.keeps_pieces(record) {
            self.kept.add(record);
            return;
        }
        let content = self.hasher.hash_one(&record.pieces);
        if let Some(extents) = self.extents_to_patch_around(record) {
            extents.into_iter().for_each(|extent| self.kept.insert(extent));
            self.patched.insert(content);
        } else if !self.stored_again.insert(content) {
            self.repeated.insert(content);
        }
    }

    /// What stays of a large file if only the deltas that must go are stored again, unless that is too little.
    fn extents_to_patch_around(&self, record: &Record) -> Option<Vec<Extent>> {
        if record.data_len() <= MAX_RECODED_LEN
            || !record.extents().into_iter().all(|extent| self.is_sound(extent))
        {
            return None;
        }
        let mut staying = Vec::new();
        let mut pending = Vec::from_iter(&record.pieces);
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Rebuilt(rebuilt) if rebuilt.stage.method != DELTA => pending.extend(&rebuilt.inputs),
                _ if piece.extents().into_iter().all(|extent| self.may_stay.contains(extent)) => {
                    staying.append(&mut piece.extents());
                }
                _ => {}
            }
        }
        let copied = staying.iter().filter(|extent| self.sound[&extent.block].is_copyable);
        let copied_len: u64 = copied.map(|extent| u64::from(extent.len)).sum();
        (copied_len >= record.data_len() / 2).then_some(staying)
    }

    /// Whether `extent` can be read. If not, storing its file again will fail, and name that.
    fn is_sound(&self, extent: Extent) -> bool {
        self.sound.get(&extent.block).is_some_and(|block| u64::from(extent.offset + extent.len) <= block.len)
    }

    fn keeps_pieces(&self, record: &Record) -> bool {
        let extents = extents_of(record);
        // A delta and its base stay together, or what they share would be stored twice.
        let is_entangled = extents.iter().any(|&(extent, _)| self.survey.bases.overlaps(extent));
        let mut kept_len = 0u64;
        let mut other_len = 0u64;
        for (extent, _) in extents {
            if !self.is_sound(extent) || !self.may_stay.contains(extent) {
                return false;
            }
            let block = &self.sound[&extent.block];
            if block.is_copyable || (is_entangled && block.is_plain) {
                kept_len += u64::from(extent.len);
            } else {
                other_len += u64::from(extent.len);
            }
        }
        kept_len >= other_len || record.data_len() > MAX_RECODED_LEN
    }

    pub fn finish(self) -> Plan {
        let mut fates = HashMap::new();
        let mut staying = self.kept.clone();
        for (number, ranges) in self.kept.blocks() {
            let SoundBlock { len, is_copyable, .. } = self.sound[&number];
            if is_copyable && is_mostly_used(&self.kept, number, len) {
                fates.insert(number, Fate::Copied);
                staying.insert(Extent { block: number, offset: 0, len: len as u32 });
            } else {
                fates.insert(number, Fate::Trimmed(ranges.pack()));
            }
        }
        staying.subtract(&self.survey.content);
        Plan {
            fates,
            new_numbers: HashMap::new(),
            superseded_len: staying.len(),
            hasher: self.hasher,
            patched: self.patched,
            repeated: self.repeated,
        }
    }
}

pub struct Plan {
    /// The blocks that stay, by the numbers that they had.
    pub fates: HashMap<u64, Fate>,
    /// Empty if they keep those.
    new_numbers: HashMap<u64, u64>,
    /// How many of their bytes are the content of no kept file.
    pub superseded_len: u64,
    hasher: RandomState,
    patched: HashSet<u64>,
    repeated: HashSet<u64>,
}

impl Plan {
    /// Numbers the blocks that stay from `first`, in the order that they had, and returns the next free number.
    pub fn renumber_from(&mut self, first: u64) -> u64 {
        let mut numbers = Vec::from_iter(self.fates.keys().copied());
        numbers.sort_unstable();
        self.new_numbers = numbers.into_iter().zip(first..).collect();
        first + self.new_numbers.len() as u64
    }

    /// The number in the new archive of a block that stays.
    pub fn new_number(&self, old: u64) -> u64 {
        self.new_numbers.get(&old).copied().unwrap_or(old)
    }

    /// Where `extent` is in the new archive, if its bytes stay.
    pub fn moved_extent(&self, extent: Extent) -> Option<Extent> {
        let offset = match self.fates.get(&extent.block)? {
            Fate::Copied => extent.offset,
            Fate::Trimmed(packing) => packing.offset_of(extent.offset..extent.offset + extent.len)?,
        };
        Some(Extent { block: self.new_number(extent.block), offset, len: extent.len })
    }

    /// `pieces` as they are in the new archive, if all their bytes stay.
    pub fn moved(&self, pieces: &[Piece]) -> Option<Vec<Piece>> {
        let moved = |piece: &Piece| match piece {
            Piece::Hole(len) => Some(Piece::Hole(*len)),
            Piece::Stored(extent) => self.moved_extent(*extent).map(Piece::Stored),
            Piece::Rebuilt(rebuilt) => {
                let mut rebuilt = rebuilt.clone();
                rebuilt.inputs = self.moved(&rebuilt.inputs)?;
                Some(Piece::Rebuilt(rebuilt))
            }
        };
        pieces.iter().map(moved).collect()
    }

    /// Whether `record` keeps those of its pieces that stay, though not all do.
    pub fn is_patched(&self, record: &Record) -> bool {
        self.patched.contains(&self.hasher.hash_one(&record.pieces))
    }

    /// Whether another record that is stored again may have the same content as this one.
    pub fn is_repeated(&self, record: &Record) -> bool {
        self.repeated.contains(&self.hasher.hash_one(&record.pieces))
    }
}
