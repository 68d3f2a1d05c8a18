//! Piecing a catalog together from the frames themselves, when the end or a commit is lost.

use std::collections::{BTreeMap, HashSet};

use cinch_format::commit::{BlockInfo, Commit, PageInfo};
use cinch_format::frame::{Frame, FrameType};

use super::blocks::Loaded;
use super::catalog::{Catalog, Listed};
use super::frames::Frames;
use crate::{Archiver, Error, ErrorKind, Result};

pub fn salvage(archiver: &Archiver, frames: &Frames, faults: Vec<Error>) -> Result<Catalog> {
    let mut catalog = Catalog { faults, ..Catalog::default() };
    let (mut loose, mut last_ending, mut allowance) = (Vec::new(), 0, archiver.memory);
    for frame in frames.all() {
        archiver.cancel.check()?;
        match frame.kind {
            FrameType::BLOCK | FrameType::PAGE => loose.push(frame),
            FrameType::COMMIT => match Listed::read(archiver, frames, &frame, &mut allowance) {
                Ok((listed, _)) if listed.number > catalog.snapshots.last().map_or(0, |last| last.number) => {
                    catalog.push(listed);
                    last_ending = frame.offset;
                }
                Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
                _ => {}
            },
            _ => {}
        }
        // These are written only once the commit is on disk. A bad commit alone may be a loss of power.
        if matches!(frame.kind, FrameType::PARITY | FrameType::END) && frame.end() <= frames.len {
            last_ending = frame.offset;
        }
    }
    let uncommitted = adopt(&mut catalog, frames, loose)?;
    let last_commit = catalog.snapshots.last().and_then(|last| Some((last.number, last.sealed_by?.frame)));
    for (number, pages) in uncommitted {
        let is_finished = pages.iter().any(|page| page.offset < last_ending);
        catalog.push(Listed {
            number,
            commit: Commit { pages, ..Commit::default() },
            sealed_by: None,
            is_finished,
        });
    }
    catalog.snapshots.sort_by_key(|snapshot| snapshot.number);
    describe_damage(&mut catalog, frames, last_commit)?;
    Ok(catalog)
}

/// Enters the blocks that no commit lists, and returns the pages that none does, by snapshot.
fn adopt(
    catalog: &mut Catalog,
    frames: &Frames,
    mut loose: Vec<Frame>,
) -> Result<BTreeMap<u64, Vec<PageInfo>>> {
    let listed: HashSet<u64> = catalog.blocks.values().map(|block| block.offset).collect();
    loose.retain(|frame| !listed.contains(&frame.offset));
    let committed: HashSet<u64> = catalog.snapshots.iter().map(|snapshot| snapshot.number).collect();
    let (mut pages, mut seen) = (BTreeMap::<_, Vec<_>>::new(), HashSet::new());
    for frame in loose {
        let header = match Loaded::read(frames, &frame) {
            Ok(loaded) => loaded.header,
            Err(error) if frame.is_sealed && frames.key.is_none() => return Err(error),
            Err(_) => continue,
        };
        if frame.kind == FrameType::BLOCK {
            catalog.blocks.entry(header.number).or_insert_with(|| BlockInfo::new(&frame, &header));
        } else if header.number > 0
            && !committed.contains(&header.number)
            && seen.insert((header.number, header.digest))
        {
            pages
                .entry(header.number)
                .or_default()
                .push(PageInfo { offset: frame.offset, ..PageInfo::default() });
        }
    }
    Ok(pages)
}

fn describe_damage(catalog: &mut Catalog, frames: &Frames, last_commit: Option<(u64, Frame)>) -> Result<()> {
    const REPAIR: &str = "`cinch repair` saves all that can be saved";
    let Some(latest) = catalog.snapshots.get(catalog.latest()) else {
        return Err(Error::damaged("the archive is cut short or destroyed, and none of its index is left")
            .with_hint(REPAIR));
    };
    let whole = catalog.snapshots.iter().filter(|snapshot| snapshot.sealed_by.is_some()).count() as u64;
    if !latest.is_finished {
        catalog.faults.push(
            Error::damaged("the archive is cut short or was never finished; entries may be missing")
                .with_hint(REPAIR),
        );
    } else if whole < latest.number {
        catalog
            .faults
            .push(Error::damaged("a commit is destroyed; entries may be missing").with_hint(REPAIR));
    } else if frames
        .last_commit()
        .is_some_and(|offset| Some(offset) == last_commit.map(|(_, frame)| frame.offset))
    {
        catalog.faults.push(Error::damaged("the commits do not form a chain"));
    } else {
        let cause = format!(
            "the archive is cut short, or an `add` was interrupted, after snapshot {}",
            latest.number
        );
        let hint =
            format!("snapshot {0} is whole; --snapshot {0} reads it without this warning", latest.number);
        catalog.tail_fault = Some(Error::new(ErrorKind::Damaged, cause).with_hint(hint));
    }
    Ok(())
}
