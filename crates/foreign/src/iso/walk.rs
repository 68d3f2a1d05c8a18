//! Reading every folder of a tree, a level at a time.

use std::collections::HashSet;
use std::ops::Range;

use cinch_tree::{EntryKind, Error, ErrorKind, Job, Result, escape};

use super::SECTOR_LEN;
use super::item::{self, Item};
use super::record::Record;
use super::rock_ridge::Attributes;
use super::volume::{Dialect, Volume};
use crate::failure::{Allowance, cut_short};
use crate::source::{BUFFER_LEN, Source};
use crate::unstated::Unstated;
use crate::{NameEncoding, OpenOptions};

/// What writers call the folder that they move deep folders to.
const SHELTERS: [&[u8]; 2] = [b"rr_moved", b".rr_moved"];
/// What it takes to remember a fault, beside its path.
const FAULT_FOOTPRINT: usize = 256;
/// A sound image's folders and continuation areas are each read once, but for those that hard links and moved
/// folders share. So all that is read must fit in this many times the image.
const MAX_READINGS: u64 = 2;

struct Folder {
    path: Vec<u8>,
    extent: Range<u64>,
}

/// What is carried from one record of a folder to the next.
#[derive(Default)]
struct Progress {
    /// The parts so far of a file that has several, and its name.
    extents: Vec<Range<u64>>,
    unfinished: Option<Vec<u8>>,
    has_moved_folders: bool,
}

struct Walk<'a> {
    job: &'a Job,
    source: &'a Source,
    volume: &'a Volume,
    encoding: Option<NameEncoding>,
    unstated: Unstated,
    allowance: Allowance,
    /// How many more bytes may be read.
    unread_len: u64,
    /// Where each folder that has been met starts.
    starts: HashSet<u64>,
    next_level: Vec<Folder>,
    /// The folders that held only what has been moved back.
    empty_shelters: HashSet<Vec<u8>>,
    items: Vec<Item>,
    faults: Vec<Error>,
}

/// All that is beneath the root, and the damage that hides any more.
pub fn all(
    job: &Job,
    source: &Source,
    volume: &Volume,
    options: &OpenOptions,
) -> Result<(Vec<Item>, Vec<Error>)> {
    let mut walk = Walk {
        job,
        source,
        volume,
        encoding: options.name_encoding,
        unstated: Unstated::new(source, options),
        allowance: Allowance::for_names(job.memory()),
        unread_len: source.len.saturating_mul(MAX_READINGS),
        starts: HashSet::new(),
        next_level: vec![Folder { path: Vec::new(), extent: volume.root.clone() }],
        empty_shelters: HashSet::new(),
        items: Vec::new(),
        faults: Vec::new(),
    };
    while !walk.next_level.is_empty() {
        let level = std::mem::take(&mut walk.next_level);
        source.prefetch(level.iter().map(|folder| walk.within_image(&folder.extent)));
        for folder in level {
            let outcome = walk.read_folder(&folder);
            walk.tolerate(&folder.path, outcome)?;
        }
    }
    walk.items.retain(|item| !walk.empty_shelters.contains(&item.member.entry.path));
    Ok((walk.items, walk.faults))
}

impl Walk<'_> {
    fn read_folder(&mut self, folder: &Folder) -> Result<()> {
        if !self.starts.insert(folder.extent.start) {
            return Err(Error::damaged("it is a folder that is also elsewhere in the image"));
        }
        let earlier_count = self.items.len();
        let mut progress = Progress::default();
        let extent = self.within_image(&folder.extent);
        for start in extent.clone().step_by(BUFFER_LEN) {
            let bytes = self.fetch(start..extent.end.min(start + BUFFER_LEN as u64))?;
            if start == extent.start && !Record::parse(&bytes).is_some_and(Record::is_dot) {
                return Err(malformed());
            }
            for sector in bytes.chunks(SECTOR_LEN) {
                let outcome = self.read_sector(&folder.path, sector, &mut progress);
                self.tolerate(&folder.path, outcome)?;
            }
        }
        if extent != folder.extent {
            return Err(cut_short());
        } else if extent.is_empty() || progress.unfinished.is_some() {
            return Err(malformed());
        }
        let is_shelter = progress.has_moved_folders && SHELTERS.contains(&&folder.path[..]);
        if is_shelter && self.items.len() == earlier_count {
            self.empty_shelters.insert(folder.path.clone());
        }
        Ok(())
    }

    /// No record passes from one sector to the next, and zeros fill the rest of each.
    fn read_sector(&mut self, folder: &[u8], mut sector: &[u8], progress: &mut Progress) -> Result<()> {
        while sector.first().is_some_and(|&len| len > 0) {
            let record = Record::parse(sector).ok_or_else(malformed)?;
            sector = &sector[record.len()..];
            if record.is_dot() || record.is_dot_dot() {
                continue;
            }
            if progress.unfinished.take().is_some_and(|name| name != record.name()) {
                progress.extents.clear();
                self.tolerate(folder, Err(malformed()))?;
            }
            append(&mut progress.extents, record.extent(self.volume.block_len));
            if record.has_sequel() {
                self.allowance.spend(size_of::<Range<u64>>() as u64)?;
                progress.unfinished = Some(record.name().to_vec());
                continue;
            }
            if let Err(error) = self.take_record(folder, record, progress) {
                self.tolerate(&self.path_of(folder, record, &Attributes::default()), Err(error))?;
            }
        }
        Ok(())
    }

    fn take_record(&mut self, folder: &[u8], record: Record, progress: &mut Progress) -> Result<()> {
        let extents = std::mem::take(&mut progress.extents);
        let attributes = self.attributes(record)?;
        if attributes.was_moved {
            progress.has_moved_folders = true;
            return Ok(());
        }
        let path = self.path_of(folder, record, &attributes);
        let Some(block) = attributes.moved_to else { return self.add(&path, record, attributes, extents) };
        // This record only holds the name. The folder's own first record describes it.
        let start = u64::from(block) * self.volume.block_len;
        let bytes = self.fetch(start..start + u64::from(u8::MAX))?;
        let own =
            Record::parse(&bytes).filter(|own| own.is_dot() && own.is_folder()).ok_or_else(malformed)?;
        let attributes = self.attributes(own)?;
        self.add(&path, own, attributes, Vec::new())
    }

    fn add(
        &mut self,
        path: &[u8],
        record: Record,
        attributes: Attributes,
        extents: Vec<Range<u64>>,
    ) -> Result<()> {
        let modified = attributes.modified.or_else(|| record.time());
        let Some(mut item) = Item::new(self.volume, path, record, attributes, extents) else {
            self.job.notice(format!("{}: skipped, as it is a socket", escape(path)));
            return Ok(());
        };
        item.member.entry.modified = modified.unwrap_or(self.unstated.time);
        self.unstated.name(&mut item.member);
        self.allowance.spend(item.footprint())?;
        if item.member.entry.kind == EntryKind::Directory {
            let extent = record.extent(self.volume.block_len);
            self.next_level.push(Folder { path: item.member.entry.path.clone(), extent });
        }
        self.items.push(item);
        Ok(())
    }

    fn path_of(&self, folder: &[u8], record: Record, attributes: &Attributes) -> Vec<u8> {
        let name = item::name(record, attributes, self.volume.dialect, self.encoding);
        if folder.is_empty() { name } else { [folder, b"/", &name].concat() }
    }

    fn attributes(&mut self, record: Record) -> Result<Attributes> {
        let Dialect::RockRidge { skip } = self.volume.dialect else { return Ok(Attributes::default()) };
        let area = record.system_use().get(skip..).unwrap_or_default();
        Attributes::read(area, self.volume.block_len, |range| self.fetch(range))
    }

    fn fetch(&mut self, range: Range<u64>) -> Result<Vec<u8>> {
        self.job.check()?;
        if range.end > self.source.len {
            return Err(cut_short());
        }
        let len = range.end - range.start;
        let overlap = || Error::damaged("its folders overlap, or lead in a circle").fatal();
        self.unread_len = self.unread_len.checked_sub(len).ok_or_else(overlap)?;
        self.source.read(range.start, len as usize)
    }

    fn within_image(&self, range: &Range<u64>) -> Range<u64> {
        range.start.min(self.source.len)..range.end.min(self.source.len)
    }

    /// Notes damage as a fault of `path`, and passes on any other error.
    fn tolerate(&mut self, path: &[u8], outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if error.kind() == ErrorKind::Damaged && !error.is_fatal() => {
                self.allowance.spend((FAULT_FOOTPRINT + path.len()) as u64)?;
                self.faults.push(if path.is_empty() { error } else { error.about(path) });
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// Adds `extent` to a file's. Those of a file past 4 GiB mostly adjoin, and so become one.
fn append(extents: &mut Vec<Range<u64>>, extent: Range<u64>) {
    match extents.last_mut() {
        _ if extent.is_empty() => {}
        Some(last) if last.end == extent.start => last.end = extent.end,
        _ => extents.push(extent),
    }
}

fn malformed() -> Error {
    Error::damaged("a folder's records are malformed, so files in it may be missing")
}
