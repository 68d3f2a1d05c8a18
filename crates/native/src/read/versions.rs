//! One path through all snapshots.

use cinch_format::entry::Record;
use cinch_tree::{Error, Job, Records, Remedy, Result, Selection};

use super::View;

impl View {
    /// Calls `take` with the number of each snapshot up to this one, and with what that has at `path`.
    pub fn for_each_version(
        &self,
        job: &Job,
        path: &[u8],
        mut take: impl FnMut(u64, Option<&Record>),
    ) -> Result<()> {
        let wanted = Selection::of_names([path.to_vec()]);
        let at_path = |record: &Record| record.entry.path == path;
        let mut current = None;
        for view in self.history() {
            let reading = job.quiet();
            if let Some(own) = view.own_records(&reading, &wanted).next().transpose()?.filter(at_path) {
                current = Some(own).filter(|own| !own.is_removal);
            }
            // After damage, only a full lookup knows which older records still count.
            if reading.first_problem().is_some() || !self.reader.catalog.faults.is_empty() {
                current = view.records(&job.quiet(), &wanted).next().transpose()?.filter(at_path);
            }
            reading.first_problem().into_iter().for_each(|problem| job.problem(problem));
            take(view.number(), current.as_ref());
        }
        Ok(())
    }

    /// Whether it has anything at or beneath `path`.
    pub fn holds(&self, job: &Job, path: &[u8]) -> Result<bool> {
        let wanted = Selection::of_names([path.to_vec()]);
        Ok(self.records(&job.quiet(), &wanted).next().transpose()?.is_some())
    }

    /// The number of the last earlier snapshot that had anything at or beneath `path`, which this one lacks.
    pub fn last_with(&self, job: &Job, path: &[u8]) -> Result<Option<u64>> {
        let wanted = Selection::of_names([path.to_vec()]);
        for index in (1..=self.index).rev() {
            // The last records of a path that is gone are its removals.
            let has_removed = self.pinned_at(index).own_records(&job.quiet(), &wanted).next().is_some();
            let before = self.pinned_at(index - 1);
            if has_removed && before.holds(job, path)? {
                return Ok(Some(before.number()));
            }
        }
        Ok(None)
    }

    /// `missing`, which is about a path that this snapshot lacks, with word of another that has it.
    pub fn point_elsewhere(&self, job: &Job, missing: Error) -> Error {
        let Some(path) = missing.path() else { return missing };
        let latest = self.pinned_at(self.reader.catalog.latest());
        let other = match self.last_with(job, path) {
            Ok(None) if latest.holds(job, path) == Ok(true) => latest.number(),
            Ok(Some(number)) => number,
            _ => return missing,
        };
        let cause = format!("{} at snapshot {}, but snapshot {other} has it", missing.cause(), self.number());
        Error::new(missing.kind(), cause).about(path).with_remedy(Remedy::OtherSnapshot(other))
    }

    /// The `wanted` records that it wrote itself, removals included.
    fn own_records(&self, job: &Job, wanted: &Selection) -> Records<'_> {
        Box::new(self.reader.merge(job, self.reader.pages_in(self.index..self.index + 1), wanted))
    }
}
