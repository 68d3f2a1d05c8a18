//! Opening an archive, and loading its frames whatever it takes.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use cinch_format::digest::{Digest, decode_chunks};
use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::frame::{Frame, FrameType, HEADER_LEN, VERSION};
use cinch_os::Status;
use cinch_tree::{Error, ErrorKind, Job, OutputLimit, ReadAt, Remedy, Result, Volumes};

use super::cache::Cache;
use super::catalog::{Catalog, CommitReader, SnapshotInfo};
use super::modules::Modules;
use super::packed::{Decoder, Packed};
use super::prefetch::FrameMap;
use super::salvage::salvage;
use super::spill::Spill;
use super::substitutes::Substitutes;
use crate::Codecs;
use crate::frames::{Frames, forged, unless_damaged};
use crate::keys::{ArchiveKey, Keys};
use crate::recover::Mender;

/// An open cinch archive. Any number of threads and jobs may read through it at once.
pub struct Reader {
    name: Option<PathBuf>,
    pub(crate) version: u16,
    /// The frames as they are on disk.
    pub(crate) stored: Frames,
    /// The frames with whatever the mender has restored.
    pub(crate) frames: Frames,
    mender: Arc<Mender>,
    pub(crate) decoder: Decoder,
    codecs: Codecs,
    pub(super) modules: Modules,
    pub(crate) catalog: Catalog,
    pub(super) cache: Cache,
    pub(super) spill: Spill,
    /// When its file was last written.
    file_time: Option<i64>,
    pub(super) substitutes: OnceLock<Substitutes>,
    pub(super) frame_map: OnceLock<FrameMap>,
    /// The blocks that have had an excerpt taken.
    pub(super) excerpted: Mutex<HashSet<u64>>,
}

impl Reader {
    /// Opens the archive in `source`, which errors call `name`. A damaged one opens as far as it can.
    pub fn open(
        job: &Job,
        source: Arc<dyn ReadAt>,
        name: Option<&Path>,
        codecs: Codecs,
        keys: &Keys,
    ) -> Result<Self> {
        let unwrap = |wrapped| keys.unwrap(wrapped, job.memory());
        let reader = Self::open_with(job, source, name, codecs, &unwrap)?;
        if reader.key().is_none() && keys.can_open() {
            job.notice("the archive is not encrypted, so anyone may have written it");
        }
        Ok(reader)
    }

    /// Opens an archive that has the same codecs and key as this one.
    pub fn open_sibling(&self, job: &Job, source: Arc<dyn ReadAt>) -> Result<Self> {
        let unwrap = |_| self.key().cloned().ok_or_else(|| forged(HEADER_LEN as u64));
        Self::open_with(job, source, None, self.codecs.clone(), &unwrap)
    }

    fn open_with(
        job: &Job,
        source: Arc<dyn ReadAt>,
        name: Option<&Path>,
        codecs: Codecs,
        unwrap: &dyn Fn(Vec<u8>) -> Result<ArchiveKey>,
    ) -> Result<Self> {
        let stored = Frames::new(source, job.memory()).map_err(|error| error.about_archive(name))?;
        let mender = Arc::new(Mender::new(&stored));
        let status = stored.source().as_file().and_then(|file| Status::of(file).ok());
        let mut reader = Self {
            name: name.map(Path::to_owned),
            version: VERSION,
            frames: stored.through(mender.clone()),
            stored,
            mender,
            decoder: Decoder { registry: Arc::clone(&codecs.registry), key: None },
            modules: Modules::new(&codecs),
            codecs,
            catalog: Catalog::default(),
            cache: Cache::new(job.memory()),
            spill: Spill::default(),
            file_time: status.filter(Status::is_file).map(|status| status.modified().seconds),
            substitutes: OnceLock::new(),
            frame_map: OnceLock::new(),
            excerpted: Mutex::default(),
        };
        reader.read_catalog(job, unwrap).map_err(|error| error.about_archive(name))?;
        Ok(reader)
    }

    fn read_catalog(&mut self, job: &Job, unwrap: &dyn Fn(Vec<u8>) -> Result<ArchiveKey>) -> Result<()> {
        let mut faults = Vec::new();
        if self.frames.version()?.is_none() && !self.frames.is_recognised()? {
            return Err(Error::new(ErrorKind::NotAnArchive, "not an archive"));
        }
        if !self.has_sound_ends()? {
            self.frames.check_unchanged()?;
            self.mender.mend_structure(job)?;
        }
        match self.frames.version()? {
            Some(version @ 1..=VERSION) => self.version = version,
            Some(version) => return Err(unsupported_version(version)),
            None => faults.push(Error::damaged("the header is unreadable, which costs no file")),
        }
        if let Some((frame, wrapped)) = self.find_keys()? {
            if frame.offset != HEADER_LEN as u64 {
                faults.push(Error::damaged("the record of its keys is unreadable; its spare copy was used"));
            }
            self.decoder.key = Some(unwrap(wrapped)?);
        }
        self.catalog = self.follow_or_salvage(job)?;
        self.catalog.faults.splice(..0, faults);
        self.catalog.date_parents();
        if self.frames.is_remote() {
            self.catalog.prefer_spares();
        }
        Ok(())
    }

    /// Whether the header, the first frame if it holds the keys, and the end frame are as they were written.
    fn has_sound_ends(&self) -> Result<bool> {
        let has_sound_start = match self.frames.head(HEADER_LEN as u64)? {
            Some(first) if first.kind == FrameType::KEYS => {
                unless_damaged(self.frames.payload(&first))?.is_some()
            }
            first => first.is_some(),
        };
        Ok(has_sound_start && self.frames.version()?.is_some() && self.frames.last_commit()?.is_some())
    }

    fn find_keys(&self) -> Result<Option<(Frame, Vec<u8>)>> {
        if self.frames.head(HEADER_LEN as u64)?.is_some_and(|first| first.kind != FrameType::KEYS) {
            return Ok(None);
        }
        for frame in self.frames.all() {
            let frame = frame?;
            if frame.kind == FrameType::KEYS
                && let Some(wrapped) = unless_damaged(self.frames.payload(&frame))?
            {
                return Ok(Some((frame, wrapped)));
            }
        }
        Ok(None)
    }

    fn follow_or_salvage(&self, job: &Job) -> Result<Catalog> {
        let commits = || CommitReader { job, frames: &self.frames, decoder: &self.decoder, memory_used: 0 };
        if let Some(catalog) = unless_damaged(Catalog::follow(commits()))? {
            return Ok(catalog);
        }
        self.frames.check_unchanged()?;
        self.mender.mend_structure(job)?;
        match unless_damaged(Catalog::follow(commits()))? {
            Some(catalog) => Ok(catalog),
            None => salvage(commits()),
        }
    }

    /// Has a copy record the date that so far only the archive's file gives.
    pub fn record_file_time(&mut self) {
        self.catalog.snapshots[0].commit.time = self.time_of(0);
    }

    /// When the snapshot at `index` was made. `create` records no time, so that its bytes depend on nothing but
    /// its input: until the next snapshot records that for it, the file's own time stands in.
    pub(crate) fn time_of(&self, index: usize) -> Option<i64> {
        let snapshot = &self.catalog.snapshots[index];
        let is_alone = snapshot.number == 1 && self.catalog.latest() == 0;
        snapshot.commit.time.or(self.file_time.filter(|_| is_alone))
    }

    /// What errors call it.
    pub(crate) fn name(&self) -> Option<&Path> {
        self.name.as_deref()
    }

    /// The archive's length.
    pub fn archive_len(&self) -> u64 {
        self.stored.len
    }

    /// Its key, if it is encrypted.
    pub fn key(&self) -> Option<&ArchiveKey> {
        self.decoder.key.as_ref()
    }

    /// Whether recovery data has stood in for any bytes.
    pub(super) fn has_mended(&self) -> bool {
        self.mender.has_mended()
    }

    /// The damage that has been met so far, but for an unfinished snapshot at the end.
    pub fn faults(&self) -> Vec<Error> {
        let mut faults = self.stored.source().volumes().map(Volumes::faults).unwrap_or_default();
        faults.extend_from_slice(&self.catalog.faults);
        if self.mender.has_mended() {
            let mended =
                Error::damaged("some bytes are changed or unreadable; its recovery data was used for them");
            faults.push(mended.with_remedy(Remedy::Repair));
        }
        faults.into_iter().map(|fault| self.named(fault)).collect()
    }

    /// Names the archive in an error that names nothing else.
    pub fn named(&self, error: Error) -> Error {
        error.about_archive(self.name.as_deref())
    }

    /// Counts the content of `record` against `limit`.
    pub(crate) fn spend(&self, limit: &OutputLimit, record: &Record) -> Result<()> {
        let mut expanded = 0u64;
        record.visit_pieces(|piece| {
            if let Piece::Rebuilt(rebuilt) = piece {
                expanded = rebuilt.inputs.iter().map(Piece::size).fold(expanded, u64::saturating_add);
            }
        });
        let len = self.archive_len();
        let spent = limit.spend(record.data_len(), len).and_then(|()| limit.spend_expanded(expanded, len));
        spent.map_err(|error| self.named(error))
    }

    /// The chunks that are listed by the snapshots which lie in `range`, a frame at a time. A damaged frame is
    /// a problem of the job, and costs only the reuse of its chunks.
    pub(crate) fn chunks_of_blocks<'a>(
        &'a self,
        job: &'a Job,
        range: Range<u64>,
    ) -> impl Iterator<Item = Result<Vec<(Digest, Extent)>>> + 'a {
        let mut start = 0;
        let overlaps = move |snapshot: &&SnapshotInfo| {
            let Some(commit) = snapshot.commit_frame else { return false };
            std::mem::replace(&mut start, commit.frame.offset) < range.end
                && range.start < commit.frame.offset
        };
        let offsets =
            self.catalog.snapshots.iter().filter(overlaps).flat_map(|snapshot| &snapshot.commit.chunks);
        offsets.map(|&offset| match self.chunks_at(offset) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                job.problem(
                    self.named(error).with_hint("no file is lost: that data only helps to find duplicates"),
                );
                Ok(Vec::new())
            }
            outcome => outcome,
        })
    }

    fn chunks_at(&self, offset: u64) -> Result<Vec<(Digest, Extent)>> {
        self.prefetch_frame(offset, FrameType::CHUNKS, 0);
        let (payload, salt) =
            self.decoder.unseal(&self.frames, &self.frames.expect(offset, FrameType::CHUNKS)?)?;
        let chunks = decode_chunks(&payload).ok().filter(|_| self.catalog.is_salt_of(offset, salt));
        chunks.ok_or_else(|| forged(offset))
    }

    /// Reads the frame of `kind` at `offset`, which must be the one with `number`. If it is damaged, any
    /// recovery data for it is used.
    pub(crate) fn load(&self, job: &Job, offset: u64, kind: FrameType, number: u64) -> Result<Packed> {
        self.prefetch_frame(offset, kind, number);
        let load = || {
            self.load_from(&self.frames, offset, kind, number)
                .map_err(|error| self.frames.unless_changed(error))
        };
        match load() {
            Err(error) if error.kind() == ErrorKind::Damaged || is_bad_sector(&error) => {}
            outcome => return outcome,
        }
        self.mender.mend(job, &(offset..offset.saturating_add(Frame::HEAD_LEN as u64)))?;
        if let Some(frame) = self.frames.head(offset)? {
            self.mender.mend(job, &(offset..frame.end()))?;
        }
        load()
    }

    pub(crate) fn load_from(
        &self,
        frames: &Frames,
        offset: u64,
        kind: FrameType,
        number: u64,
    ) -> Result<Packed> {
        let packed = self.decoder.read(frames, &frames.expect(offset, kind)?)?;
        if packed.header.number != number || !self.catalog.is_salt_of(offset, packed.salt) {
            return Err(forged(offset));
        }
        Ok(packed)
    }
}

fn is_bad_sector(error: &Error) -> bool {
    std::error::Error::source(error)
        .and_then(|source| source.downcast_ref())
        .is_some_and(cinch_os::is_bad_sector)
}

fn unsupported_version(version: u16) -> Error {
    let cause = format!("format version {version} is unsupported: this cinch reads versions 1 to {VERSION}");
    Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch")
}
