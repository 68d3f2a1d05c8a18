//! Cutting an archive into parts as it is written.

use std::ffi::OsStr;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use cinch_format::digest::Digest;
use cinch_format::volume::{MAX_PARTS, PLAIN_TAIL_LEN, Trailer, UNLIMITED};
use cinch_tree::{Error, ErrorContext, ErrorKind, ReadAt, Result};

use super::set::Set;
use super::sighting::last_bytes;
use super::staging::Staging;
use crate::{Append, Location, copy_range};

/// Takes parts one after another, and makes them count once they are all there.
pub(super) trait PartSink {
    /// Starts the part called `name`.
    fn begin(&mut self, name: &OsStr) -> Result<()>;

    /// Appends content to it.
    fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// Ends it, with `trailer` unless it is a whole archive.
    fn end(&mut self, trailer: Option<&Trailer>) -> Result<()>;

    /// The content of the run that `start` starts, at its offsets in the archive.
    fn read_back(&mut self, start: &Trailer) -> Result<Arc<dyn ReadAt>>;

    fn commit(self: Box<Self>) -> Result<()>;

    fn staging(&mut self) -> Option<&mut Staging> {
        None
    }
}

/// New parts of a set. Unless it is [finished](Self::finish), the set stays as it was.
pub struct SetWriter {
    location: Location,
    sink: Box<dyn PartSink>,
    /// The part that takes the next bytes, as far as it is known.
    part: Trailer,
    hasher: blake3::Hasher,
}

impl SetWriter {
    /// Starts a set whose parts have at most `volume_size` bytes. With no limit, the first is a whole archive.
    pub(super) fn new(location: Location, sink: Box<dyn PartSink>, volume_size: u64) -> Self {
        let has_plain_first = volume_size == UNLIMITED;
        let part = Trailer { volume_size, has_plain_first, number: 1, first: 1, ..Trailer::default() };
        Self { location, sink, part, hasher: blake3::Hasher::new() }
    }

    /// Goes on after `last`, which ends its run, with a part that has this `number`.
    pub(super) fn follow(&mut self, last: &Trailer, number: u32) {
        self.part = Trailer { first: number, after: last.number, ..part_after(last, number) };
    }

    /// Where its parts wait, if they are for the disk.
    pub fn staging(&mut self) -> Option<&mut Staging> {
        self.sink.staging()
    }

    /// What it has on disk beside the set for now.
    pub fn own_files(&mut self) -> Result<Vec<File>> {
        self.staging().map_or(Ok(Vec::new()), |staging| staging.own_files())
    }

    /// Ends the last part, and returns its number. Nothing counts yet.
    pub fn end_run(&mut self) -> Result<u32> {
        if self.part.len > 0 {
            let last = self.end_part(true)?;
            self.follow(&last, last.number + 1);
        }
        Ok(self.part.after)
    }

    /// Makes the parts durable, and the set's.
    pub fn finish(mut self) -> Result<()> {
        self.end_run()?;
        self.sink.commit()
    }

    /// Writes `archive`, which is all that `original` held, in the parts that it had. Returns what is wrong with any
    /// later part of `original`, which this does not put right.
    pub fn cut_as(&mut self, original: &Set, archive: &dyn ReadAt) -> Result<Vec<Error>> {
        let len = archive.size().context("read")?;
        let starts = original.survey.run_starts().into_iter().filter(|&(offset, _)| offset < len);
        for (end, next_number) in starts.chain([(len, 0)]) {
            let is_plain = self.is_at_plain();
            copy_range(archive, self.part.offset..end, self)?;
            let last_number = self.end_run()?;
            if is_plain {
                self.follow(&Trailer::of_plain(end, &last_bytes(archive, end, PLAIN_TAIL_LEN)?), 2);
            }
            self.part.first = next_number.max(last_number + 1);
            self.part.number = self.part.first;
        }
        Ok(original.survey.faults.range(self.part.number..).map(|(_, fault)| fault.clone()).collect())
    }

    fn is_at_plain(&self) -> bool {
        self.part.has_plain_first && self.part.number == 1
    }

    fn begin_part(&mut self) -> Result<()> {
        if self.part.number > MAX_PARTS {
            let error = Error::new(ErrorKind::Limit, format!("a set cannot have over {MAX_PARTS} parts"));
            return Err(error.with_hint("make one with a larger volume size"));
        }
        self.hasher.reset().update(&self.part.link.0);
        self.sink.begin(&self.location.name_in_set(self.part.number, self.part.has_plain_first))
    }

    fn end_part(&mut self, is_last: bool) -> Result<Trailer> {
        let digest = Digest::finish(&self.hasher);
        let set = if self.part.number == 1 { digest } else { self.part.set };
        let trailer = Trailer { set, digest, is_last, ..self.part };
        self.sink.end((!self.is_at_plain()).then_some(&trailer)).map(|()| trailer)
    }
}

/// The empty part with `number` that comes after `part`.
fn part_after(part: &Trailer, number: u32) -> Trailer {
    Trailer { link: part.digest, offset: part.end(), len: 0, number, is_last: false, ..*part }
}

impl Append for SetWriter {
    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            // Only now is a full part known not to be the last.
            if self.part.len == self.part.capacity() {
                let full = self.end_part(false)?;
                self.part = part_after(&full, full.number + 1);
            }
            if self.part.len == 0 {
                self.begin_part()?;
            }
            let room = self.part.capacity() - self.part.len;
            let (now, later) = bytes.split_at(room.min(bytes.len() as u64) as usize);
            self.sink.append(now)?;
            self.hasher.update(now);
            self.part.len += now.len() as u64;
            bytes = later;
        }
        Ok(())
    }

    /// No part counts before all are durable, so the order in which they get there does not matter.
    fn sync(&mut self) -> Result<()> {
        Ok(())
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        self.sink.read_back(&self.part)
    }

    fn temp_folder(&self) -> Option<&Path> {
        self.location.store.folder().map(|folder| if folder == "" { Path::new(".") } else { folder })
    }

    fn part_len(&self) -> Option<u64> {
        (self.part.volume_size != UNLIMITED).then(|| self.part.capacity())
    }
}
