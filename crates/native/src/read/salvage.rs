//! Piecing a catalog together from the frames themselves, when the end or a commit is lost.

use std::collections::{BTreeMap, HashSet};

use cinch_format::commit::{BlockInfo, Commit, PageInfo};
use cinch_format::frame::{Frame, FrameType, HEADER_LEN};
use cinch_format::module::ModuleInfo;
use cinch_format::page::{PageReader, Wanted};
use cinch_tree::{Error, ErrorKind, Remedy, Result};

use super::catalog::{Catalog, CommitReader, SnapshotInfo, broken_chain};
use super::packed::Packed;
use crate::frames::{Scanned, unless_damaged};

struct Salvager<'a> {
    commits: CommitReader<'a>,
    catalog: Catalog,
    stretch: Stretch,
}

/// What has been met since the last sound commit.
#[derive(Default)]
struct Stretch {
    /// Blocks, modules, pages and drafts.
    frames: Vec<Frame>,
    /// Where a commit is known to have been.
    lost_commits: Vec<u64>,
    /// Where a page may be lost.
    damage: Vec<u64>,
    /// The last parity or end frame. Those are written only once their commit is on disk: a bad commit
    /// alone may be a loss of power.
    last_ending: u64,
}

pub fn salvage(commits: CommitReader) -> Result<Catalog> {
    let frames = commits.frames;
    let mut salvager = Salvager { commits, catalog: Catalog::default(), stretch: Stretch::default() };
    for found in frames.scan(HEADER_LEN as u64) {
        salvager.commits.job.check()?;
        match found? {
            Scanned::Frame(frame) => salvager.take(frame)?,
            Scanned::Gap(gap) => salvager.stretch.damage.push(gap.start),
        }
    }
    salvager.adopt_stretch(u64::MAX)?;
    describe_damage(salvager.catalog, frames.last_commit()?)
}

impl Salvager<'_> {
    fn last_number(&self) -> u64 {
        self.catalog.snapshots.last().map_or(0, |last| last.number)
    }

    fn take(&mut self, frame: Frame) -> Result<()> {
        let frames = self.commits.frames;
        match frame.kind {
            FrameType::BLOCK | FrameType::MODULE | FrameType::PAGE | FrameType::DRAFT => {
                self.stretch.frames.push(frame)
            }
            FrameType::COMMIT => match unless_damaged(self.commits.read(&frame))? {
                Some(snapshot) if snapshot.number > self.last_number() => {
                    self.take_commit(snapshot, &frame)?
                }
                _ => self.stretch.lost_commits.push(frame.offset),
            },
            FrameType::PARITY | FrameType::END if frame.end() <= frames.len => {
                self.stretch.last_ending = frame.offset;
                let last_sound = self.catalog.snapshots.last().and_then(|last| last.commit_frame);
                let is_lost = |commit: &u64| last_sound.is_none_or(|sound| sound.frame.offset < *commit);
                self.stretch.lost_commits.extend(frames.commit_before(frame.offset)?.filter(is_lost));
            }
            _ => {}
        }
        Ok(())
    }

    fn take_commit(&mut self, snapshot: SnapshotInfo, frame: &Frame) -> Result<()> {
        if snapshot.number > self.last_number() + 1 {
            self.stretch.last_ending = frame.offset;
            self.stretch.lost_commits.extend(snapshot.commit.parent.map(|(offset, _)| offset));
            self.adopt_stretch(snapshot.number)?;
        }
        self.stretch = Stretch::default();
        self.catalog.push(snapshot);
        Ok(())
    }

    /// Enters the blocks of the stretch, and the snapshots before `next_number` that it has traces of.
    fn adopt_stretch(&mut self, next_number: u64) -> Result<()> {
        let mut stretch = std::mem::take(&mut self.stretch);
        stretch.lost_commits.sort_unstable();
        stretch.lost_commits.dedup();
        let first_number = self.last_number().saturating_add(1);
        let mut commits = self.piece_commits_together(&mut stretch)?;
        let first_damage = stretch.damage.iter().copied().min().unwrap_or(u64::MAX);
        // A snapshot that changed nothing has left nothing but the place of its commit.
        if !stretch.lost_commits.is_empty() {
            commits.entry(first_number).or_default();
        }
        for (number, commit) in commits {
            if !(first_number..next_number).contains(&number) {
                continue;
            }
            let end = usize::try_from(number - first_number).ok().and_then(|at| stretch.lost_commits.get(at));
            let is_complete = end.is_some_and(|&end| end <= first_damage);
            let start = commit.pages.first().map(|page| &page.offset).or(end);
            let is_finished = start.is_some_and(|&start| start < stretch.last_ending);
            self.catalog.push(SnapshotInfo { number, commit, commit_frame: None, is_finished, is_complete });
        }
        Ok(())
    }

    /// What the frames of `stretch` say of each snapshot's commit, by its number.
    fn piece_commits_together(&mut self, stretch: &mut Stretch) -> Result<BTreeMap<u64, Commit>> {
        let CommitReader { frames, decoder, .. } = self.commits;
        let mut commits = BTreeMap::<u64, Commit>::new();
        let mut seen = HashSet::new();
        for frame in &stretch.frames {
            self.commits.job.check()?;
            if frame.kind == FrameType::DRAFT {
                if let Some(SnapshotInfo { number, commit, .. }) = unless_damaged(self.commits.read(frame))? {
                    commits.entry(number).or_default().settings = commit.settings;
                }
                continue;
            }
            let packed = match decoder.read(frames, frame) {
                Err(error) if frame.is_sealed && decoder.key.is_none() => return Err(error),
                packed => unless_damaged(packed)?,
            };
            match packed {
                Some(Packed { header, .. }) if frame.kind == FrameType::BLOCK => {
                    self.catalog
                        .blocks
                        .entry(header.number)
                        .or_insert_with(|| BlockInfo::new(frame, &header));
                }
                Some(packed) if frame.kind == FrameType::MODULE => {
                    if let Some(module) = unless_damaged(decoder.decode_module(self.commits.job, &packed))? {
                        self.catalog.add_module(ModuleInfo::new(frame, &module));
                    }
                }
                // A spare repeats its page.
                Some(packed) if !seen.insert((packed.header.number, packed.header.digest)) => {}
                Some(packed) => match unless_damaged(self.describe_page(frame, &packed))? {
                    Some(page) => commits.entry(packed.header.number).or_default().pages.push(page),
                    None => stretch.damage.push(frame.offset),
                },
                None if frame.kind == FrameType::PAGE => stretch.damage.push(frame.offset),
                None => {}
            }
        }
        Ok(commits)
    }

    fn describe_page(&self, frame: &Frame, packed: &Packed) -> Result<PageInfo> {
        let job = self.commits.job;
        let undecodable = |error| Error::undecodable("a part of the index", error, job.memory());
        let reader =
            PageReader::new(self.commits.decoder.decode(job, packed)?, job.memory()).map_err(undecodable)?;
        let mut page = PageInfo { offset: frame.offset, ..PageInfo::default() };
        for (at, record) in reader.records(|_| Wanted::Yes).enumerate() {
            page.last = record.map_err(undecodable)?.entry.path;
            if at == 0 {
                page.first = page.last.clone();
            }
        }
        Ok(page)
    }
}

/// Says what is wrong, given the commit that the archive's last bytes point at.
fn describe_damage(mut catalog: Catalog, last_commit: Option<u64>) -> Result<Catalog> {
    let damaged = |cause| Error::damaged(cause).with_remedy(Remedy::Salvage);
    let Some(latest) = catalog.snapshots.get(catalog.latest()) else {
        return Err(damaged("the archive is cut short or overwritten, and no list of its files is left"));
    };
    let number = latest.number;
    let sound: Vec<_> = catalog.snapshots.iter().filter_map(|snapshot| snapshot.commit_frame).collect();
    if !latest.is_finished {
        catalog.faults.push(damaged("the archive is cut short or was never finished; files may be missing"));
    } else if (sound.len() as u64) < number {
        catalog.faults.push(damaged("the end of a snapshot is unreadable; files may be missing"));
    } else if last_commit == sound.last().map(|commit| commit.frame.offset) {
        catalog.faults.push(broken_chain());
    } else {
        let cause = format!("the archive is cut short, or an `add` was interrupted, after snapshot {number}");
        catalog.tail_fault =
            Some(Error::new(ErrorKind::Damaged, cause).with_remedy(Remedy::ReadSnapshot(number)));
    }
    Ok(catalog)
}
