//! `extract`: members into the one extractor.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use cinch_archive::plumbing::{Body, Extractor, Job, OutputLimit, Place};
use cinch_archive::{Entry, EntryKind, Error, ErrorKind, ExtractOptions, Report, Result, Selection, escape};

use super::select::Selector;
use super::{Foreign, Quota};
use crate::failure::Allowance;
use crate::member::{Index, Member};
use crate::tar;

impl Foreign {
    /// Restores entries beneath `folder`, which is made if need be. Nothing outside it is touched. Of members
    /// that share a name, the last counts.
    pub fn extract(&self, folder: impl AsRef<Path>, options: &ExtractOptions) -> Result<Report> {
        let folder = folder.as_ref();
        let quota = self.quota(|len| OutputLimit::for_extracting(&self.archiver, folder, options, len));
        let extract = |job: &Job, restore: &dyn Fn(&Extractor) -> Result<()>| {
            let extractor = Extractor::new(job, folder, options)?;
            // Even after a failure, the folders that were made get their modes.
            restore(&extractor).and(extractor.finish())
        };
        let report = self.run(|job| {
            let Some(index) = &self.index else {
                return extract(job, &|extractor| {
                    self.restore_tar(job, extractor, &options.selection, &quota)
                });
            };
            let mut numbers = self.select(job, index, &options.selection, true)?;
            index.keep_latest(job, &mut numbers);
            index.plan(job, &numbers, &quota)?;
            extract(job, &|extractor| restore_indexed(job, extractor, index, &numbers, &quota))
        });
        report.map(|report| quota.settle(report))
    }

    fn restore_tar(
        &self,
        job: &Job,
        extractor: &Extractor,
        selection: &Selection,
        quota: &Quota,
    ) -> Result<()> {
        let (place, latest, orphans) = Default::default();
        let mut restorer = TarRestorer { job, extractor, quota, place, latest, orphans };
        let (mut selector, mut allowance) =
            (Selector::new(job, selection), Allowance::for_names(job.memory()));
        self.scan(job, true, |number, member, body| {
            allowance.spend(member.footprint())?;
            let is_selected = selector.takes(&member);
            restorer.take(number, member, is_selected, body)
        })?;
        restorer.adopt_orphans(self)?;
        selector.finish()
    }
}

fn restore_indexed(
    job: &Job,
    extractor: &Extractor,
    index: &Index,
    numbers: &[usize],
    quota: &Quota,
) -> Result<()> {
    let put = |place: &mut Place, entry: &Entry, body: &mut dyn Body| {
        extractor.put(place, entry, &mut quota.meter(Some(job), body)).map(drop)
    };
    let is_folder = |number: &&usize| index.members[**number].entry.kind == EntryKind::Directory;
    let ((folders, others), mut place): ((Vec<_>, Vec<_>), _) =
        (numbers.iter().partition(is_folder), Place::default());
    index.read(job, &folders, &mut |entry, body| put(&mut place, entry, body))?;
    index.read_in_parallel(job, &others, put)
}

/// Restores a tar's members as they come, and keeps what later ones need to know of them.
struct TarRestorer<'a> {
    job: &'a Job,
    extractor: &'a Extractor<'a>,
    quota: &'a Quota<'a>,
    place: Place,
    /// The last member of each name, folders aside.
    latest: HashMap<Vec<u8>, Seen>,
    /// Hard links to members that were not restored, by the number of the member that has their content.
    orphans: BTreeMap<usize, Vec<Entry>>,
}

#[derive(Clone)]
struct Seen {
    /// The number of the member that has its content, and what that is.
    origin: usize,
    kind: EntryKind,
    /// Whether this run has made it. Nothing else is ever linked to or replaced.
    is_made: bool,
}

impl TarRestorer<'_> {
    fn take(
        &mut self,
        number: usize,
        member: Member,
        is_selected: bool,
        body: &mut tar::Reader,
    ) -> Result<()> {
        let Member { mut entry, link_to, .. } = member;
        let first = link_to.as_ref().map(|first_path| (first_path, self.latest.get(first_path).cloned()));
        // GNU tar stores a name that it was given twice as a link to itself.
        if matches!(first, Some((first_path, Some(_))) if *first_path == entry.path) {
            return Ok(());
        } else if self.latest.remove(&entry.path).is_some_and(|earlier| earlier.is_made) {
            self.extractor.withdraw(&mut self.place, &entry.path)?;
        }
        let (origin, is_made) = match first {
            None if is_selected => (number, self.put(&entry, body)?),
            None => (number, false),
            Some((first_path, Some(first))) => {
                entry.kind = first.kind;
                if is_selected && !first.is_made {
                    self.orphans.entry(first.origin).or_default().push(entry.clone());
                }
                (
                    first.origin,
                    is_selected
                        && first.is_made
                        && self.extractor.link(&mut self.place, &entry, first_path)?,
                )
            }
            Some((first_path, None)) => {
                let cause = format!(
                    "refused: it is a hard link to '{}', which is not in the archive",
                    escape(first_path)
                );
                is_selected
                    .then(|| self.job.problem(Error::new(ErrorKind::Unsafe, cause).about(&entry.path)));
                return Ok(());
            }
        };
        if entry.kind != EntryKind::Directory {
            self.latest.insert(entry.path, Seen { origin, kind: entry.kind, is_made });
        }
        Ok(())
    }

    fn put(&mut self, entry: &Entry, body: &mut tar::Reader) -> Result<bool> {
        self.quota.spend(body.data_len()).map_err(|error| error.about(&entry.path))?;
        self.extractor.put(&mut self.place, entry, body)
    }

    /// Reads the tar again, so that one of each set of orphans gets the content and the rest link to it.
    fn adopt_orphans(mut self, foreign: &Foreign) -> Result<()> {
        let mut orphans = std::mem::take(&mut self.orphans);
        orphans.retain(|&origin, entries| {
            entries.retain(|entry| {
                self.latest.get(&entry.path).is_some_and(|seen| seen.origin == origin && !seen.is_made)
            });
            !entries.is_empty()
        });
        if foreign.len().is_none() {
            let error = Error::new(
                ErrorKind::NotFound,
                "skipped: it is a hard link to a file that was not extracted",
            )
            .with_hint("select that file too, or read the tar from a file");
            orphans.values().flatten().for_each(|entry| self.job.problem(error.clone().about(&entry.path)));
            return Ok(());
        }
        foreign.revisit(self.job, &Vec::from_iter(orphans.keys().copied()), |origin, body| {
            let (mut first_path, size) = (None::<Vec<u8>>, body.size());
            for mut entry in orphans.remove(&origin).unwrap_or_default() {
                entry.size = size;
                match &first_path {
                    Some(first_path) => _ = self.extractor.link(&mut self.place, &entry, first_path)?,
                    None if body.is_unread() => first_path = self.put(&entry, body)?.then_some(entry.path),
                    None => {
                        let error = Error::new(
                            ErrorKind::NotFound,
                            "skipped: it is a hard link to a file that failed",
                        );
                        self.job.problem(error.about(&entry.path));
                    }
                }
            }
            Ok(())
        })
    }
}
