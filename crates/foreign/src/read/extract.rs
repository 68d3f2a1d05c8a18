//! `extract`: members into the one extractor.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use cinch_archive::plumbing::{Extractor, FolderCache, Job, OutputLimit};
use cinch_archive::{Entry, EntryKind, Error, ErrorKind, ExtractOptions, Report, Result, Selection, escape};

use super::modes::Modes;
use super::select::Selector;
use super::{Foreign, Quota};
use crate::failure::Allowance;
use crate::member::{Index, LOST_ACL, Member, relative};
use crate::tar;

impl Foreign {
    /// Restores entries beneath `folder`, which is made if need be. Nothing outside it is touched. Of members
    /// that share a name, the last counts.
    pub fn extract(&self, folder: impl AsRef<Path>, options: &ExtractOptions) -> Result<Report> {
        let folder = folder.as_ref();
        let quota = self.quota(|len| OutputLimit::for_extracting(&self.archiver, folder, options, len));
        let extract = |job: &Job, restore: &dyn Fn(&Extraction) -> Result<()>| {
            let extraction = Extraction {
                job,
                extractor: Extractor::new(job, folder, options)?,
                options,
                with_ancestors: options.selection.with_ancestors(),
                modes: Modes::new(options),
                quota: &quota,
            };
            let outcome = restore(&extraction);
            // Even after a failure, the folders that were made get their modes.
            outcome.and(extraction.extractor.finish())
        };
        let report = self.run(|job| {
            let Some(index) = &self.index else {
                return extract(job, &|extraction| extraction.restore_tar(self));
            };
            let mut numbers = self.select(job, index, &options.selection, true)?;
            index.keep_latest(job, &mut numbers);
            index.plan(job, &numbers, &quota)?;
            extract(job, &|extraction| extraction.restore_indexed(index, &numbers))
        });
        report.map(|report| quota.settle(report))
    }
}

/// One run of `extract`.
struct Extraction<'a> {
    job: &'a Job,
    extractor: Extractor<'a>,
    options: &'a ExtractOptions,
    with_ancestors: Selection,
    modes: Modes,
    quota: &'a Quota<'a>,
}

impl Extraction<'_> {
    /// `entry`, which is that of `member`, with the mode and path that the extractor is to see.
    fn prepare(&self, member: &Member, entry: &Entry) -> Entry {
        let mut entry = entry.clone();
        entry.mode = self.modes.of(member);
        if let Some(dotted) = member.dotted_path.as_ref().filter(|_| self.counts_dots()) {
            entry.path.clone_from(dotted);
        }
        entry
    }

    /// Whether `./a` and `a` go to different places.
    fn counts_dots(&self) -> bool {
        self.options.strip_components > 0
    }

    /// Passes `member` on if it is the root, or a folder above a selected path.
    fn note_if_ancestor(&self, member: &Member) {
        let path = &member.entry.path;
        let is_above = || self.with_ancestors.contains(path) && !self.options.selection.contains(path);
        if member.is_root() || is_above() {
            self.extractor.describe_ancestor(&self.prepare(member, &member.entry));
        }
    }

    fn restore_indexed(&self, index: &Index, numbers: &[usize]) -> Result<()> {
        for member in &index.members {
            self.note_if_ancestor(member);
        }
        let is_folder = |number: &&usize| index.members[**number].entry.kind == EntryKind::Directory;
        let (folders, others): (Vec<_>, Vec<_>) = numbers.iter().partition(is_folder);
        let mut cache = FolderCache::default();
        index.read_members(self.job, &folders, &mut |member, entry, body| {
            self.extractor.put(&mut cache, &self.prepare(member, entry), body).map(drop)
        })?;
        index.read_in_parallel(self.job, &others, |cache, member, entry, body| {
            let mut body = self.quota.meter(Some(self.job), body);
            self.extractor.put(cache, &self.prepare(member, entry), &mut body).map(drop)
        })
    }

    fn restore_tar(&self, foreign: &Foreign) -> Result<()> {
        let mut restorer = TarRestorer {
            extraction: self,
            cache: FolderCache::default(),
            latest: HashMap::new(),
            orphans: BTreeMap::new(),
        };
        let mut selector = Selector::new(self.job, &self.options.selection);
        let mut allowance = Allowance::for_names(self.job.memory());
        foreign.scan(self.job, true, |number, mut member, body| {
            allowance.spend(member.footprint())?;
            self.note_if_ancestor(&member);
            // Here the loss is a problem of each member, in place of the selector's one notice.
            let has_lost_acl = std::mem::take(&mut member.has_lost_acl);
            let is_selected = selector.takes(&member);
            if is_selected && has_lost_acl {
                self.job.problem(Error::new(ErrorKind::NotFound, LOST_ACL).about(&member.entry.path));
            }
            restorer.take(number, &member, is_selected, body)
        })?;
        restorer.adopt_orphans(foreign)?;
        selector.finish()
    }
}

/// Restores a tar's members as they come, and keeps what later ones need to know of them.
struct TarRestorer<'a> {
    extraction: &'a Extraction<'a>,
    cache: FolderCache,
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
        member: &Member,
        is_selected: bool,
        body: &mut tar::Reader,
    ) -> Result<()> {
        let entry = self.extraction.prepare(member, &member.entry);
        let first_path = member.dotted_link.as_ref().filter(|_| self.extraction.counts_dots());
        let first_path = first_path.or(member.link_to.as_ref());
        // GNU tar stores a name that it was given twice as a link to itself.
        if first_path == Some(&entry.path) && self.latest.contains_key(&entry.path) {
            return Ok(());
        }
        if self.latest.remove(&entry.path).is_some_and(|earlier| earlier.is_made) {
            self.extraction.extractor.withdraw(&mut self.cache, &entry.path)?;
        }
        if let Some(first_path) = first_path {
            return self.take_link(entry, first_path, is_selected);
        }
        let is_made = is_selected && self.put(&entry, body)?;
        if entry.kind != EntryKind::Directory {
            self.latest.insert(entry.path, Seen { origin: number, kind: entry.kind, is_made });
        }
        Ok(())
    }

    fn take_link(&mut self, mut entry: Entry, first_path: &[u8], is_selected: bool) -> Result<()> {
        let Some(first) = self.latest.get(first_path).cloned() else {
            if is_selected {
                let first_path = relative(first_path);
                let cause = format!(
                    "refused: it is a hard link to '{}', which is not in the archive",
                    escape(&first_path)
                );
                self.extraction.job.problem(Error::new(ErrorKind::Unsafe, cause).about(&entry.path));
            }
            return Ok(());
        };
        entry.kind = first.kind.clone();
        let mut is_made = false;
        if is_selected && first.is_made {
            is_made = self.extraction.extractor.link(&mut self.cache, &entry, first_path)?;
        } else if is_selected {
            self.orphans.entry(first.origin).or_default().push(entry.clone());
        }
        self.latest.insert(entry.path, Seen { is_made, ..first });
        Ok(())
    }

    fn put(&mut self, entry: &Entry, body: &mut tar::Reader) -> Result<bool> {
        self.extraction.quota.spend(body.data_len()).map_err(|error| error.about(&entry.path))?;
        self.extraction.extractor.put(&mut self.cache, entry, body)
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
            orphans
                .values()
                .flatten()
                .for_each(|entry| self.extraction.job.problem(error.clone().about(&entry.path)));
            return Ok(());
        }
        foreign.revisit(self.extraction.job, &Vec::from_iter(orphans.keys().copied()), |origin, body| {
            let (mut first_path, size) = (None::<Vec<u8>>, body.size());
            for mut entry in orphans.remove(&origin).unwrap_or_default() {
                entry.size = size;
                match &first_path {
                    Some(first_path) => {
                        _ = self.extraction.extractor.link(&mut self.cache, &entry, first_path)?
                    }
                    None if body.is_unread() => first_path = self.put(&entry, body)?.then_some(entry.path),
                    None => {
                        let error = Error::new(
                            ErrorKind::NotFound,
                            "skipped: it is a hard link to a file that failed",
                        );
                        self.extraction.job.problem(error.about(&entry.path));
                    }
                }
            }
            Ok(())
        })
    }
}
