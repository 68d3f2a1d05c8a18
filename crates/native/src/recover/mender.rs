//! An archive as it reads with its recovery data applied, though nothing is written to it.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use cinch_format::frame::FrameType;
use cinch_storage::{Spool, Spooled};
use cinch_tree::{Job, ReadAt, Result, Volumes, lock};

use super::parity::DataShards;
use super::survey::{Survey, overlap};
use super::{Patch, guard};
use crate::frames::Frames;

/// What is given up on at a time, where the disk cannot read.
const SECTOR_LEN: usize = 4096;
/// Patches may take this share of the memory limit. The rest, such as a whole lost part, wait in a file.
const MEMORY_SHARES: usize = 4;

/// Bytes with zeros for the sectors that the disk has lost, so that recovery data can replace them.
pub struct SkippingBadSectors(pub Arc<dyn ReadAt>);

impl ReadAt for SkippingBadSectors {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self.0.read_exact_at(buffer, offset) {
            Err(error) if cinch_os::is_bad_sector(&error) => {}
            outcome => return outcome,
        }
        let (first, rest) =
            buffer.split_at_mut(buffer.len().min(offset.wrapping_neg() as usize % SECTOR_LEN));
        let mut at = offset;
        for sector in std::iter::once(first).chain(rest.chunks_mut(SECTOR_LEN)) {
            match self.0.read_exact_at(sector, at) {
                Err(error) if cinch_os::is_bad_sector(&error) => sector.fill(0),
                outcome => outcome?,
            }
            at += sector.len() as u64;
        }
        Ok(())
    }

    fn volumes(&self) -> Option<&dyn Volumes> {
        self.0.volumes()
    }
}

/// Restores bytes when it is asked to, and gives those in place of the stored ones from then on.
pub struct Mender {
    stored: Arc<dyn ReadAt>,
    lenient: Frames,
    survey: OnceLock<Survey>,
    /// For each guard or group of parity, by where its data starts.
    attempts: Mutex<HashMap<(FrameKind, u64), Attempt>>,
    patches: Mutex<Patches>,
    spool: OnceLock<Spool>,
}

/// Whether some recovery data has been used. Threads that meet the same damage wait for the first.
type Attempt = Arc<Mutex<bool>>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum FrameKind {
    Guard,
    Parity,
}

#[derive(Default)]
struct Patches {
    /// Each with its length.
    by_offset: BTreeMap<u64, (usize, Arc<Spooled>)>,
    longest: usize,
}

impl Patches {
    fn insert(&mut self, offset: u64, len: usize, bytes: Spooled) {
        self.longest = self.longest.max(len);
        if self.by_offset.get(&offset).map_or(0, |&(known, _)| known) < len {
            self.by_offset.insert(offset, (len, Arc::new(bytes)));
        }
    }

    fn overlapping(&self, range: &Range<u64>) -> Vec<(u64, Arc<Spooled>)> {
        let near = self.by_offset.range(range.start.saturating_sub(self.longest as u64)..range.end);
        let overlapping = near.filter(|&(&offset, &(len, _))| offset + len as u64 > range.start);
        overlapping.map(|(&offset, (_, bytes))| (offset, Arc::clone(bytes))).collect()
    }
}

impl Mender {
    pub fn new(stored: &Frames) -> Self {
        Self {
            stored: Arc::clone(stored.source()),
            lenient: stored.through(Arc::new(SkippingBadSectors(Arc::clone(stored.source())))),
            survey: OnceLock::new(),
            attempts: Mutex::default(),
            patches: Mutex::default(),
            spool: OnceLock::new(),
        }
    }

    /// Whether any bytes have been restored.
    pub fn has_mended(&self) -> bool {
        !lock(&self.patches).by_offset.is_empty()
    }

    /// Mends whatever is damaged of the frames that an archive is opened by.
    pub fn mend_structure(&self, job: &Job) -> Result<()> {
        let survey = self.survey(job)?;
        if survey.parity.is_empty() && survey.guards.is_empty() {
            return Ok(());
        }
        let is_structure = |kind| ![FrameType::BLOCK, FrameType::PARITY].contains(&kind);
        self.lenient.damaged_ranges(is_structure)?.iter().try_for_each(|range| self.mend(job, range))
    }

    /// Uses the recovery data that covers `range`, if there is any and it is enough.
    pub fn mend(&self, job: &Job, range: &Range<u64>) -> Result<()> {
        let survey = self.survey(job)?;
        let frames = &self.lenient;
        for guard in &survey.guards {
            if guard.covered.iter().any(|covered| overlap(covered, range)) {
                self.attempt(job, (FrameKind::Guard, guard.span().start), || guard::restore(frames, guard))?;
            }
        }
        for parity in survey.parity.iter().filter(|parity| overlap(&parity.layout.covered, range)) {
            for (&number, group) in &parity.groups {
                let shards = DataShards { frames, layout: &parity.layout, number };
                if shards.overlap(range) {
                    self.attempt(job, (FrameKind::Parity, parity.layout.shard_offset(number, 0)), || {
                        shards.restore(job, group)
                    })?;
                }
            }
        }
        Ok(())
    }

    fn survey(&self, job: &Job) -> Result<&Survey> {
        if let Some(survey) = self.survey.get() {
            return Ok(survey);
        }
        let survey = Survey::of(job, &self.lenient)?;
        Ok(self.survey.get_or_init(|| survey))
    }

    fn attempt(
        &self,
        job: &Job,
        key: (FrameKind, u64),
        restore: impl FnOnce() -> Result<Option<Vec<Patch>>>,
    ) -> Result<()> {
        let attempt = Arc::clone(lock(&self.attempts).entry(key).or_default());
        job.executor().run(|| {
            let mut is_done = lock(&attempt);
            if !*is_done {
                let spool = self.spool.get_or_init(|| Spool::new(job.memory() / MEMORY_SHARES, None));
                for (offset, bytes) in restore()?.unwrap_or_default() {
                    let spooled = spool.put(&bytes)?;
                    lock(&self.patches).insert(offset, bytes.len(), spooled);
                }
                *is_done = true;
            }
            Ok(())
        })
    }
}

impl ReadAt for Mender {
    fn size(&self) -> io::Result<u64> {
        Ok(self.lenient.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let range = offset..offset + buffer.len() as u64;
        let patches = lock(&self.patches).overlapping(&range);
        let Some(spool) = self.spool.get().filter(|_| !patches.is_empty()) else {
            return self.stored.read_exact_at(buffer, offset);
        };
        self.lenient.source().read_exact_at(buffer, offset)?;
        for (start, bytes) in patches {
            let bytes = &spool.get(&bytes)?[offset.saturating_sub(start) as usize..];
            let buffer = &mut buffer[start.saturating_sub(offset) as usize..];
            let len = bytes.len().min(buffer.len());
            buffer[..len].copy_from_slice(&bytes[..len]);
        }
        Ok(())
    }

    /// Once anything is restored, what the set lacks may be there after all.
    fn volumes(&self) -> Option<&dyn Volumes> {
        self.stored.volumes().filter(|_| !self.has_mended())
    }
}
