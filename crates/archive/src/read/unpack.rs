//! Plan: many files at once, by decoding each block once and handing its bytes to whichever files use them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::AcqRel, Ordering::Acquire};

use cinch_format::entry::{Extent, Piece, Rebuilt, Record};
use cinch_format::{CHECKS_ENFORCED, crc};

use super::Archive;
use super::index::memory_beside;
use super::rebuild::{self, Stash, Stashed};
use crate::job::{Job, lock};
use crate::{Error, Event, Result};

/// A thread takes this much of a block at a time, counting each file as [`FILE_EFFORT`] bytes more.
const BATCH_EFFORT: usize = 1 << 20;
const FILE_EFFORT: usize = 8 << 10;
/// Rebuilding a byte takes about this many times as long as writing one.
const REBUILD_EFFORT: usize = 4;

/// Where unpacked files go. Parts come in any order and from any thread; holes never come.
pub trait Sink: Sync {
    /// What a thread keeps from one call to the next.
    type Scratch: Default;

    /// Takes bytes that have matched their block's digest.
    fn part(&self, scratch: &mut Self::Scratch, file: usize, offset: u64, bytes: &[u8]) -> Result<()>;

    /// All of the file has come, and matches its checksum.
    fn finish(&self, scratch: &mut Self::Scratch, file: usize) -> Result<()>;

    /// Takes a whole file that matches its checksum.
    fn whole(&self, scratch: &mut Self::Scratch, file: usize, bytes: &[u8]) -> Result<()> {
        self.part(scratch, file, 0, bytes).and_then(|()| self.finish(scratch, file))
    }

    /// The file has failed, and no more of it will come.
    fn abandon(&self, _file: usize) {}
}

/// One extent, and who is waiting for it.
struct Use {
    extent: Extent,
    file: u32,
    /// One more than the index of the assembly that it is a part of, or 0 if it goes straight to the file.
    assembly: u32,
    /// Its offset in the file, or its place among the assembly's parts.
    at: u64,
}

#[derive(Default)]
struct Progress {
    missing_pieces: AtomicUsize,
    crc32: AtomicU32,
    has_failed: AtomicBool,
}

/// A rebuilt piece that is collecting its parts.
struct Assembly<'a> {
    rebuilt: &'a Rebuilt,
    offset: u64,
    /// How many parts are still to come, and those that have.
    parts: Mutex<(usize, Vec<Option<Stashed>>)>,
}

struct Unpacker<'a, S> {
    job: &'a Job,
    files: &'a [&'a Record],
    sink: &'a S,
    progress: Vec<Progress>,
    assemblies: Vec<Assembly<'a>>,
    stash: Stash,
    fatal: Mutex<Option<Error>>,
}

impl Archive {
    /// Sends the content of `files` to `sink`, and returns for each whether all went well. The others are
    /// the job's problems.
    pub(crate) fn unpack(&self, job: &Job, files: &[&Record], sink: &impl Sink) -> Result<Vec<bool>> {
        job.tell(Event::Planned(files.iter().map(|file| file.data_len()).fold(0, u64::saturating_add)));
        let (stash, fatal) = (Stash::new(job.memory() / 8), Mutex::default());
        let mut unpacker =
            Unpacker { job, files, sink, progress: Vec::new(), assemblies: Vec::new(), stash, fatal };
        let (mut uses, blockless) = unpacker.plan();
        // Blocks are numbered as they were opened, so a stream's small parts come before the large one.
        uses.sort_by_key(|used| used.extent.block);
        job.executor.restrict(job.threads(), memory_beside(job, files) / 2);
        job.workers.map(blockless.chunks(BATCH_EFFORT / FILE_EFFORT), |files| {
            let mut scratch = Default::default();
            files.iter().for_each(|&file| unpacker.deliver_blockless(&mut scratch, file));
        });
        job.workers.map(uses.chunk_by(|a, b| a.extent.block == b.extent.block), |uses| {
            if lock(&unpacker.fatal).is_none() {
                let block = self.decode_block(job, uses[0].extent.block);
                job.workers.map(batches(uses), |uses| {
                    unpacker.deliver_all(uses, block.as_ref().map(|(bytes, _)| &bytes[..]))
                });
            }
        });
        let outcomes = unpacker.progress.iter().map(|progress| !progress.has_failed.load(Acquire)).collect();
        lock(&unpacker.fatal).take().map_or(Ok(outcomes), Err)
    }
}

fn batches(uses: &[Use]) -> impl Iterator<Item = &[Use]> {
    let mut effort = 0;
    uses.split_inclusive(move |used| {
        effort +=
            FILE_EFFORT + used.extent.len as usize * if used.assembly == 0 { 1 } else { REBUILD_EFFORT };
        effort >= BATCH_EFFORT && std::mem::take(&mut effort) > 0
    })
}

impl<'a, S: Sink> Unpacker<'a, S> {
    /// Every use of a block, and the files that have pieces, or nothing, that need no block.
    fn plan(&mut self) -> (Vec<Use>, Vec<usize>) {
        let (mut uses, mut blockless) = (Vec::new(), Vec::new());
        for (index, record) in self.files.iter().enumerate() {
            let (file, mut offset, mut pieces, mut crc32) = (index as u32, 0, 0, 0);
            let mut needs_visit = record.data_len() == 0;
            for piece in &record.pieces {
                match piece {
                    Piece::Hole(len) => {
                        crc32 ^= crc::share(crc::of_zeros(*len), record.entry.size - offset - len)
                    }
                    Piece::Stored(extent) => {
                        uses.push(Use { extent: *extent, file, assembly: 0, at: offset })
                    }
                    Piece::Rebuilt(rebuilt) => {
                        let extents = piece.extents();
                        needs_visit |= extents.is_empty();
                        self.assemblies.push(Assembly {
                            rebuilt,
                            offset,
                            parts: Mutex::new((extents.len(), Vec::new())),
                        });
                        let assembly = self.assemblies.len() as u32;
                        uses.extend(extents.into_iter().zip(0..).map(|(extent, at)| Use {
                            extent,
                            file,
                            assembly,
                            at,
                        }));
                    }
                }
                pieces += usize::from(!matches!(piece, Piece::Hole(_)));
                offset += piece.size();
            }
            blockless.extend(needs_visit.then_some(index));
            self.progress.push(Progress {
                missing_pieces: pieces.max(1).into(),
                crc32: crc32.into(),
                ..Progress::default()
            });
        }
        (uses, blockless)
    }

    fn deliver_blockless(&self, scratch: &mut S::Scratch, file: usize) {
        let record = self.files[file];
        if record.data_len() == 0 {
            return self.deliver(scratch, file, 0, Ok(&[]));
        }
        let mut offset = 0;
        for piece in &record.pieces {
            if let Piece::Rebuilt(rebuilt) = piece
                && piece.extents().is_empty()
            {
                let bytes = rebuild::rebuild(self.job, rebuilt, &mut |_, _| Ok(()));
                self.deliver(scratch, file, offset, bytes.as_deref().map_err(Error::clone));
            }
            offset += piece.size();
        }
    }

    fn deliver_all(&self, uses: &[Use], block: std::result::Result<&[u8], &Error>) {
        let mut scratch = S::Scratch::default();
        for used in uses {
            let past_end = || Error::damaged("its content lies past the end of its block");
            let bytes =
                block.map_err(Error::clone).and_then(|block| used.extent.slice(block).ok_or_else(past_end));
            match used.assembly.checked_sub(1) {
                None => self.deliver(&mut scratch, used.file as usize, used.at, bytes),
                Some(assembly) => {
                    self.collect(&mut scratch, used, &self.assemblies[assembly as usize], bytes)
                }
            }
        }
    }

    fn collect(&self, scratch: &mut S::Scratch, used: &Use, assembly: &Assembly, bytes: Result<&[u8]>) {
        let file = used.file as usize;
        let mut state = lock(&assembly.parts);
        let (missing, parts) = &mut *state;
        if parts.is_empty() {
            parts.resize_with(*missing, || None);
        }
        *missing -= 1;
        if *missing > 0 {
            match bytes.and_then(|bytes| self.stash.put(bytes)) {
                Ok(part) => parts[used.at as usize] = Some(part),
                Err(error) => self.fail(file, error),
            }
            return;
        }
        let parts = std::mem::take(parts);
        drop(state);
        let rebuilt = match bytes {
            Ok(_) if self.progress[file].has_failed.load(Acquire) => Ok(Vec::new()),
            bytes => bytes.and_then(|bytes| self.stash.rebuild(self.job, assembly.rebuilt, parts, bytes)),
        };
        self.deliver(scratch, file, assembly.offset, rebuilt.as_deref().map_err(Error::clone));
    }

    /// Passes on one piece of `file`, and settles the file if that was its last.
    fn deliver(&self, scratch: &mut S::Scratch, file: usize, offset: u64, bytes: Result<&[u8]>) {
        let (entry, progress) = (&self.files[file].entry, &self.progress[file]);
        let is_wanted = || !progress.has_failed.load(Acquire);
        let check = |crc32| match Some(crc32) == entry.crc32 || !CHECKS_ENFORCED {
            true => Ok(()),
            false => Err(Error::damaged("its content does not match its checksum")),
        };
        let mut is_settled = false;
        let outcome = bytes.and_then(|bytes| {
            self.job.tell(Event::Progress(bytes.len() as u64));
            let crc32 = crc32fast::hash(bytes);
            if !is_wanted() {
                Ok(())
            } else if bytes.len() as u64 == entry.size {
                is_settled = true;
                check(crc32).and_then(|()| self.sink.whole(scratch, file, bytes))
            } else {
                progress.crc32.fetch_xor(crc::share(crc32, entry.size - offset - bytes.len() as u64), AcqRel);
                self.sink.part(scratch, file, offset, bytes)
            }
        });
        outcome.unwrap_or_else(|error| self.fail(file, error));
        if progress.missing_pieces.fetch_sub(1, AcqRel) == 1 {
            if is_wanted() && !is_settled {
                let outcome =
                    check(progress.crc32.load(Acquire)).and_then(|()| self.sink.finish(scratch, file));
                outcome.unwrap_or_else(|error| self.fail(file, error));
            }
            if !is_wanted() {
                self.sink.abandon(file);
            }
        }
    }

    fn fail(&self, file: usize, error: Error) {
        if !self.progress[file].has_failed.swap(true, AcqRel)
            && let Err(fatal) = self.job.tolerate::<()>(&self.files[file].entry.path, Err(error))
        {
            lock(&self.fatal).get_or_insert(fatal);
        }
    }
}
