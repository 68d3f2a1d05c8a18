//! Reading a few files by name, with no more work than they take.

use std::collections::HashSet;

use cinch_tree::{ArchiveTree, Body, Detail, Job, Result, Selection, Sink};

use super::Foreign;
use super::catalog::Catalog;
use super::directory::{Directory, Item};
use crate::member::Failing;

/// Files that are asked for out of order may send a stream back to its head this often. Beyond that, it is quicker
/// to record the stream.
const MAX_RESTARTS: usize = 2;

impl Foreign {
    /// Hands the files at `paths` to `sink` in that order.
    pub(super) fn visit_by_name(&self, job: &Job, paths: &[Vec<u8>], sink: &mut dyn Sink) -> Result<()> {
        if self.catalog.get().is_some() {
            return self.visit_catalogued(job, self.catalog(job)?, paths, sink);
        }
        // A pipe must be kept, for the content to be read later.
        self.source()?;
        let mut selected = self.directory(job, &Selection::of_names(paths.iter().cloned()))?;
        if !selected.loose_links.is_empty() {
            selected = self.directory(&job.quiet(), &Selection::all())?;
        }
        let files = paths.iter().map(|path| selected.file(path)).collect::<Result<Vec<_>>>()?;
        // Files that are asked for in the archive's order take only one pass.
        let passes =
            Vec::from_iter(files.chunk_by(|a, b| a.number < b.number && self.stream(a) == self.stream(b)));
        let streams = Vec::from_iter(passes.iter().filter_map(|pass| self.stream(pass[0])));
        if streams.len() > HashSet::<_>::from_iter(&streams).len() + MAX_RESTARTS {
            return self.visit_catalogued(job, self.catalog(&job.quiet())?, paths, sink);
        }
        self.prepare(job, &files)?;
        passes.iter().try_for_each(|pass| self.visit_in_one_pass(job, pass, sink))
    }

    fn directory(&self, job: &Job, wanted: &Selection) -> Result<Directory> {
        let detail = if self.index.is_some() && !self.is_unsized() { Detail::Full } else { Detail::Names };
        Directory::of(job, self.numbered_members(job, wanted, detail)?)
    }

    /// The stream that must be gone through from its head to reach `item`, if it shares one with other members.
    fn stream(&self, item: &Item) -> Option<usize> {
        self.index.as_ref().map_or(Some(0), |index| index.members[item.number].packing.solid_block)
    }

    /// Fails if `files` need a password that was not given, or lie behind more than may be decoded.
    fn prepare(&self, job: &Job, files: &[&Item]) -> Result<()> {
        let Some(index) = &self.index else { return Ok(()) };
        let numbers = Vec::from_iter(files.iter().map(|item| item.number));
        self.own_limit().spend_expanded(index.decoded_len(&numbers), self.archive_len())?;
        index.unpacker.prefetch(&numbers);
        self.try_password(job, index, numbers.into_iter())
    }

    fn visit_in_one_pass(&self, job: &Job, files: &[&Item], sink: &mut dyn Sink) -> Result<()> {
        let numbers = Vec::from_iter(files.iter().map(|item| item.number));
        let mut files = files.iter();
        let mut put =
            |body: &mut dyn Body| files.next().map_or(Ok(()), |item| sink.put(&item.entry, body).map(drop));
        match &self.index {
            Some(index) => index.unpacker.unpack(job, &numbers, &mut |_, body| put(body)),
            None => self.revisit(job, &numbers, |_, _, body| put(body)),
        }
    }

    fn visit_catalogued(
        &self,
        job: &Job,
        catalog: &Catalog,
        paths: &[Vec<u8>],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let files = paths.iter().map(|path| catalog.file(job, path)).collect::<Result<Vec<_>>>()?;
        self.prepare(job, &files)?;
        for item in files {
            match catalog.body(job, item) {
                Ok(mut body) => sink.put(&item.entry, &mut body)?,
                Err(error) => sink.put(&item.entry, &mut Failing(error))?,
            };
        }
        Ok(())
    }
}
