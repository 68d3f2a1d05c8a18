//! Random access: a path's record, a folder's children, and a file's bytes at any offset.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use cinch_format::entry::{Piece, Rebuilt, Record};
use cinch_tree::{Entry, EntryKind, Job, RandomAccess, ReadAt, Result, name, require_file};

use super::blocks::Slice;
use super::cache::Key;
use super::pages::Page;
use super::{Reader, View};

impl View {
    /// The record at `path`.
    pub fn record(&self, job: &Job, path: &[u8]) -> Result<Option<Record>> {
        let may_hold = |page: &Page| (&page.info.first[..]..=&page.info.last[..]).contains(&path);
        let pages = self.reader.pages_of(job, self.index).filter(may_hold);
        let next = self.reader.merge_cached(job, pages, path).next().transpose()?;
        Ok(next.filter(|record| record.entry.path == path && !record.is_removal))
    }
}

impl RandomAccess for View {
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>> {
        Ok(self.record(job, path)?.map(|record| record.entry))
    }

    /// It leaps over what lies beneath each child, so a deep tree costs no more than a shallow one.
    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>> {
        let prefix = if path.is_empty() { Vec::new() } else { [path, b"/"].concat() };
        let may_hold = |page: &Page| {
            page.info.last >= prefix && (page.info.first <= prefix || page.info.first.starts_with(&prefix))
        };
        let pages: Vec<_> = self.reader.pages_of(job, self.index).filter(may_hold).collect();
        let mut children = BTreeMap::new();
        let mut start = prefix.clone();
        'leap: loop {
            let from = start.clone();
            let ahead = pages.iter().copied().filter(|page| page.info.last >= from);
            for record in self.reader.merge_cached(job, ahead, &from).live() {
                let entry = record?.entry;
                let Some(rest) = entry.path.strip_prefix(&prefix[..]) else { break };
                if let Some(slash) = rest.iter().position(|&byte| byte == b'/') {
                    let folder = entry.path[..prefix.len() + slash].to_vec();
                    start = name::after_descendants(&folder);
                    children
                        .entry(folder.clone())
                        .or_insert_with(|| Entry::new(folder, EntryKind::Directory));
                    continue 'leap;
                }
                children.insert(entry.path.clone(), entry);
            }
            break;
        }
        children.remove(&prefix);
        Ok(children.into_values().collect())
    }

    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>> {
        let Some(Record { entry, pieces, .. }) = self.record(job, path)? else { return Ok(None) };
        require_file(&entry)?;
        let mut size = 0;
        let mut ends = Vec::new();
        for piece in &pieces {
            size += piece.size();
            ends.push(size);
        }
        let content = Content { job: job.clone(), reader: Arc::clone(&self.reader), pieces, ends };
        Ok(Some((entry, Box::new(content))))
    }
}

/// A file's content. Every byte that it gives has matched its block's digest.
struct Content {
    job: Job,
    reader: Arc<Reader>,
    pieces: Box<[Piece]>,
    /// Where each piece ends.
    ends: Vec<u64>,
}

impl Content {
    /// Fills `buffer` from `skip` bytes into `piece`.
    fn read_piece(&self, piece: &Piece, skip: u64, buffer: &mut [u8]) -> Result<()> {
        match piece {
            Piece::Hole(_) => buffer.fill(0),
            Piece::Stored(extent) => {
                let mut part = *extent;
                part.offset += skip as u32;
                part.len = buffer.len() as u32;
                buffer.copy_from_slice(&self.reader.extent(&self.job, part)?);
            }
            Piece::Rebuilt(rebuilt) => {
                buffer.copy_from_slice(&self.stream(rebuilt)?[skip as usize..][..buffer.len()])
            }
        }
        Ok(())
    }

    fn stream(&self, rebuilt: &Rebuilt) -> Result<Slice> {
        let Self { job, reader, .. } = self;
        let bytes = reader.cached(job, &Key::Stream(Arc::new(rebuilt.clone())), || {
            let bytes = reader.rebuilt(job, rebuilt)?;
            let len = bytes.len();
            Ok((bytes, len))
        })?;
        Ok(bytes.into())
    }
}

impl ReadAt for Content {
    fn size(&self) -> io::Result<u64> {
        Ok(self.ends.last().copied().unwrap_or(0))
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let at = self.ends.partition_point(|&end| end <= offset);
            let piece = self.pieces.get(at).ok_or(io::ErrorKind::UnexpectedEof)?;
            let left = self.ends[at] - offset;
            let (part, rest) = buffer.split_at_mut(left.min(buffer.len() as u64) as usize);
            self.read_piece(piece, piece.size() - left, part)?;
            offset += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }
}
