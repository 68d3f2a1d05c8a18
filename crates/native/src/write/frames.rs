//! Write: frames, sealed if need be, front to back.

use std::path::PathBuf;

use cinch_format::frame::{self, Frame, FrameType};
use cinch_format::seal::{Cipher, Salt};
use cinch_storage::Append;
use cinch_tree::{ErrorContext, Job, Result};

use crate::frames::Frames;
use crate::keys::ArchiveKey;
use crate::recover::{PartProtection, append_parity};

/// Small frames are gathered up to this, so that each is not a system call.
const BUFFER_LEN: usize = 64 << 10;

pub struct FrameWriter<'a> {
    output: Box<dyn Append + 'a>,
    buffer: Vec<u8>,
    /// Kept from frame to frame, as fresh memory costs nearly as much as the cipher.
    sealed: Vec<u8>,
    key: Option<ArchiveKey>,
    salt: Salt,
    parts: PartProtection,
    /// Where the snapshot that is being written starts.
    pub snapshot_start: u64,
    offset: u64,
}

impl<'a> FrameWriter<'a> {
    /// Goes on from `offset`. At 0, that starts with the header and the keys.
    pub fn new(output: Box<dyn Append + 'a>, offset: u64, key: Option<ArchiveKey>) -> Result<Self> {
        let salt = new_salt()?;
        let mut writer = Self {
            parts: PartProtection::new(output.part_len()),
            output,
            buffer: Vec::new(),
            sealed: Vec::new(),
            key,
            salt,
            snapshot_start: offset,
            offset,
        };
        if offset == 0 {
            writer.put(&frame::header(frame::VERSION))?;
            writer.put_keys()?;
        }
        Ok(writer)
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Writes the keys frame, if the archive is encrypted.
    pub fn put_keys(&mut self) -> Result<()> {
        let Some(wrapped) = self.key.as_ref().map(|key| key.wrapped.clone()) else { return Ok(()) };
        self.frame(FrameType::KEYS, &[&wrapped]).map(drop)
    }

    /// Writes a frame whose payload is `parts` joined.
    pub fn frame(&mut self, kind: FrameType, parts: &[&[u8]]) -> Result<Frame> {
        self.frame_with(kind, parts, |_| {})
    }

    /// As [`frame`](Self::frame), and shows `inspect` the frame's bytes as they are stored, a part at a time.
    pub fn frame_with(
        &mut self,
        kind: FrameType,
        parts: &[&[u8]],
        mut inspect: impl FnMut(&[u8]),
    ) -> Result<Frame> {
        let len = parts.iter().map(|part| part.len()).sum::<usize>();
        let mut frame = Frame { offset: self.offset, kind, is_sealed: false, len: len as u32 };
        let Some(key) = self.key.as_ref().filter(|_| kind.is_secret()) else {
            return self.put_frame(frame, parts, &mut inspect);
        };
        frame.is_sealed = true;
        frame.len += Cipher::OVERHEAD as u32;
        let mut sealed = std::mem::take(&mut self.sealed);
        sealed.clear();
        for part in parts {
            sealed.extend_from_slice(part);
        }
        key.cipher.seal(&frame, &self.salt, &mut sealed);
        let written = self.put_frame(frame, &[&sealed], &mut inspect);
        self.sealed = sealed;
        written
    }

    fn put_frame(&mut self, frame: Frame, parts: &[&[u8]], inspect: &mut dyn FnMut(&[u8])) -> Result<Frame> {
        let (head, checksum) = (frame.head(), frame::checksum(parts));
        for bytes in [&[&head[..]], parts, &[&checksum[..]]].concat() {
            inspect(bytes);
            self.put(bytes)?;
        }
        Ok(frame)
    }

    /// Writes what follows the commit at `commit`, which is the last frame so far, and makes it all durable.
    pub fn end_snapshot(&mut self, job: &Job, commit: u64, permille: u16) -> Result<()> {
        // What follows vouches for the commit, so must not reach the disk first. A new archive has no name yet.
        if self.snapshot_start > 0 { self.sync() } else { self.flush() }?;
        if permille > 0 {
            let written = Frames::new(self.output.read_back()?, job.memory())?;
            let layout = self.parts.layout(job, self.snapshot_start..self.offset, commit, permille);
            let temp_folder = self.output.temp_folder().map(PathBuf::from);
            append_parity(job, &written, &layout, temp_folder.as_deref(), &mut |frame| self.put(frame))?;
        }
        self.put(&frame::end_frame(self.offset, commit))?;
        self.snapshot_start = self.offset;
        self.salt = new_salt()?;
        self.sync()
    }

    pub fn sync(&mut self) -> Result<()> {
        self.flush()?;
        self.output.sync()
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.offset += bytes.len() as u64;
        if self.buffer.len() + bytes.len() > BUFFER_LEN {
            self.flush()?;
        }
        if bytes.len() > BUFFER_LEN {
            return self.output.append(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.output.append(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

fn new_salt() -> Result<Salt> {
    cinch_os::random().context("get random bytes")
}
