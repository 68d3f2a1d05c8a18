//! A sink: anything that takes entries, such as a folder, a new archive or standard output.

use std::collections::HashMap;
use std::io;

use crate::{
    Body, Entry, EntryKind, ErrorContext, FileBody, Job, Records, Result, Stop, Unread, UnreadFile, read_run,
};

/// Anything that entries can be copied into. It counts each entry that it takes. One that fails is a problem
/// of the job: an error means that going on would be useless.
///
/// A path may come twice, as in a tar, and the later entry then replaces the earlier. The empty path is the
/// folder that was given as `.`.
pub trait Sink {
    /// How it would have what other formats leave open.
    fn conventions(&self) -> Conventions {
        Conventions::default()
    }

    /// Is shown each entry of a cinch snapshot before any is put, so that it can refuse them all.
    fn preview(&mut self, _entry: &Entry) -> Result<()> {
        Ok(())
    }

    /// Takes `entry` with its content, and returns whether it did.
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool>;

    /// Takes `entry` as a hard link to the entry that was put at `first_path`. If it cannot, it returns
    /// `false`, and the tree then puts the entry with its content.
    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool>;

    /// Takes entries whose content is still on disk, in order of path. All names of one file are in one batch.
    fn put_unread(&mut self, job: &Job, batch: Vec<Unread>) -> Result<()> {
        put_each(job, batch, self)
    }

    /// The sink as many threads see it, if it can take entries in any order and files in parts.
    fn shared(&mut self) -> Result<Option<&dyn SharedSink>> {
        Ok(None)
    }
}

/// A sink that makes an archive. It reports its own progress, which a tree does for a shared sink.
pub trait ArchiveSink: Sink {
    /// Waits until it has read every file that it was handed [unread](Sink::put_unread).
    fn finish_reading(&mut self) -> Result<()> {
        Ok(())
    }

    /// Ends the archive, and returns its length.
    fn finish(self: Box<Self>) -> Result<u64>;

    /// As [`finish`](Self::finish). If its format has an index, `inspect` is shown that first.
    fn finish_showing(self: Box<Self>, _inspect: &mut dyn FnMut(Records)) -> Result<u64> {
        self.finish()
    }
}

/// How a sink would have names and modes that are not a cinch archive's. The default suits a new archive.
#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    /// Whether paths keep the `.` parts that they were stored with, as in `./a`.
    pub keeps_dots: bool,
    /// Whether stored modes are kept as they are, whatever the umask.
    pub keeps_modes: bool,
    /// What is taken from stored modes unless they are kept, and from 666 or 777 where none is stored.
    pub umask: u32,
}

impl Default for Conventions {
    fn default() -> Self {
        Self { keeps_dots: false, keeps_modes: true, umask: 0o022 }
    }
}

/// A sink that many threads feed at once.
pub trait SharedSink: Sync {
    /// A handle for one thread. It is quickest with entries that lie near one another.
    fn handle(&self) -> Box<dyn PartSink + '_>;
}

/// A sink that also takes a file's parts in any order, through any handle. An error from these methods is
/// that file's failure, for the tree to report.
pub trait PartSink: Sink {
    /// Whether the file is worth decoding. If not, the sink has reported any reason.
    fn admits(&mut self, _entry: &Entry) -> Result<bool> {
        Ok(true)
    }

    /// Takes a whole file that matches its checksum.
    fn put_whole(&mut self, entry: &Entry, bytes: &[u8]) -> Result<()>;

    /// Takes a part of a file. Holes never come.
    fn write_at(&mut self, entry: &Entry, offset: u64, bytes: &[u8]) -> Result<()>;

    /// All parts of the file have come, and match its checksum.
    fn complete(&mut self, entry: &Entry) -> Result<()>;

    /// The file has failed, and no more of it will come.
    fn abandon(&mut self, _entry: &Entry) {}
}

/// Reads each of `batch` in turn, and puts it in `sink`.
pub fn put_each(job: &Job, batch: Vec<Unread>, sink: &mut (impl Sink + ?Sized)) -> Result<()> {
    let mut first_paths: HashMap<_, Vec<u8>> = HashMap::new();
    for Unread { mut entry, file } in batch {
        job.check()?;
        let first_path = entry.link_group.and_then(|group| first_paths.get(&group));
        let is_linked = match first_path {
            Some(first_path) => sink.link(&entry, first_path)?,
            None => false,
        };
        if !is_linked
            && put_file(job, &mut entry, &*file, sink)?
            && let Some(group) = entry.link_group
        {
            first_paths.entry(group).or_insert(entry.path);
        }
    }
    Ok(())
}

fn put_file(
    job: &Job,
    entry: &mut Entry,
    file: &dyn UnreadFile,
    sink: &mut (impl Sink + ?Sized),
) -> Result<bool> {
    if entry.kind != EntryKind::File {
        return sink.put(entry, &mut io::empty());
    }
    if file.is_small(entry) {
        let content = file.read_whole(job, entry);
        let Some(content) = job.tolerate(&entry.path, content)? else { return Ok(false) };
        entry.size = content.len() as u64;
        return sink.put(entry, &mut &content[..]);
    }
    let opened = file.open(job, entry);
    let Some(file) = job.tolerate(&entry.path, opened)? else { return Ok(false) };
    let mut body = FileBody::new(&*file, entry.size);
    let is_put = sink.put(entry, &mut body)?;
    job.tolerate(&entry.path, file.finish(job, body.came_short))?;
    Ok(is_put)
}

/// Reads everything, for the checks on the way, and keeps nothing.
pub struct Discard {
    job: Job,
    buffer: Vec<u8>,
}

impl Discard {
    /// Large enough that calls cost little, and small enough to stay in the processor's cache.
    const BUFFER_LEN: usize = 128 << 10;

    /// A sink that counts entries for `job`.
    pub fn new(job: &Job) -> Self {
        Self { job: job.clone(), buffer: Vec::new() }
    }

    /// Reads `body` to its end, and returns its length.
    pub fn drain(&mut self, body: &mut dyn Body) -> Result<u64> {
        self.buffer.resize(Self::BUFFER_LEN, 0);
        let mut total = 0u64;
        loop {
            self.job.check()?;
            let (len, stop) = read_run(body, &mut self.buffer).context("read")?;
            total += len as u64;
            match stop {
                Stop::Full => {}
                Stop::Hole(len) => total += len,
                Stop::End => return Ok(total),
            }
        }
    }
}

impl Sink for Discard {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        let drained = self.drain(body);
        let Some(size) = self.job.tolerate(&entry.path, drained)? else { return Ok(false) };
        self.job.count_with_size(entry, size);
        Ok(true)
    }

    fn link(&mut self, entry: &Entry, _: &[u8]) -> Result<bool> {
        self.job.count(entry);
        Ok(true)
    }

    fn shared(&mut self) -> Result<Option<&dyn SharedSink>> {
        Ok(Some(self))
    }
}

impl SharedSink for Discard {
    fn handle(&self) -> Box<dyn PartSink + '_> {
        Box::new(Self::new(&self.job))
    }
}

impl PartSink for Discard {
    fn put_whole(&mut self, entry: &Entry, _: &[u8]) -> Result<()> {
        self.complete(entry)
    }

    fn write_at(&mut self, _: &Entry, _: u64, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn complete(&mut self, entry: &Entry) -> Result<()> {
        self.job.count(entry);
        Ok(())
    }
}
