//! Files one after another, each from its first byte to its last, through a cache of blocks.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::{CHECKS_ENFORCED, crc};

use super::index::memory_beside;
use super::{Archive, rebuild};
use crate::error::Doing;
use crate::job::Job;
use crate::{Entry, Error, Result, Selection};

/// Enough for the blocks of every kind that were open at one time.
const MAX_CACHE_LEN: usize = 256 << 20;

/// The content of a file. A hole reads as zeros, and no one read passes from data into a hole.
pub trait Body: Read {
    /// Passes over the hole that comes next, if one does, and returns its length.
    fn skip_hole(&mut self) -> io::Result<u64> {
        Ok(0)
    }

    /// Where the holes are, if that is known beforehand. It must be asked before anything is read.
    fn holes(&self) -> Vec<Range<u64>> {
        Vec::new()
    }
}

impl Body for &[u8] {}
impl Body for io::Empty {}

/// An archive's entries with their content, for writing them to something else.
pub struct Contents<'a> {
    archive: &'a Archive,
    job: &'a Job,
    records: Vec<Record>,
}

impl<'a> Contents<'a> {
    /// Reads the index. Damage, here and later, becomes problems of `job`.
    pub fn new(archive: &'a Archive, job: &'a Job, selection: &Selection) -> Result<Self> {
        archive.report_faults(job);
        Ok(Self { archive, job, records: archive.select(job, selection)? })
    }

    /// The entries, in order of path.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.records.iter().map(|record| &record.entry)
    }

    /// Their bytes, less holes, with each set of hard links counted once.
    pub fn data_len(&self) -> u64 {
        distinct(&self.records).into_iter().map(Record::data_len).fold(0, u64::saturating_add)
    }

    /// Calls `visit` with each entry, the path of an earlier one that it is a hard link to, and its
    /// content. Entries with no content come first, by path; the rest in the order that is quickest to read.
    pub fn for_each(
        &self,
        visit: impl FnMut(&Entry, Option<&[u8]>, &mut dyn Body) -> Result<()>,
    ) -> Result<()> {
        self.archive.stream_linked(self.job, self.records.iter().collect(), visit)
    }
}

/// What makes two records one file.
pub(crate) fn link_key(record: &Record) -> Option<impl std::hash::Hash + Eq> {
    record.entry.link_group.map(|group| (group, &record.pieces, record.entry.crc32))
}

/// `records`, less those that are hard links to an earlier one.
pub(crate) fn distinct<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<&'a Record> {
    let mut seen = HashSet::new();
    records.into_iter().filter(|record| link_key(record).is_none_or(|key| seen.insert(key))).collect()
}

impl Archive {
    pub(crate) fn stream_linked(
        &self,
        job: &Job,
        mut records: Vec<&Record>,
        mut visit: impl FnMut(&Entry, Option<&[u8]>, &mut dyn Body) -> Result<()>,
    ) -> Result<()> {
        records.sort_by_cached_key(|record| record.pieces.iter().flat_map(Piece::extents).max());
        let mut first_paths = HashMap::new();
        self.stream(job, &records, |record, body| {
            let path = &record.entry.path[..];
            let first_path = link_key(record).map(|key| *first_paths.entry(key).or_insert(path));
            visit(&record.entry, first_path.filter(|&first| first != path), body)
        })
    }

    /// Calls `visit` with each of `records` and its content, in the order given.
    pub(crate) fn stream<'r>(
        &self,
        job: &Job,
        records: &[&'r Record],
        mut visit: impl FnMut(&'r Record, &mut FileBody) -> Result<()>,
    ) -> Result<()> {
        let extents = records.iter().flat_map(|record| &record.pieces).flat_map(Piece::extents);
        let mut upcoming: Vec<_> = extents.map(|extent| extent.block).collect();
        upcoming.dedup();
        let (memory, upcoming) = (memory_beside(job, records), upcoming.into());
        let mut cache = Cache { archive: self, job, memory, upcoming, blocks: VecDeque::new() };
        records.iter().try_for_each(|record| {
            let (pieces, current) = (&record.pieces[..], (Arc::default(), 0..0));
            visit(
                record,
                &mut FileBody {
                    cache: &mut cache,
                    entry: &record.entry,
                    pieces,
                    current,
                    zeros: 0,
                    crc32: 0,
                },
            )
        })
    }
}

struct Cache<'a> {
    archive: &'a Archive,
    job: &'a Job,
    memory: usize,
    /// The blocks that will be asked for, in order, though some may be skipped.
    upcoming: VecDeque<u64>,
    /// Least recently used first.
    blocks: VecDeque<(u64, Result<Arc<Vec<u8>>>)>,
}

impl Cache<'_> {
    fn get(&mut self, number: u64) -> Result<Arc<Vec<u8>>> {
        let skipped = self.upcoming.iter().position(|&upcoming| upcoming == number).unwrap_or(0);
        self.upcoming.drain(..skipped);
        if !self.holds(number) {
            self.fetch(number);
        }
        let at = self.blocks.iter().rposition(|(held, _)| *held == number);
        let block = at.and_then(|at| self.blocks.remove(at)).expect("the block has just been fetched");
        self.blocks.push_back(block.clone());
        block.1
    }

    fn holds(&self, number: u64) -> bool {
        self.blocks.iter().rev().any(|(held, _)| *held == number)
    }

    /// Decodes block `number`, and on the other cores those that come after it.
    fn fetch(&mut self, number: u64) {
        const MAX_BLOCKS: usize = 256;
        let len_of = |number: &u64| {
            self.archive.catalog.blocks.get(number).map_or(0, |block| block.decoded_len as usize)
        };
        let capacity = MAX_CACHE_LEN.min(self.memory / 4);
        let mut wanted = vec![number];
        for next in self.upcoming.iter().take(MAX_BLOCKS) {
            if wanted.len() == self.job.archiver.threads
                || wanted.iter().chain([next]).map(len_of).sum::<usize>() > capacity / 2
            {
                break;
            } else if !wanted.contains(next) && !self.holds(*next) {
                wanted.push(*next);
            }
        }
        let mut held: usize = self.blocks.iter().map(|(number, _)| number).chain(&wanted).map(len_of).sum();
        while let Some((oldest, _)) =
            (held > capacity || self.blocks.len() > MAX_BLOCKS).then(|| self.blocks.pop_front()).flatten()
        {
            held -= len_of(&oldest);
        }
        let decode =
            |number| (number, self.archive.decode_block(self.job, number).map(|(bytes, _)| Arc::new(bytes)));
        self.blocks.extend(self.job.workers.map(wanted, decode));
    }

    fn extent(&mut self, extent: Extent) -> Result<(Arc<Vec<u8>>, Range<usize>)> {
        let block = self.get(extent.block)?;
        extent.slice(&block).ok_or_else(|| Error::damaged("its content lies past the end of its block"))?;
        Ok((block, extent.offset as usize..(extent.offset + extent.len) as usize))
    }
}

pub(crate) struct FileBody<'a, 'c> {
    cache: &'a mut Cache<'c>,
    entry: &'a Entry,
    pieces: &'a [Piece],
    /// What is left of the piece at hand: bytes, or zeros.
    current: (Arc<Vec<u8>>, Range<usize>),
    zeros: u64,
    crc32: u32,
}

impl FileBody<'_, '_> {
    /// Moves to the next piece, if the one at hand is used up. The checksum is checked before the last
    /// piece is given out.
    fn advance(&mut self) -> Result<()> {
        if !self.current.1.is_empty() || self.zeros > 0 {
            return Ok(());
        }
        let (mut current, mut zeros, mut crc32) = ((Arc::default(), 0..0), 0, self.crc32);
        let (piece, rest) =
            self.pieces.split_first().map_or((None, &[][..]), |(piece, rest)| (Some(piece), rest));
        match piece {
            None => {}
            Some(Piece::Hole(len)) => (zeros, crc32) = (*len, crc::join(crc32, crc::of_zeros(*len), *len)),
            Some(Piece::Stored(extent)) => current = self.cache.extent(*extent)?,
            Some(Piece::Rebuilt(rebuilt)) => {
                let bytes = rebuild::rebuild(self.cache.job, rebuilt, &mut |extent, input| {
                    self.cache.extent(extent).map(|(block, range)| input.extend_from_slice(&block[range]))
                })?;
                current = (Arc::new(bytes), 0..rebuilt.stage.decoded_len as usize);
            }
        }
        let mut hasher = crc32fast::Hasher::new_with_initial(crc32);
        hasher.update(&current.0[current.1.clone()]);
        crc32 = hasher.finalize();
        if rest.is_empty() && CHECKS_ENFORCED && self.entry.crc32.is_some_and(|expected| expected != crc32) {
            return Err(Error::damaged("its content does not match its checksum"));
        }
        (self.pieces, self.current, self.zeros, self.crc32) = (rest, current, zeros, crc32);
        Ok(())
    }

    /// Writes all that is left.
    pub fn write_to(&mut self, out: &mut impl Write) -> Result<()> {
        loop {
            self.cache.job.check()?;
            self.advance()?;
            let (bytes, zeros) =
                (&self.current.0[std::mem::take(&mut self.current.1)], std::mem::take(&mut self.zeros));
            if bytes.is_empty() && zeros == 0 {
                return Ok(());
            }
            out.write_all(bytes)
                .and_then(|()| io::copy(&mut io::repeat(0).take(zeros), out))
                .doing("write")?;
        }
    }
}

impl Read for FileBody<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.advance()?;
        let zeros = io::repeat(0).take(self.zeros).read(buffer)?;
        let len = (&self.current.0[self.current.1.clone()]).read(buffer)?;
        self.zeros -= zeros as u64;
        self.current.1.start += len;
        Ok(zeros + len)
    }
}

impl Body for FileBody<'_, '_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        self.advance()?;
        Ok(std::mem::take(&mut self.zeros))
    }

    fn holes(&self) -> Vec<Range<u64>> {
        let mut end = 0u64;
        let hole_of = |piece: &Piece| {
            let start = end;
            end = start.saturating_add(piece.size());
            matches!(piece, Piece::Hole(_)).then_some(start..end)
        };
        self.pieces.iter().filter_map(hole_of).collect()
    }
}
