//! Bytes that are put aside: in memory while there is room, and then in a temporary file.
//!
//! The file is always encrypted, under a key that only this process ever has. So nothing that comes out of an
//! encrypted archive reaches a disk in the clear, and no caller has to know whether it did.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use aes::Aes256;
use cinch_tree::{Error, ErrorContext, ReadAt, Result};
use ctr::Ctr128LE;
use ctr::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
use zeroize::Zeroizing;

/// Bytes are encrypted this many at a time, so that a long run is not held twice.
const WRITE_LEN: usize = 256 << 10;

/// A private file with no name, in `folder` or else in the system's temporary folder. It is not encrypted, so it is
/// only for an archive's bytes as they are stored.
pub fn unnamed_file(folder: Option<&Path>) -> Result<File> {
    folder.map_or_else(tempfile::tempfile, tempfile::tempfile_in).context("make a temporary file")
}

/// An encrypted file with no name, which is appended to and read from any thread.
pub struct TempFile {
    file: File,
    key: Zeroizing<[u8; 32]>,
    /// No offset is written twice, so no key stream is used twice.
    len: AtomicU64,
}

impl TempFile {
    /// Makes one in `folder`, or else in the system's temporary folder.
    pub fn create(folder: Option<&Path>) -> Result<Self> {
        let key = Zeroizing::new(cinch_os::random().context("get random bytes")?);
        Ok(Self { file: unnamed_file(folder)?, key, len: AtomicU64::new(0) })
    }

    /// Makes one in the system's temporary folder, of all that `reader` gives.
    pub fn copy_of(mut reader: impl Read) -> Result<Self> {
        let file = Self::create(None)?;
        let mut buffer = Vec::new();
        while reader.by_ref().take(WRITE_LEN as u64).read_to_end(&mut buffer).context("read")? > 0 {
            file.append(&buffer)?;
            buffer.clear();
        }
        Ok(file)
    }

    /// Appends `bytes`, and returns their offset.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let start = self.len.fetch_add(bytes.len() as u64, Relaxed);
        let mut sealed = Vec::new();
        for (part, offset) in bytes.chunks(WRITE_LEN).zip((start..).step_by(WRITE_LEN)) {
            part.clone_into(&mut sealed);
            self.apply_key_stream(&mut sealed, offset);
            cinch_os::write_all_at(&self.file, &sealed, offset).context("write a temporary file")?;
        }
        Ok(start)
    }

    /// Leaves a gap of `len` bytes, which takes no room and is not to be read.
    pub fn skip(&self, len: u64) {
        self.len.fetch_add(len, Relaxed);
    }

    /// The `len` bytes at `offset`.
    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_exact_at(&mut bytes, offset).context("read a temporary file")?;
        Ok(bytes)
    }

    /// Free bytes on its file system, if that can tell.
    pub fn free_space(&self) -> Option<u64> {
        cinch_os::free_space(&self.file)
    }

    /// Where the next bytes would go.
    pub fn end(&self) -> u64 {
        self.len.load(Relaxed)
    }

    fn apply_key_stream(&self, bytes: &mut [u8], offset: u64) {
        let mut cipher = Ctr128LE::<Aes256>::new((&*self.key).into(), &Default::default());
        cipher.seek(offset);
        cipher.apply_keystream(bytes);
    }
}

impl ReadAt for TempFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.end())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset)?;
        self.apply_key_stream(buffer, offset);
        Ok(())
    }
}

/// Holds runs of bytes until they are wanted again.
pub struct Spool {
    room: AtomicUsize,
    folder: Option<PathBuf>,
    overflow: OnceLock<Result<TempFile>>,
}

/// A claim on bytes in a [`Spool`].
pub struct Spooled(Location);

enum Location {
    Memory(Vec<u8>),
    Disk { offset: u64, len: usize },
}

impl Spool {
    /// Keeps up to `memory` bytes in memory, and the rest in `folder` or else the system's temporary folder.
    pub fn new(memory: usize, folder: Option<&Path>) -> Self {
        Self { room: AtomicUsize::new(memory), folder: folder.map(Path::to_owned), overflow: OnceLock::new() }
    }

    /// Puts `bytes` aside.
    pub fn put(&self, bytes: &[u8]) -> Result<Spooled> {
        if self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes.len())).is_ok() {
            return Ok(Spooled(Location::Memory(bytes.to_vec())));
        }
        let offset = self.overflow()?.append(bytes)?;
        Ok(Spooled(Location::Disk { offset, len: bytes.len() }))
    }

    /// The bytes, which stay where they are.
    pub fn get<'a>(&self, spooled: &'a Spooled) -> Result<Cow<'a, [u8]>> {
        match spooled.0 {
            Location::Memory(ref bytes) => Ok(bytes.into()),
            Location::Disk { offset, len } => Ok(self.overflow()?.read(offset, len)?.into()),
        }
    }

    /// The bytes, whose memory is then free for others.
    pub fn take(&self, spooled: Spooled) -> Result<Vec<u8>> {
        match spooled.0 {
            Location::Memory(bytes) => {
                self.room.fetch_add(bytes.len(), Relaxed);
                Ok(bytes)
            }
            Location::Disk { offset, len } => self.overflow()?.read(offset, len),
        }
    }

    fn overflow(&self) -> Result<&TempFile> {
        self.overflow.get_or_init(|| TempFile::create(self.folder.as_deref())).as_ref().map_err(Error::clone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_passes_the_memory_comes_back_and_is_never_on_disk_in_the_clear() {
        let runs = [b"secret ".repeat(10), b"secret ".repeat(100_000), b"secret".to_vec()];
        let spool = Spool::new(75, None);
        let claims: Vec<_> = runs.iter().map(|run| spool.put(run).unwrap()).collect();

        let mut on_disk = vec![0; 700_006];
        spool.overflow().unwrap().file.read_exact_at(&mut on_disk, 0).unwrap();
        assert!(!on_disk.windows(6).any(|window| window == b"secret"));
        for (claim, run) in claims.into_iter().zip(runs) {
            assert_eq!(spool.take(claim).unwrap(), run);
        }
    }
}
