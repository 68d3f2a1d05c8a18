//! Parts that are not under their own names: one that was renamed or piped, or several that `cat` has joined.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use cinch_format::frame::SIGNATURE;
use cinch_format::volume::{MAX_PARTS, Trailer};
use cinch_tree::{Cancel, Error, ErrorContext, ReadAt, Result};

use super::set::Set;
use super::shelf::Shelf;
use super::sighting::{starts_with, trailer_before};
use crate::{IfExists, Listed, Location, NewObject, Store};

/// The set whose parts `bytes` are, one after another, if they are that. Errors call it `shown`.
pub fn if_joined(bytes: &Arc<dyn ReadAt>, shown: &Path) -> Result<Option<Arc<Set>>> {
    let mut ranges = BTreeMap::new();
    let mut end = bytes.size().context("read")?;
    let mut earliest = None;
    for _ in 0..MAX_PARTS {
        let Some(trailer) = trailer_before(bytes, end)? else { break };
        let Some(start) = end.checked_sub(trailer.len + Trailer::LEN as u64) else { break };
        ranges.insert(trailer.number, start..end);
        earliest = Some(trailer);
        end = start;
    }
    let Some(earliest) = earliest else { return Ok(None) };
    if end > 0 {
        if earliest.number == 1 || !starts_with(bytes, &SIGNATURE)? {
            return Ok(None);
        }
        ranges.entry(1).or_insert(0..end);
    }
    let mut location = Location::on_disk(shown);
    location = location.as_part().map_or(location, |(set, _)| set);
    let name_of = |number| location.name_in_set(number, earliest.has_plain_first);
    let ranges = ranges.into_iter().map(|(number, range)| (name_of(number), range)).collect();
    location.store = Arc::new(Joined { bytes: Arc::clone(bytes), ranges });
    let mut shelf = Shelf::new(location)?;
    if earliest.has_plain_first {
        shelf.start_with_plain(None)?;
    }
    Set::open(shelf).map(Some)
}

struct Joined {
    bytes: Arc<dyn ReadAt>,
    ranges: BTreeMap<OsString, Range<u64>>,
}

impl Store for Joined {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        let range = self.ranges.get(name).ok_or(io::ErrorKind::NotFound).context("open")?;
        Ok(Arc::new(Slice { bytes: Arc::clone(&self.bytes), range: range.clone() }))
    }

    fn list(&self, _: &OsStr) -> Result<Option<Vec<Listed>>> {
        let listed =
            self.ranges.iter().map(|(name, at)| Listed { name: name.clone(), size: at.end - at.start });
        Ok(Some(listed.collect()))
    }

    fn create(&self, _: &OsStr, _: IfExists, _: &Cancel) -> Result<Box<dyn NewObject>> {
        Err(Error::io("create", io::ErrorKind::ReadOnlyFilesystem))
    }

    fn remove(&self, _: &OsStr) -> Result<()> {
        Err(Error::io("remove", io::ErrorKind::ReadOnlyFilesystem))
    }
}

struct Slice {
    bytes: Arc<dyn ReadAt>,
    range: Range<u64>,
}

impl ReadAt for Slice {
    fn size(&self) -> io::Result<u64> {
        Ok(self.range.end - self.range.start)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.bytes.read_exact_at(buffer, self.range.start + offset)
    }

    fn as_file(&self) -> Option<&File> {
        self.bytes.as_file()
    }
}
