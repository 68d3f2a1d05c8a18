//! Reading an archive while a snapshot is being added to it.

use std::fs::File;
use std::io;
use std::sync::Arc;

use cinch_format::frame::{FrameType, HEADER_LEN};
use cinch_storage::is_locked;
use cinch_tree::{ErrorContext, ErrorKind, Job, ReadAt, Result};

use crate::frames::{Frames, Scanned};

/// The archive in `source` as it stands now, less any snapshot that another process is still writing. An
/// unfinished end that no one is working on stays, and is damage.
pub fn finished_part(job: &Job, source: Arc<dyn ReadAt>) -> Result<Arc<dyn ReadAt>> {
    if let Some(volumes) = source.volumes() {
        if volumes.is_being_added_to() {
            job.notice(
                "another process is adding parts, or was stopped; what it has not finished is left out",
            );
        }
        return Ok(source);
    }
    let Some(file) = source.as_file() else { return Ok(source) };
    let frames = Frames::new(Arc::clone(&source), job.memory())?;
    let is_whole = matches!(frames.last_commit(), Ok(Some(_)));
    // A writer that has let go of the lock in the meantime has changed the length.
    let is_being_written = !is_whole && (is_locked(file) || source.size().context("read")? != frames.len);
    let mut len = frames.len;
    if is_being_written && let Some(end) = end_of_last_snapshot(job, &frames)? {
        job.notice("another process is writing the archive; what it has not finished is left out");
        len = end;
    }
    Ok(Arc::new(Prefix { source, len }))
}

fn end_of_last_snapshot(job: &Job, frames: &Frames) -> Result<Option<u64>> {
    let mut end = None;
    for found in frames.scan(HEADER_LEN as u64) {
        job.check()?;
        match found {
            Ok(Scanned::Frame(frame)) if frame.kind == FrameType::END && frame.end() <= frames.len => {
                end = Some(frame.end());
            }
            Ok(_) => {}
            // The writer has failed, and taken its bytes back.
            Err(error) if error.kind() == ErrorKind::Io(io::ErrorKind::UnexpectedEof) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(end)
}

/// The first bytes of a file that may grow.
struct Prefix {
    source: Arc<dyn ReadAt>,
    len: u64,
}

impl ReadAt for Prefix {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.source.read_exact_at(buffer, offset)
    }

    fn as_file(&self) -> Option<&File> {
        self.source.as_file()
    }
}
