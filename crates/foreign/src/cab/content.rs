//! Files' content, with each folder decoded once.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_storage::TempFile;
use cinch_tree::{Error, Job, ReadAt, Result};

use super::folder::{Folder, Reader};
use crate::member::{Dense, Failing, Unpacker, Visit};
use crate::source::{Source, read_up_to};

/// Content that several files share is kept in memory up to this length, and beyond it in a temporary file.
const MAX_HELD_LEN: u64 = 1 << 20;

pub struct Cabinets {
    pub source: Source,
    pub folders: Vec<Folder>,
    /// Each member's folder, and its place in that. They ascend.
    pub places: Vec<(usize, Range<u64>)>,
}

impl Unpacker for Cabinets {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        numbers.chunk_by(|&a, &b| self.folder_of(a) == self.folder_of(b)).try_for_each(|numbers| {
            let Some(folder) = self.folder_of(numbers[0]) else {
                return numbers.iter().try_for_each(|&number| visit(number, &mut io::empty()));
            };
            let folder = self.folders.get(folder).ok_or_else(|| Error::damaged("its header is malformed"));
            match folder.and_then(|folder| folder.open(job, &self.source)) {
                Ok(reader) => self.unpack_folder(reader, numbers, visit),
                Err(error) => fail(numbers, &error, visit),
            }
        })
    }

    fn prefetch(&self, numbers: &[usize]) {
        let mut folders = Vec::from_iter(numbers.iter().filter_map(|&number| self.folder_of(number)));
        folders.dedup();
        let segments = folders
            .into_iter()
            .filter_map(|folder| self.folders.get(folder))
            .flat_map(|folder| &folder.segments);
        self.source.prefetch(segments.map(|segment| segment.range.clone()));
    }
}

impl Cabinets {
    /// The number of the folder that member `number` needs, unless it is empty.
    fn folder_of(&self, number: usize) -> Option<usize> {
        let (folder, range) = &self.places[number];
        (!range.is_empty()).then_some(*folder)
    }

    fn range_of(&self, number: usize) -> &Range<u64> {
        &self.places[number].1
    }

    fn unpack_folder(&self, mut reader: Reader, mut numbers: &[usize], visit: &mut Visit) -> Result<()> {
        while !numbers.is_empty() {
            let (count, span) = self.overlapping(numbers);
            let (sharers, rest) = numbers.split_at(count);
            reader.skip_to(span.start);
            let content = reader.by_ref().take(span.end - span.start);
            match *sharers {
                [only] => visit(only, &mut Dense(content))?,
                _ => self.unpack_shared(content, span.start, sharers, visit)?,
            }
            numbers = rest;
        }
        Ok(())
    }

    /// How many of the first of `numbers` overlap, as an installer's copies of one file do, and what they span.
    fn overlapping(&self, numbers: &[usize]) -> (usize, Range<u64>) {
        let mut span = self.range_of(numbers[0]).clone();
        let mut count = 0;
        for range in numbers.iter().map(|&number| self.range_of(number)) {
            if range.start >= span.end {
                break;
            }
            span.end = span.end.max(range.end);
            count += 1;
        }
        (count, span)
    }

    /// Visits `numbers` from a copy of the `content` that they share, which is at `start` in their folder.
    fn unpack_shared(
        &self,
        content: io::Take<&mut Reader>,
        start: u64,
        numbers: &[usize],
        visit: &mut Visit,
    ) -> Result<()> {
        let copy = match keep(content) {
            Ok(copy) => copy,
            Err(error) => return fail(numbers, &error, visit),
        };
        numbers.iter().try_for_each(|&number| {
            let range = self.range_of(number);
            visit(number, &mut Dense(copy.section(range.start - start..range.end - start)))
        })
    }
}

fn keep(content: io::Take<impl Read>) -> Result<Source> {
    let copy: Arc<dyn ReadAt> = match content.limit() {
        len @ ..=MAX_HELD_LEN => Arc::new(read_up_to(content, len)?),
        _ => Arc::new(TempFile::copy_of(content)?),
    };
    Source::new(copy)
}

fn fail(numbers: &[usize], error: &Error, visit: &mut Visit) -> Result<()> {
    numbers.iter().try_for_each(|&number| visit(number, &mut Failing(error.clone())))
}
