//! `convert`, inwards: members into a cinch archive.

use cinch_archive::plumbing::{Job, Writer};
use cinch_archive::{Archiver, CreateOptions, Report, Result, Selection};

use super::select::Selector;
use super::{Foreign, Quota};
use crate::convert::{Destination, is_portable};
use crate::failure::Allowance;

impl Foreign {
    /// Stores every entry in a new cinch archive, made with `archiver`'s keys and limits. Nothing is unpacked
    /// to disk.
    pub fn import(&self, archiver: &Archiver, to: Destination, options: &CreateOptions) -> Result<Report> {
        let quota = self.usual_quota();
        to.write(archiver, options, |writer| {
            let job = writer.job();
            self.add_members(&job, writer, &quota).map_err(|error| self.own(error))
        })
    }

    fn add_members(&self, job: &Job, writer: &mut Writer, quota: &Quota) -> Result<()> {
        let all = Selection::all();
        if let Some(index) = &self.index {
            let mut numbers = self.select(job, index, &all, true)?;
            index.keep_latest(job, &mut numbers);
            numbers.retain(|&number| is_portable(job, &index.members[number].entry));
            index.plan(job, &numbers, quota)?;
            return index.read(job, &numbers, &mut |entry, body| {
                writer.add(entry.clone(), &mut quota.meter(None, body)).map(drop)
            });
        }
        let (mut selector, mut allowance) = (Selector::new(job, &all), Allowance::for_names(job.memory()));
        self.scan(job, false, |_, member, body| {
            allowance.spend(member.footprint())?;
            if !selector.takes(&member) || !is_portable(job, &member.entry) {
                return Ok(());
            }
            quota.spend(body.data_len())?;
            match member.link_to {
                Some(first_path) if first_path == member.entry.path => Ok(()),
                Some(first_path) => writer.add_link(member.entry, &first_path),
                None => writer.add(member.entry, body).map(drop),
            }
        })
    }
}
