//! Reading the members of an archive that has no index.

use cinch_tree::{Job, OutputLimit, Result, Selection, Sink};

use super::Foreign;
use super::links::Orphans;
use super::select::{Purpose, Selector};
use crate::failure::changed;
use crate::member::Member;
use crate::sequence::Reader;

impl Foreign {
    /// Hands each `wanted` member to `sink` as it comes.
    pub(super) fn visit_scanned(
        &self,
        job: &Job,
        wanted: &Selection,
        limit: &OutputLimit,
        sink: &mut dyn Sink,
        purpose: Purpose,
    ) -> Result<()> {
        let conventions = sink.conventions();
        let mut selector = Selector::new(job, wanted, purpose);
        let mut orphans = Orphans::new(job);
        self.with_scan(job, sink.shared()?.is_some(), |scan| {
            scan.is_strict = purpose == Purpose::Inspect;
            while let Some((number, member)) = scan.next()? {
                if !selector.takes(&member) {
                    continue;
                }
                let entry = member.present(member.entry.clone(), conventions);
                match member.first_path(conventions) {
                    Some(first_path) => orphans.link(number, entry, first_path, sink)?,
                    None => {
                        orphans.forget(&entry.path);
                        self.spend(limit, scan.body().data_len())
                            .map_err(|error| error.about(&entry.path))?;
                        sink.put(&entry, scan.body())?;
                    }
                }
            }
            Ok(())
        })?;
        orphans.adopt(self, limit, sink)?;
        selector.finish()
    }

    /// After a scan, calls `visit` with the members that have these `numbers`, which ascend.
    pub(super) fn revisit(
        &self,
        job: &Job,
        numbers: &[usize],
        mut visit: impl FnMut(usize, Member, &mut Reader) -> Result<()>,
    ) -> Result<()> {
        self.with_scan(&job.quiet(), false, |scan| {
            for &wanted in numbers {
                let member = loop {
                    match scan.next()? {
                        Some((number, member)) if number == wanted => break member,
                        Some(_) => {}
                        None => return Err(changed()),
                    }
                };
                visit(wanted, member, scan.body())?;
            }
            Ok(())
        })
    }
}
