//! `cat`: files copied to a stream.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Write};
use std::path::Path;

use cinch_tree::{
    Body, Detail, Entry, EntryKind, Error, ErrorContext, ErrorKind, Job, Matches, OutputLimit, Report,
    Result, Selection, Sink, name,
};

use crate::Archive;

/// So much is read before any of it is written. A file of another format that fits is checked first.
const BUFFER_LEN: u64 = 1 << 20;
/// What it takes to remember a file that is to be written, and to plan its reading.
const MEMORY_PER_FILE: usize = 1024;

impl Archive {
    /// The content of the file at `path`. It fails at any sign of damage. For many files,
    /// [`open_entry`](Self::open_entry) keeps their blocks decoded from one to the next.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        let ((), report) = self.run(|job| {
            let mut sink = Concatenation::new(job, self, &mut content);
            sink.memory = Some(self.archiver.memory);
            self.tree.visit_files(job, &[name::of_path(path.as_ref())], &mut sink)
        })?;
        report.complete().map(|()| content)
    }

    /// Writes the content of the files at `paths` to `out`, one after another. A folder stands for the files beneath
    /// it, in the order of a listing.
    ///
    /// Of a cinch archive, only checked bytes are written: at damage, a file's output stops short. Other formats
    /// check a file only at its end, so damage in a long one is reported after the bytes that it spoils.
    pub fn cat(&self, paths: &[impl AsRef<Path>], out: impl Write) -> Result<Report> {
        self.cat_selected(paths, &Selection::all(), out)
    }

    /// As [`cat`](Self::cat), for those of the files that are `wanted`. The path `.` is the whole archive.
    pub fn cat_selected(
        &self,
        paths: &[impl AsRef<Path>],
        wanted: &Selection,
        mut out: impl Write,
    ) -> Result<Report> {
        let paths: Vec<_> = paths.iter().map(|path| name::of_path(path.as_ref())).collect();
        let write = |job: &Job| {
            self.write_files(job, &paths, wanted, &mut Concatenation::new(job, self, &mut out))?;
            out.flush().context("write")
        };
        self.run(write).map(|((), report)| report)
    }

    fn write_files(
        &self,
        job: &Job,
        paths: &[Vec<u8>],
        wanted: &Selection,
        sink: &mut Concatenation,
    ) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        let is_whole = matches!(paths, [top] if top.is_empty());
        if is_whole && self.view.is_none() {
            // Other formats are read in the order of a listing, but that a tar's hard links come last.
            return self.visit(job, wanted, &self.archiver.output_limit(), sink);
        }
        if !is_whole && wanted.is_all() {
            // Most paths are files, and those need no listing. Nothing is written if one is not.
            match self.tree.visit_files(job, paths, sink) {
                Err(error) if error.kind() == ErrorKind::Invalid && !sink.has_begun => {}
                outcome => return outcome,
            }
        } else if self.input.seekable().is_none() {
            // This has a pipe kept, so that it can be read again after the listing.
            self.tree.random_access().lookup(&job.quiet(), &[])?;
        }
        let search = job.quiet();
        let files = self.files_at(&search, paths, wanted);
        let written = files.and_then(|files| match files.is_empty() {
            true => Ok(()),
            false => self.tree.visit_files(job, &files, sink),
        });
        // Files that damage has cost were not asked for, so only the search may have met it.
        let told = job.report(0).problems;
        let met = search.report(0).problems.into_iter();
        met.filter(|problem| !told.contains(problem)).for_each(|problem| job.problem(problem));
        written
    }

    /// The `wanted` files at and beneath each of `paths` in turn. What was named and is no folder counts as a file.
    fn files_at(&self, job: &Job, paths: &[Vec<u8>], wanted: &Selection) -> Result<Vec<Vec<u8>>> {
        let mut found: HashMap<&[u8], Vec<Vec<u8>>> =
            paths.iter().map(|path| (&path[..], Vec::new())).collect();
        let mut matches = Matches::new(&wanted.without_paths());
        // A tar may have a name twice, and only the last is read.
        let mut seen = HashSet::new();
        for listed in self.cursor(job, &Selection::of_names(paths.iter().cloned()), Detail::Names)? {
            let entry = listed?.entry;
            let is_named = entry.kind != EntryKind::Directory && found.contains_key(&entry.path[..]);
            let is_wanted = matches.take(&entry) && wanted.takes(&entry);
            if !is_wanted || !(is_named || entry.kind == EntryKind::File) || !seen.insert(entry.path.clone())
            {
                continue;
            }
            if seen.len() * MEMORY_PER_FILE > job.memory() {
                return Err(Error::memory_limit("the list of files to write", job.memory()));
            }
            for above in [&entry.path[..], b""].into_iter().chain(name::ancestors(&entry.path)) {
                if let Some(files) = found.get_mut(above) {
                    files.push(entry.path.clone());
                }
            }
        }
        matches.unmatched().map_or(Ok(()), |error| Err(self.input.named(error)))?;
        Ok(paths.iter().flat_map(|path| found[&path[..]].clone()).collect())
    }
}

/// A stream as a sink. It takes only files.
struct Concatenation<'a> {
    job: &'a Job,
    archive: &'a Archive,
    out: &'a mut dyn Write,
    /// What is written counts against this, holes too.
    limit: OutputLimit,
    /// The longest file that is allowed, if the stream is in memory.
    memory: Option<usize>,
    has_begun: bool,
    buffer: Vec<u8>,
}

impl<'a> Concatenation<'a> {
    fn new(job: &'a Job, archive: &'a Archive, out: &'a mut dyn Write) -> Self {
        let limit = archive.archiver.output_limit();
        Self { job, archive, out, limit, memory: None, has_begun: false, buffer: Vec::new() }
    }

    /// Copies `body`, and returns its length.
    fn copy(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<u64> {
        // A pipe's length is not known yet, and the limit may grow with it.
        let mut spent = if self.archive.input.seekable().is_some() { entry.size } else { 0 };
        self.spend(spent)?;
        let mut len = 0;
        loop {
            self.job.check()?;
            if let Some(memory) = self.memory.filter(|&memory| entry.size.max(len) > memory as u64) {
                return Err(Error::memory_limit("reading it whole", memory));
            }
            self.buffer.clear();
            let read = body.take(BUFFER_LEN).read_to_end(&mut self.buffer).context("read")? as u64;
            len += read;
            self.spend(len.saturating_sub(spent))?;
            spent = spent.max(len);
            self.out.write_all(&self.buffer).context("write")?;
            if read < BUFFER_LEN {
                return Ok(len);
            }
        }
    }

    fn spend(&self, bytes: u64) -> Result<()> {
        self.limit.spend(bytes, self.archive.tree.archive_len())
    }
}

impl Sink for Concatenation<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.kind != EntryKind::File {
            return Ok(false);
        }
        self.has_begun = true;
        let len = match self.copy(entry, body) {
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error.about(&entry.path)),
            outcome => self.job.tolerate(&entry.path, outcome)?,
        };
        Ok(len.inspect(|&len| self.job.count_with_size(entry, len)).is_some())
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}
