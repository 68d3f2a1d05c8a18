//! Where an archive's bytes are read from.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use crate::{Result, Volumes};

/// Bytes that can be read at any position, from several threads at once.
pub trait ReadAt: Send + Sync {
    /// How many bytes there are.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` with the bytes at `offset`.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// Whether `range` can be read with nothing fetched or decoded first.
    fn is_at_hand(&self, _range: Range<u64>) -> bool {
        false
    }

    /// The file that holds them, if one does. What is made from them is then never more open than that.
    fn as_file(&self) -> Option<&File> {
        None
    }

    /// What else they offer if each read may be a request to a server.
    fn as_remote(&self) -> Option<&dyn Remote> {
        None
    }

    /// The parts that hold them, if they are a set of volumes.
    fn volumes(&self) -> Option<&dyn Volumes> {
        None
    }
}

/// Bytes that are far away, so that it pays to say what will be read.
pub trait Remote {
    /// Says that `ranges` will soon be read, in about this order, and returns at once. However many there are,
    /// they are fetched only a little ahead of the reads. Up to `slack` bytes between them may be fetched too, if
    /// that saves requests.
    fn prefetch(&self, ranges: &[Range<u64>], slack: u64);

    /// Fails if the bytes are no longer those that were opened. Not every server says so by itself, so this is
    /// asked before anything is called damaged.
    fn check_unchanged(&self) -> Result<()>;
}

impl ReadAt for File {
    fn size(&self) -> io::Result<u64> {
        match self.metadata()? {
            status if status.is_file() => Ok(status.len()),
            status if status.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            _ => { self }.seek(SeekFrom::End(0)),
        }
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        cinch_os::read_exact_at(self, buffer, offset)
    }

    fn as_file(&self) -> Option<&File> {
        Some(self)
    }
}

impl ReadAt for Vec<u8> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let bytes = usize::try_from(offset).ok().and_then(|offset| self.get(offset..)?.get(..buffer.len()));
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn is_at_hand(&self, _: Range<u64>) -> bool {
        true
    }
}

impl<T: ReadAt + ?Sized> ReadAt for Arc<T> {
    fn size(&self) -> io::Result<u64> {
        (**self).size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        (**self).read_exact_at(buffer, offset)
    }

    fn is_at_hand(&self, range: Range<u64>) -> bool {
        (**self).is_at_hand(range)
    }

    fn as_file(&self) -> Option<&File> {
        (**self).as_file()
    }

    fn as_remote(&self) -> Option<&dyn Remote> {
        (**self).as_remote()
    }

    fn volumes(&self) -> Option<&dyn Volumes> {
        (**self).volumes()
    }
}
