//! One file of an archive, to be read at any position.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Entry, Error, ReadAt, Result, name};

use crate::Archive;

/// A file's content. It gives only bytes that have been checked, decodes only the blocks that are asked for, and
/// may outlive its [`Archive`].
pub struct EntryReader {
    entry: Entry,
    content: Box<dyn ReadAt>,
    position: u64,
    /// The checksum of all before `position`, while that has been read from the start with no seek.
    crc32: Option<crc32fast::Hasher>,
}

impl Archive {
    /// Opens the file at `path`. In another format than cinch's, all of that file is decoded first.
    pub fn open_entry(&self, path: impl AsRef<Path>) -> Result<EntryReader> {
        let job = self.random_reads.fork();
        let path = name::of_path(path.as_ref());
        let opened = self.tree.random_access().open(&job, &path).map_err(|error| error.about(&path))?;
        let Some((entry, content)) = opened else {
            return self.check_sound(&job).and(Err(self.missing(&job, &path)));
        };
        Ok(EntryReader { entry, content, position: 0, crc32: Some(crc32fast::Hasher::new()) })
    }

    /// Decodes `range` of the file at `path` on every core, as far as the cache has room, for a reader that is about
    /// to ask for it. Whatever fails is left for that reader to meet.
    pub fn prefetch(&self, path: impl AsRef<Path>, range: Range<u64>) {
        let path = name::of_path(path.as_ref());
        self.tree.random_access().prefetch(&self.random_reads.quiet(), &[(&path, range)]);
    }
}

impl EntryReader {
    /// Its entry.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// Takes account of `bytes`, which follow the position, and fails if they end a file that is not as it was.
    fn check(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(mut crc32) = self.crc32.clone() else { return Ok(()) };
        crc32.update(bytes);
        let is_at_end = self.position + bytes.len() as u64 == self.entry.size;
        if CHECKS_ENFORCED
            && is_at_end
            && self.entry.crc32.is_some_and(|expected| expected != crc32.clone().finalize())
        {
            return Err(Error::damaged("its content does not match its checksum").about(&self.entry.path));
        }
        self.crc32 = Some(crc32);
        Ok(())
    }
}

impl Read for EntryReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.entry.size.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        if len > 0 {
            self.content.read_exact_at(&mut buffer[..len], self.position)?;
            self.check(&buffer[..len])?;
            self.position += len as u64;
        }
        Ok(len)
    }
}

impl Seek for EntryReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.entry.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        if position != self.position {
            self.crc32 = (position == 0).then(crc32fast::Hasher::new);
            self.position = position;
        }
        Ok(position)
    }
}

impl ReadAt for EntryReader {
    fn size(&self) -> io::Result<u64> {
        Ok(self.entry.size)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.content.read_exact_at(buffer, offset)
    }

    fn is_at_hand(&self, range: Range<u64>) -> bool {
        self.content.is_at_hand(range)
    }
}
