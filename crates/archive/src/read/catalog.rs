//! What an archive consists of: its snapshots and blocks, from the chain of commits.

use std::collections::HashMap;

use cinch_codec::Workers;
use cinch_format::CHECKS_ENFORCED;
use cinch_format::commit::{BlockInfo, Commit, MEMORY_PER_BYTE};
use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType, HEADER_LEN, VERSION};
use cinch_format::seal::Salt;

use super::blocks::Loaded;
use super::frames::Frames;
use super::salvage;
use crate::{Archiver, Error, ErrorKind, Event, Result};

#[derive(Default)]
pub struct Catalog {
    /// By rising number. Never empty.
    pub snapshots: Vec<Listed>,
    pub blocks: HashMap<u64, BlockInfo>,
    /// Damage that was met while opening.
    pub faults: Vec<Error>,
    /// What is wrong after the last commit.
    pub tail_fault: Option<Error>,
}

/// A snapshot, as its commit lists it or as it was pieced together without one.
pub struct Listed {
    pub number: u64,
    /// Its blocks have been moved to the catalog.
    pub commit: Commit,
    pub sealed_by: Option<CommitFrame>,
    /// Whether it is known to have been finished, even if its commit is lost.
    pub is_finished: bool,
}

#[derive(Clone, Copy)]
pub struct CommitFrame {
    pub frame: Frame,
    pub digest: Digest,
    pub salt: Option<Salt>,
}

impl Catalog {
    pub fn read(archiver: &Archiver, frames: &mut Frames) -> Result<Self> {
        let mut catalog = Self::default();
        match frames.version() {
            Some(VERSION) => {}
            Some(version) => {
                let cause =
                    format!("format version {version} is unsupported: this cinch reads version {VERSION}");
                return Err(Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch"));
            }
            None if frames.is_recognised() => catalog.faults.push(Error::damaged("the header is destroyed")),
            None => return Err(Error::new(ErrorKind::NotAnArchive, "not an archive")),
        }
        catalog.unlock(archiver, frames)?;
        match catalog.follow_commits(archiver, frames) {
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Io(_)) => {
                catalog = salvage::salvage(archiver, frames, catalog.faults)?;
            }
            outcome => outcome?,
        }
        Ok(catalog)
    }

    fn unlock(&mut self, archiver: &Archiver, frames: &mut Frames) -> Result<()> {
        let first = frames.head(HEADER_LEN as u64);
        let is_plain = first.is_some_and(|frame| frame.kind != FrameType::KEYS);
        let sound = |frame: Frame| frames.stored_payload(&frame).ok().map(|wrapped| (frame, wrapped));
        let found =
            (!is_plain).then(|| frames.all().filter(|frame| frame.kind == FrameType::KEYS).find_map(sound));
        let Some((frame, wrapped)) = found.flatten() else {
            if is_plain && archiver.keys.can_open() {
                (archiver.observer)(Event::Notice(
                    "the archive is not encrypted, so anyone may have written it",
                ));
            }
            return Ok(());
        };
        if Some(frame) != first {
            self.faults.push(Error::damaged("the wrapped key is destroyed; its copy was used"));
        }
        if frames.key.is_none() {
            frames.key = Some(archiver.keys.unwrap(wrapped, archiver.memory)?);
        }
        Ok(())
    }

    fn follow_commits(&mut self, archiver: &Archiver, frames: &Frames) -> Result<()> {
        let broken = || Error::damaged("the commits do not form a chain");
        let mut allowance = archiver.memory;
        let mut next = Some((frames.last_commit().ok_or_else(broken)?, None));
        while let Some((offset, digest)) = next {
            let frame = frames.expect(offset, FrameType::COMMIT)?;
            let (listed, sealed_by) = Listed::read(archiver, frames, &frame, &mut allowance)?;
            let is_expected = digest.is_none_or(|digest| digest == sealed_by.digest || !CHECKS_ENFORCED)
                && self.snapshots.last().is_none_or(|child| child.number - 1 == listed.number)
                && listed
                    .commit
                    .parent
                    .map_or(listed.number == 1, |(parent, _)| parent < offset && listed.number > 1);
            if !is_expected {
                return Err(broken());
            }
            next = listed.commit.parent.map(|(offset, digest)| (offset, Some(digest)));
            self.push(listed);
        }
        self.snapshots.reverse();
        Ok(())
    }

    pub fn push(&mut self, mut listed: Listed) {
        self.blocks
            .extend(std::mem::take(&mut listed.commit.blocks).into_iter().map(|block| (block.number, block)));
        self.snapshots.push(listed);
    }

    /// The last snapshot that was finished, or else what there is of the first.
    pub fn latest(&self) -> usize {
        self.snapshots.iter().rposition(|snapshot| snapshot.is_finished).unwrap_or(0)
    }

    /// Whether a frame sealed with `salt` belongs at `offset`, rather than being left from an interrupted
    /// attempt at the same snapshot.
    pub fn is_salt_of(&self, offset: u64, salt: Option<Salt>) -> bool {
        let is_after =
            |commit: Option<CommitFrame>| commit.is_some_and(|commit| commit.frame.offset < offset);
        let is_chained =
            self.faults.is_empty() || self.snapshots.iter().all(|snapshot| snapshot.sealed_by.is_some());
        let owner =
            self.snapshots.get(self.snapshots.partition_point(|snapshot| is_after(snapshot.sealed_by)));
        !is_chained || owner.and_then(|snapshot| snapshot.sealed_by).is_none_or(|commit| commit.salt == salt)
    }
}

impl Listed {
    /// Reads a commit, and deducts its memory from `allowance`.
    pub fn read(
        archiver: &Archiver,
        frames: &Frames,
        frame: &Frame,
        allowance: &mut usize,
    ) -> Result<(Self, CommitFrame)> {
        let loaded = Loaded::read(frames, frame)?;
        let needed = (loaded.header.decoded_len() as usize).saturating_mul(MEMORY_PER_BYTE);
        *allowance = allowance
            .checked_sub(needed)
            .ok_or_else(|| Error::memory_limit("the list of blocks", archiver.memory))?;
        let commit = Commit::decode(&loaded.decode(archiver, &Workers::default())?);
        let commit = commit.map_err(|error| {
            Error::undecodable(format_args!("the commit at byte {}", frame.offset), error)
        })?;
        let sealed_by = CommitFrame { frame: *frame, digest: loaded.header.digest, salt: loaded.salt };
        Ok((
            Self { number: loaded.header.number, commit, sealed_by: Some(sealed_by), is_finished: true },
            sealed_by,
        ))
    }
}
