//! Write: frames, front to back, with no seek.

use std::fs::File;
use std::io::Write;

use cinch_format::frame::{self, Frame, FrameType};
use cinch_format::parity::Layout;
use cinch_format::seal::{Cipher, Salt};

use crate::error::Doing;
use crate::job::Job;
use crate::keys::{self, ArchiveKey};
use crate::{Cancel, Result, parity};

/// Small frames are gathered up to this, so that each is not a system call.
const BUFFER_LEN: usize = 64 << 10;

/// Where an archive goes.
pub enum Output<'a> {
    /// A file that is open to read too, and positioned at the archive's end.
    File(&'a File),
    /// Anything that can be written front to back.
    Stream(&'a mut dyn Write),
}

pub(crate) struct FrameWriter<'a> {
    output: Output<'a>,
    /// Parity needs the bytes again, so a stream's are copied here.
    copy: Option<File>,
    cancel: Cancel,
    buffer: Vec<u8>,
    /// Kept from frame to frame, as fresh memory costs nearly as much as the cipher.
    sealed: Vec<u8>,
    key: Option<ArchiveKey>,
    salt: Salt,
    snapshot_start: u64,
    offset: u64,
}

impl<'a> FrameWriter<'a> {
    /// Goes on from `offset`. At 0, that starts with the header and the keys.
    pub fn new(
        job: &Job,
        output: Output<'a>,
        offset: u64,
        key: Option<ArchiveKey>,
        has_parity: bool,
    ) -> Result<Self> {
        let needs_copy = has_parity && matches!(output, Output::Stream(_));
        let copy = needs_copy.then(tempfile::tempfile).transpose().doing("make a temporary file")?;
        let (cancel, salt) = (job.cancel().clone(), keys::random()?);
        let mut writer = Self {
            output,
            copy,
            cancel,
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

    pub fn snapshot_len(&self) -> u64 {
        self.offset - self.snapshot_start
    }

    /// Writes the keys frame, if the archive is encrypted.
    pub fn put_keys(&mut self) -> Result<()> {
        let wrapped = self.key.as_ref().map(|key| key.wrapped.clone());
        wrapped.map_or(Ok(()), |wrapped| self.frame(FrameType::KEYS, &[&wrapped]).map(drop))
    }

    /// Writes a frame whose payload is `parts` joined.
    pub fn frame(&mut self, kind: FrameType, parts: &[&[u8]]) -> Result<Frame> {
        let len = parts.iter().map(|part| part.len()).sum::<usize>();
        let mut frame = Frame { offset: self.offset, kind, is_sealed: false, len: len as u32 };
        let Some(key) = self.key.as_ref().filter(|_| kind.is_secret()) else {
            return self.put_frame(frame, parts);
        };
        (frame.is_sealed, frame.len) = (true, (len + Cipher::OVERHEAD) as u32);
        let mut sealed = std::mem::take(&mut self.sealed);
        sealed.clear();
        parts.iter().for_each(|part| sealed.extend_from_slice(part));
        key.cipher.seal(&frame, &self.salt, &mut sealed);
        let written = self.put_frame(frame, &[&sealed]);
        self.sealed = sealed;
        written
    }

    fn put_frame(&mut self, frame: Frame, parts: &[&[u8]]) -> Result<Frame> {
        self.put(&frame.head())?;
        parts.iter().try_for_each(|part| self.put(part))?;
        self.put(&frame::checksum(parts)).map(|()| frame)
    }

    /// Writes what follows the commit at `commit`, which is the last frame so far, and makes it all durable.
    pub fn end_snapshot(&mut self, job: &Job, commit: u64, permille: u16) -> Result<()> {
        // What follows vouches for the commit, so must not reach the disk first. A new archive has no name yet.
        if self.snapshot_start > 0 { self.sync() } else { self.flush() }?;
        let written = if let Output::File(file) = self.output { Some(file) } else { self.copy.as_ref() };
        if let Some(written) = written.filter(|_| permille > 0) {
            let written = written.try_clone().doing("read the archive back")?;
            let layout = Layout { covered: self.snapshot_start..self.offset, commit, permille };
            parity::generate(job, &written, &layout, &mut |_, frame| self.put(frame))?;
        }
        self.put(&frame::end_frame(self.offset, commit))?;
        (self.snapshot_start, self.salt) = (self.offset, keys::random()?);
        self.sync()
    }

    /// Has the snapshot that is being finished start at `offset`, before where this writer took over.
    pub fn resume_snapshot(&mut self, offset: u64) {
        self.snapshot_start = offset;
    }

    pub fn sync(&mut self) -> Result<()> {
        self.flush()?;
        match &mut self.output {
            Output::File(file) => file.sync_data(),
            Output::Stream(stream) => stream.flush(),
        }
        .doing("write")
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.offset += bytes.len() as u64;
        if self.buffer.len() + bytes.len() > BUFFER_LEN {
            self.flush()?;
        }
        if bytes.len() > BUFFER_LEN {
            return self.write(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        self.write(&buffer)?;
        buffer.clear();
        self.buffer = buffer;
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.output {
            Output::File(file) => self.cancel.step(|| file.write_all(bytes).doing("write"))?,
            // A pipe may block for ever, and must not hold up cancelling.
            Output::Stream(stream) => {
                self.cancel.check().and_then(|()| stream.write_all(bytes).doing("write"))?
            }
        }
        self.copy.iter_mut().try_for_each(|copy| copy.write_all(bytes)).doing("write a temporary file")
    }
}
