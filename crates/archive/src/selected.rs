//! A selection's globs, applied to any tree.

use cinch_tree::{Cursor, Detail, ErrorKind, Job, Matches, OutputLimit, Result, Selection, Sink};

use crate::Archive;

impl Archive {
    /// The `wanted` entries, in the archive's own order.
    pub(crate) fn cursor(&self, job: &Job, wanted: &Selection, detail: Detail) -> Result<Cursor<'_>> {
        let mut entries = self.tree.entries(job, &wanted.without_globs(), detail)?;
        let mut matches = Some(Matches::new(&wanted.without_paths()));
        let input = &self.input;
        Ok(Box::new(std::iter::from_fn(move || {
            loop {
                match entries.next() {
                    Some(Ok(listed)) if matches.as_mut()?.take(&listed.entry) => return Some(Ok(listed)),
                    Some(Ok(_)) => {}
                    Some(Err(error)) => return matches.take().map(|_| Err(error)),
                    None => return matches.take()?.unmatched().map(|error| Err(input.named(error))),
                }
            }
        })))
    }

    /// Hands the `wanted` entries and their content to `sink`.
    pub(crate) fn visit(
        &self,
        job: &Job,
        wanted: &Selection,
        limit: &OutputLimit,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let Some(view) = self.view.as_ref().filter(|_| wanted.has_globs()) else {
            return self.tree.visit(job, wanted, limit, sink);
        };
        // The index is sifted by path alone, so it is first searched for the folders that the globs tell apart.
        let search = job.quiet();
        let entries = view.select(&search, &wanted.without_globs()).map(|record| Ok(record?.entry));
        let settled = wanted.settled(entries).map_err(|error| self.input.named(error));
        // The visit meets any damage again, but not the paths that were lost to it.
        let problems = search.report(0).problems.into_iter();
        problems.filter(|problem| problem.kind() == ErrorKind::NotFound).for_each(|lost| job.problem(lost));
        self.tree.visit(job, &settled?, limit, sink)
    }
}
