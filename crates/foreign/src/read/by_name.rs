//! Finding members by name, and reading them.

use std::collections::BTreeMap;

use cinch_storage::SpooledFile;
use cinch_tree::{Body, Detail, Entry, Job, RandomAccess, ReadAt, Result, Selection, Sink, require_file};

use super::Foreign;
use super::directory::Directory;
use crate::failure::Allowance;
use crate::source::read_up_to;

/// A file up to this long is opened into memory, and a longer one into a temporary file.
const MAX_IN_MEMORY_LEN: u64 = 8 << 20;

impl Foreign {
    /// The whole of a tar is read for this: a later member may replace an earlier, and its checksum is at its end.
    fn directory(&self, job: &Job) -> Result<&Directory> {
        let directory = match self.directory.get() {
            Some(directory) => directory,
            None => {
                let directory = self
                    .read_directory(&job.quiet(), &Selection::all())
                    .map_err(|error| self.named(error))?;
                self.directory.get_or_init(|| directory)
            }
        };
        directory.problems.iter().for_each(|problem| job.problem(problem.clone()));
        Ok(directory)
    }

    fn read_directory(&self, job: &Job, wanted: &Selection) -> Result<Directory> {
        let mut entries = BTreeMap::<_, (Entry, _)>::new();
        let mut allowance = Allowance::for_names(job.memory());
        let mut has_loose_link = false;
        // A pipe must be kept, for the content to be read later.
        self.source()?;
        let detail = if self.index.is_some() && !self.is_unsized() { Detail::Full } else { Detail::Names };
        for member in self.numbered_members(job, wanted, detail)? {
            let (mut number, mut member) = member?;
            allowance.spend(member.footprint())?;
            if let Some(first_path) = &member.link_to {
                let Some((first, origin)) = entries.get(first_path) else {
                    has_loose_link = true;
                    continue;
                };
                member.entry.kind = first.kind.clone();
                member.entry.size = first.size;
                number = *origin;
            }
            entries.insert(member.entry.path.clone(), (member.entry, number));
        }
        Ok(Directory { entries, has_loose_link, problems: job.report(0).problems })
    }

    /// Hands the files at `paths` to `sink` in that order.
    pub(super) fn visit_by_name(&self, job: &Job, paths: &[Vec<u8>], sink: &mut dyn Sink) -> Result<()> {
        let selected = self.read_directory(job, &Selection::of_names(paths.iter().cloned()))?;
        let directory = if selected.has_loose_link { self.directory(&job.quiet())? } else { &selected };
        let files = paths.iter().map(|path| directory.file(path)).collect::<Result<Vec<_>>>()?;
        self.read_files(job, &files, &mut |entry, body| sink.put(entry, body).map(drop))
    }

    /// Calls `take` with each of `files` and its content.
    fn read_files(
        &self,
        job: &Job,
        files: &[&(Entry, usize)],
        take: &mut dyn FnMut(&Entry, &mut dyn Body) -> Result<()>,
    ) -> Result<()> {
        let block =
            |number: usize| self.index.as_ref().and_then(|index| index.members[number].packing.solid_block);
        if let Some(index) = &self.index {
            self.try_password(job, index, files.iter().map(|(_, number)| *number))?;
        }
        // Files that are asked for in the archive's order take only one pass.
        for run in files.chunk_by(|(_, a), (_, b)| a < b && block(*a) == block(*b)) {
            let numbers = Vec::from_iter(run.iter().map(|(_, number)| *number));
            let mut entries = run.iter();
            let mut take =
                |body: &mut dyn Body| entries.next().map_or(Ok(()), |(entry, _)| take(entry, body));
            match &self.index {
                Some(index) => index.unpacker.unpack(job, &numbers, &mut |_, body| take(body))?,
                None => self.revisit(job, &numbers, |_, _, body| take(body))?,
            }
        }
        Ok(())
    }
}

impl RandomAccess for Foreign {
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>> {
        Ok(self.directory(job)?.entries.get(path).map(|(entry, _)| entry.clone()))
    }

    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>> {
        Ok(self.directory(job)?.children(path))
    }

    /// These formats can check a file only as a whole, so all of it is decoded first.
    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>> {
        let Some(found) = self.directory(job)?.entries.get(path) else { return Ok(None) };
        require_file(&found.0)?;
        let mut opened = None;
        self.read_files(job, &[found], &mut |entry, body| {
            let mut entry = entry.clone();
            let content: Box<dyn ReadAt> = if entry.size <= MAX_IN_MEMORY_LEN && !self.is_unsized() {
                Box::new(read_up_to(body, u64::MAX)?)
            } else {
                let content = SpooledFile::fill(job, body, None)??;
                entry.size = content.content_len();
                Box::new(content)
            };
            opened = Some((entry, content));
            Ok(())
        })?;
        Ok(opened)
    }
}
