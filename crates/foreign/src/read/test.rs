//! `test`: every member is decoded and checked, as far as its format has checks.

use cinch_archive::plumbing::{Body, Job};
use cinch_archive::{Entry, Report, Result, Selection};

use super::{Foreign, drain};

impl Foreign {
    /// Decodes every member.
    pub fn test(&self) -> Result<Report> {
        let quota = self.usual_quota();
        let check = |job: &Job, entry: &Entry, body: &mut dyn Body| {
            let size = if self.is_unsized() { u64::MAX } else { entry.size };
            job.tolerate(&entry.path, drain(job, body, size)).map(|_| job.count(entry))
        };
        let report = self.run(|job| match &self.index {
            Some(index) => {
                let numbers = self.select(job, index, &Selection::all(), true)?;
                index.plan(job, &numbers, &quota)?;
                index.read_in_parallel(job, &numbers, |(), _, entry, body| {
                    check(job, entry, &mut quota.meter(Some(job), body))
                })
            }
            None => self.scan(job, true, |_, member, body| {
                quota.spend(body.data_len()).and_then(|()| check(job, &member.entry, body))
            }),
        });
        report.map(|report| quota.settle(report))
    }
}
