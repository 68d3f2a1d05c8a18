//! Many files at once: each block is decoded once, on any core, and its parts go to whichever files use them.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::AcqRel, Ordering::Acquire};
use std::sync::{Mutex, OnceLock};

use cinch_format::entry::{Extent, Piece, Rebuilt, Record};
use cinch_format::{CHECKS_ENFORCED, crc};
use cinch_storage::{Spool, Spooled};
use cinch_tree::{Error, Event, Job, PartSink, Result, SharedSink, lock};

use super::Reader;
use super::blocks::slice;
use super::cache::Key;
use super::rebuild::{awaited_blocks, checksum_mismatch, input_len, rebuild};

/// A thread takes this much of a block at a time, counting each file as [`FILE_EFFORT`] bytes more.
const SHARE_EFFORT: usize = 1 << 20;
const FILE_EFFORT: usize = 8 << 10;
/// Rebuilding a byte takes about this many times as long as writing one.
const REBUILD_EFFORT: usize = 4;
/// Parts of streams wait in this share of the memory limit, or this many bytes, and then on disk.
const WAITING_SHARES: usize = 8;
const MAX_WAITING_LEN: usize = 128 << 20;

/// One extent, and who is waiting for it.
struct Use {
    extent: Extent,
    file: u32,
    destination: Destination,
}

#[derive(Clone, Copy)]
enum Destination {
    /// This offset in the file.
    File(u64),
    Stream {
        assembly: u32,
        part: u32,
    },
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
    parts: Mutex<Parts>,
}

struct Parts {
    missing: usize,
    arrived: Vec<Option<Spooled>>,
}

struct Scatter<'a> {
    job: &'a Job,
    reader: &'a Reader,
    files: &'a [&'a Record],
    progress: Vec<Progress>,
    assemblies: Vec<Assembly<'a>>,
    waiting: Spool,
    fatal: OnceLock<Error>,
}

impl Reader {
    /// Sends the content of `files` to `sink`, and returns for each whether all went well. The others are
    /// the job's problems. If `has_sequel`, the last block is kept for the batch that follows.
    pub(super) fn scatter(
        &self,
        job: &Job,
        files: &[&Record],
        sink: &dyn SharedSink,
        has_sequel: bool,
    ) -> Result<Vec<bool>> {
        let mut scatter = Scatter {
            job,
            reader: self,
            files,
            progress: Vec::with_capacity(files.len()),
            assemblies: Vec::new(),
            waiting: Spool::new((job.memory() / WAITING_SHARES).min(MAX_WAITING_LEN), None),
            fatal: OnceLock::new(),
        };
        let mut uses = Vec::with_capacity(files.len());
        let blockless: Vec<_> = (0..files.len()).filter(|&file| scatter.plan(file, &mut uses)).collect();
        job.executor().map(blockless.chunks(SHARE_EFFORT / FILE_EFFORT), |files| {
            let mut sink = sink.handle();
            files.iter().for_each(|&file| scatter.deliver_blockless(&mut *sink, file));
        });
        // Blocks are numbered as they were opened, so a stream's small parts come before the large one.
        let early = awaited_blocks(scatter.assemblies.iter().map(|assembly| assembly.rebuilt));
        uses.sort_by_key(|used| (!early.contains(&used.extent.block), used.extent.block));
        self.prefetch_blocks(uses.iter().map(|used| used.extent.block), files.len() == 1);
        let kept = uses.last().filter(|_| has_sequel).map(|used| used.extent.block);
        job.executor().map(uses.chunk_by(|a, b| a.extent.block == b.extent.block), |uses| {
            scatter.deliver_block(sink, uses, Some(uses[0].extent.block) == kept);
        });
        let outcomes = scatter.progress.iter().map(|progress| !progress.has_failed.load(Acquire)).collect();
        scatter.fatal.into_inner().map_or(Ok(outcomes), Err)
    }
}

impl<'a> Scatter<'a> {
    /// Adds the uses of the next `file`, and returns whether it has anything to deliver that needs no block.
    fn plan(&mut self, file: usize, uses: &mut Vec<Use>) -> bool {
        let record = self.files[file];
        let file = file as u32;
        let mut has_blockless = record.data_len() == 0;
        let mut missing_pieces = 0;
        let mut crc32 = 0;
        for (offset, piece) in with_offsets(record) {
            match piece {
                Piece::Hole(len) => {
                    crc32 ^= crc::share(crc::of_zeros(*len), record.entry.size - offset - len);
                    continue;
                }
                Piece::Stored(extent) => {
                    uses.push(Use { extent: *extent, file, destination: Destination::File(offset) })
                }
                Piece::Rebuilt(rebuilt) => {
                    let extents = piece.extents();
                    let assembly = self.assemblies.len() as u32;
                    let parts = Parts { missing: extents.len(), arrived: Vec::new() };
                    self.assemblies.push(Assembly { rebuilt, offset, parts: Mutex::new(parts) });
                    has_blockless |= extents.is_empty();
                    for (extent, part) in extents.into_iter().zip(0..) {
                        uses.push(Use { extent, file, destination: Destination::Stream { assembly, part } });
                    }
                }
            }
            missing_pieces += 1;
        }
        let missing_pieces = AtomicUsize::new(missing_pieces.max(1));
        self.progress.push(Progress { missing_pieces, crc32: crc32.into(), ..Progress::default() });
        has_blockless
    }

    fn deliver_blockless(&self, sink: &mut dyn PartSink, file: usize) {
        let record = self.files[file];
        if record.data_len() == 0 {
            return self.deliver(sink, file, 0, Ok(&[]));
        }
        for (offset, piece) in with_offsets(record) {
            if let Piece::Rebuilt(rebuilt) = piece
                && piece.extents().is_empty()
            {
                let bytes = rebuild(self.job, &self.reader.decoder.registry, rebuilt, &mut |_, _| Ok(()));
                self.deliver(sink, file, offset, bytes.as_deref().map_err(Error::clone));
            }
        }
    }

    /// Decodes the block of `uses`, unless the cache has it, and shares its parts out among the cores.
    fn deliver_block(&self, sink: &dyn SharedSink, uses: &[Use], is_kept: bool) {
        if self.fatal.get().is_some() {
            return;
        }
        let number = uses[0].extent.block;
        let share_out = |block: std::result::Result<&[u8], &Error>| {
            self.job.executor().map(shares(uses), |uses| {
                let mut sink = sink.handle();
                for used in uses {
                    let bytes = block.map_err(Error::clone).and_then(|block| slice(used.extent, block));
                    self.deliver_use(&mut *sink, used, bytes);
                }
            });
        };
        let key = Key::Block(number);
        if is_kept || self.reader.cache.get::<Vec<u8>>(&key).is_some() {
            share_out(self.reader.cached_block(self.job, number).as_ref().map(|bytes| &bytes[..]));
        } else {
            share_out(self.reader.decode_block(self.job, number).as_ref().map(|(bytes, _)| &bytes[..]));
        }
        if !is_kept {
            self.reader.cache.remove(&key);
        }
    }

    fn deliver_use(&self, sink: &mut dyn PartSink, used: &Use, bytes: Result<&[u8]>) {
        let file = used.file as usize;
        match used.destination {
            Destination::File(offset) => self.deliver(sink, file, offset, bytes),
            Destination::Stream { assembly, part } => {
                self.collect(sink, file, &self.assemblies[assembly as usize], part as usize, bytes);
            }
        }
    }

    /// Puts a part of a stream aside or, if it is the last to come, rebuilds the stream and delivers that.
    fn collect(
        &self,
        sink: &mut dyn PartSink,
        file: usize,
        assembly: &Assembly,
        part: usize,
        bytes: Result<&[u8]>,
    ) {
        let mut parts = lock(&assembly.parts);
        if parts.arrived.is_empty() {
            let count = parts.missing;
            parts.arrived.resize_with(count, || None);
        }
        parts.missing -= 1;
        if parts.missing > 0 {
            match bytes.and_then(|bytes| self.waiting.put(bytes)) {
                Ok(spooled) => parts.arrived[part] = Some(spooled),
                Err(error) => self.fail(file, error),
            }
            return;
        }
        let arrived = std::mem::take(&mut parts.arrived);
        drop(parts);
        let stream = match bytes {
            Ok(_) if self.has_failed(file) => Ok(Vec::new()),
            bytes => bytes.and_then(|last| self.join(assembly.rebuilt, arrived, last)),
        };
        self.deliver(sink, file, assembly.offset, stream.as_deref().map_err(Error::clone));
    }

    /// Rebuilds from `parts`, of which the one that is `None` is `last`.
    fn join(&self, rebuilt: &Rebuilt, parts: Vec<Option<Spooled>>, last: &[u8]) -> Result<Vec<u8>> {
        // The input, a codec's own copy of it, and the output.
        let _reservation = self.job.executor().reserve(input_len(rebuilt).saturating_mul(3));
        let mut parts = parts.into_iter();
        rebuild(self.job, &self.reader.decoder.registry, rebuilt, &mut |_, input| {
            match parts.next().flatten() {
                Some(spooled) => input.append(&mut self.waiting.take(spooled)?),
                None => input.extend_from_slice(last),
            }
            Ok(())
        })
    }

    /// Passes on one piece of `file`, and settles the file if that was its last.
    fn deliver(&self, sink: &mut dyn PartSink, file: usize, offset: u64, bytes: Result<&[u8]>) {
        let entry = &self.files[file].entry;
        let progress = &self.progress[file];
        let is_whole = bytes.as_ref().is_ok_and(|bytes| bytes.len() as u64 == entry.size);
        if let Err(error) = bytes.and_then(|bytes| self.write(sink, file, offset, bytes)) {
            self.fail(file, error);
        }
        if progress.missing_pieces.fetch_sub(1, AcqRel) > 1 {
            return;
        }
        if !is_whole
            && !self.has_failed(file)
            && let Err(error) =
                self.check(file, progress.crc32.load(Acquire)).and_then(|()| sink.complete(entry))
        {
            self.fail(file, error);
        }
        if self.has_failed(file) {
            sink.abandon(entry);
        }
    }

    fn write(&self, sink: &mut dyn PartSink, file: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        let entry = &self.files[file].entry;
        let len = bytes.len() as u64;
        self.job.tell(Event::Progress(len));
        if self.has_failed(file) {
            return Ok(());
        }
        let crc32 = crc32fast::hash(bytes);
        if len == entry.size {
            self.check(file, crc32)?;
            return sink.put_whole(entry, bytes);
        }
        self.progress[file].crc32.fetch_xor(crc::share(crc32, entry.size - offset - len), AcqRel);
        sink.write_at(entry, offset, bytes)
    }

    fn check(&self, file: usize, crc32: u32) -> Result<()> {
        if CHECKS_ENFORCED && self.files[file].entry.crc32 != Some(crc32) {
            return Err(checksum_mismatch());
        }
        Ok(())
    }

    fn has_failed(&self, file: usize) -> bool {
        self.progress[file].has_failed.load(Acquire)
    }

    fn fail(&self, file: usize, error: Error) {
        let error = self.reader.frames.unless_changed(error);
        let had_failed = self.progress[file].has_failed.swap(true, AcqRel);
        if !had_failed && let Err(fatal) = self.job.tolerate::<()>(&self.files[file].entry.path, Err(error)) {
            self.fatal.get_or_init(|| fatal);
        }
    }
}

/// Each piece of `record`, and where it starts.
fn with_offsets(record: &Record) -> impl Iterator<Item = (u64, &Piece)> {
    record.pieces.iter().scan(0, |end, piece| {
        let start = *end;
        *end += piece.size();
        Some((start, piece))
    })
}

/// `uses` in runs that are each worth a thread's while.
fn shares(uses: &[Use]) -> impl Iterator<Item = &[Use]> {
    let mut effort = 0;
    uses.split_inclusive(move |used| {
        let per_byte = if matches!(used.destination, Destination::File(_)) { 1 } else { REBUILD_EFFORT };
        effort += FILE_EFFORT + used.extent.len as usize * per_byte;
        let is_full = effort >= SHARE_EFFORT;
        if is_full {
            effort = 0;
        }
        is_full
    })
}
