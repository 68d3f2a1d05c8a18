//! From a walk and the last snapshot to the records and files of the next.

use std::collections::HashSet;
use std::num::NonZeroU64;
use std::sync::Arc;

use cinch_engine::Workload;
use cinch_format::entry::Record;
use cinch_fs::{Batches, Found, Walk};
use cinch_native::{Appender, Appending, Sorted, Sorter};
use cinch_tree::{EntryKind, Event, Job, Pair, Result, Selection, Sink, join};

use super::absent::Absent;
use super::compare::{Known, Old, can_stay, identify};
use super::links::{Names, join_and_number};
use super::privacy::Privacy;
use super::removals::Removals;
use super::reuse::{Holdings, find_content};
use crate::cache::FileCache;
use crate::{CreateOptions, Missing};

/// So many paths are read at once, to keep the cores busy.
const ROUND_LEN: usize = 4096;

/// Starts the snapshot, once there is something to write.
pub type Begin<'a> = dyn Fn(Workload) -> Result<Appending<'a>> + 'a;

/// What an update goes by, beside the walk.
pub struct Request<'u> {
    pub holdings: Holdings,
    /// The names of the given paths that are no longer on disk.
    pub deleted: Vec<Vec<u8>>,
    pub options: &'u CreateOptions,
    pub cache: Option<&'u mut FileCache>,
}

pub struct Update<'a, 'u> {
    job: &'a Job,
    appender: &'a Appender,
    digested: &'u Sorted,
    holdings: Holdings,
    cache: Option<&'u mut FileCache>,
    is_dry_run: bool,
    /// The records of the next snapshot that need no new content.
    records: Sorter,
    removals: Removals,
    privacy: Privacy<'a>,
    /// The link groups of the files whose first name has been read.
    read_groups: HashSet<NonZeroU64>,
    begin: &'u Begin<'a>,
    appending: Option<Appending<'a>>,
}

impl<'a, 'u> Update<'a, 'u> {
    /// Writes the new content that `walk` finds. Returns the snapshot, and the records that it still lacks.
    /// A dry run starts no snapshot, and returns all of its records.
    pub fn run(
        job: &'a Job,
        appender: &'a Appender,
        walk: Walk,
        Request { holdings, deleted, options, cache }: Request,
        begin: &Begin<'a>,
    ) -> Result<(Option<Appending<'a>>, Sorter)> {
        let names = walk.roots().iter().map(|root| &root.name).chain(&deleted);
        let covered = Selection::of_names(names.cloned());
        if walk.roots().is_empty() && deleted.is_empty() {
            let appending = (!options.dry_run).then(|| begin(Workload::default())).transpose()?;
            return Ok((appending, Sorter::new(job.memory())));
        }
        let digested = if holdings.lacks_digests {
            appender.view().missing_digests(job, &covered)?
        } else {
            Sorter::new(job.memory()).into_sorted()?
        };
        let privacy = Privacy::new(appender, holdings.has_private, &walk)?;
        let mut update = Update {
            job,
            appender,
            digested: &digested,
            holdings,
            cache,
            is_dry_run: options.dry_run,
            records: Sorter::new(job.memory()),
            removals: Removals::new(walk.roots(), &deleted),
            privacy,
            read_groups: HashSet::new(),
            begin,
            appending: None,
        };
        let mut absent = Absent::new(options.missing, covered, walk.unknown());
        let last_batch = update.compare(walk, &mut absent)?;
        update.finish(last_batch, absent)
    }

    /// Goes through every path, and returns the last batch of those with content that may be new.
    fn compare(&mut self, walk: Walk, absent: &mut Absent) -> Result<Vec<(Found, Known)>> {
        let view = self.appender.view();
        if let Some(root) = walk.root_entry().map(|entry| Record::new(entry.clone(), Vec::new()))
            && view.record(self.job, b"")?.as_ref() != Some(&root)
        {
            self.records.push(root)?;
        }
        let stored = view.records(self.job, &absent.covered.with_ancestors());
        let olds = join(stored, self.digested.records()).map(|pair| pair.map(Old::of));
        let mut batches = Batches::new(self.job);
        let mut round = Vec::new();
        for pair in join(olds, walk) {
            let (old, found) = match pair? {
                Pair::Left(Old { record, .. }) => {
                    let is_gone = absent.is_gone(&record);
                    self.removals.count_old(&record.entry, record.content_digest(), is_gone);
                    if is_gone {
                        self.appender.note_removal(&record);
                        self.records.push(Record::removal(record.entry.path))?;
                    }
                    continue;
                }
                Pair::Right(found) => (None, found),
                Pair::Both(old, found) => {
                    let is_gone = found.entry.kind == EntryKind::Directory;
                    self.removals.count_old(&old.record.entry, old.record.content_digest(), is_gone);
                    (Some(Box::new(old)), found)
                }
            };
            absent.pass(&found);
            round.push((found, Known { old, fingerprint: None }));
            if round.len() == ROUND_LEN {
                self.take_round(std::mem::take(&mut round), &mut batches)?;
            }
        }
        self.take_round(round, &mut batches)?;
        Ok(batches.finish())
    }

    /// Settles those of `round` whose content is where it was, and batches the rest.
    fn take_round(&mut self, mut round: Vec<(Found, Known)>, batches: &mut Batches<Known>) -> Result<()> {
        let mut is_first_name =
            |found: &Found| found.entry.link_group.is_none_or(|group| self.read_groups.insert(group));
        let firsts = round.iter_mut().filter(|(found, _)| is_first_name(found)).collect();
        identify(self.job, firsts, &self.holdings.sizes, self.cache.as_deref_mut())?;
        self.privacy.watch(round.iter().map(|(found, _)| found));
        for (found, mut known) in round {
            if found.entry.link_group.is_none() {
                self.count_arrival(&found, &known);
                if let Some(record) = known.with_old_content(&found, self.appender.checker())? {
                    self.keep(record, &known)?;
                    continue;
                }
                known.old = None;
            }
            if let Some(full) = batches.push(found, known)? {
                let new = self.reuse(full)?;
                self.store(new, false)?;
            }
        }
        Ok(())
    }

    fn count_arrival(&mut self, found: &Found, known: &Known) {
        let has_stayed = known.old.as_ref().is_some_and(|old| known.is_content_of(found, &old.record));
        if let Some(fingerprint) = known.fingerprint.as_ref().filter(|_| !has_stayed) {
            self.removals.count_arrival(&found.entry, fingerprint.digest);
        }
    }

    fn keep(&mut self, record: Record, known: &Known) -> Result<()> {
        if known.has_already(&record) { Ok(()) } else { self.records.push(record) }
    }

    /// Makes records for those of `batch` whose content the archive holds elsewhere, and returns the rest.
    fn reuse(&mut self, batch: Vec<(Found, Known)>) -> Result<Vec<Found>> {
        let mut records = find_content(self.job, self.appender, self.digested, &batch)?;
        let mut new = Vec::with_capacity(batch.len() - records.len());
        for (at, (found, known)) in batch.into_iter().enumerate() {
            match records.remove(&at) {
                Some(record) => self.keep(record, &known)?,
                None => new.push(found),
            }
        }
        Ok(new)
    }

    /// Gives all names of each file the same content, and returns those for which it is not at any of their paths.
    fn settle_links(&mut self, files: Vec<Names>) -> Result<Vec<(Found, Known)>> {
        let mut unsettled = Vec::new();
        for Names { found, others } in files {
            found.iter().for_each(|(found, known)| self.count_arrival(found, known));
            let Some(content) = self.content_at_any_name(&found, &others)? else {
                unsettled.extend(found);
                continue;
            };
            let group = found[0].0.entry.link_group;
            for other in others
                .iter()
                .filter(|other| other.entry.link_group != group || other.pieces != content.pieces)
            {
                let mut entry = other.entry.clone();
                entry.link_group = group;
                self.records.push(content.with_entry(entry))?;
            }
            for (found, known) in found {
                self.keep(content.with_entry(found.entry), &known)?;
            }
        }
        Ok(unsettled)
    }

    fn content_at_any_name(&self, found: &[(Found, Known)], others: &[Record]) -> Result<Option<Record>> {
        let checker = self.appender.checker();
        let mut olds =
            found.iter().filter_map(|(found, known)| known.with_old_content(found, checker).transpose());
        let content = match (olds.next().transpose()?, others.first()) {
            (Some(own), other) if other.is_none_or(|other| other.pieces == own.pieces) => own,
            (_, Some(other)) => other.clone(),
            _ => return Ok(None),
        };
        let is_unchanged =
            found.iter().all(|(found, known)| known.has_already(&content.with_entry(found.entry.clone())));
        Ok(can_stay(&content, is_unchanged, checker)?.then_some(content))
    }

    fn finish(
        mut self,
        mut batch: Vec<(Found, Known)>,
        absent: Absent,
    ) -> Result<(Option<Appending<'a>>, Sorter)> {
        let mut files = Names::gather(batch.extract_if(.., |(found, _)| found.entry.link_group.is_some()));
        join_and_number(self.job, self.appender.view(), &absent.covered, absent.kept_groups, &mut files)?;
        batch.append(&mut self.settle_links(files)?);
        batch.sort_by(|(a, _), (b, _)| a.entry.path.cmp(&b.entry.path));
        if absent.missing == Missing::RemoveSome {
            self.removals.check(self.job, self.appender.view())?;
        }
        let new = self.reuse(batch)?;
        self.store(new, true)?;
        Ok((self.appending, self.records))
    }

    /// Writes the content of `new`, which is all that there is to write if it is the first batch and `is_last`.
    fn store(&mut self, new: Vec<Found>, is_last: bool) -> Result<()> {
        if self.is_dry_run {
            let record = |Found { entry, .. }: Found| Record::detached(entry.clone(), entry.size, None);
            return new.into_iter().try_for_each(|found| self.records.push(record(found)));
        }
        self.privacy.ensure(self.job, &new)?;
        let known: Workload = new.iter().map(|found| found.entry.size).collect();
        let appending = match &mut self.appending {
            Some(appending) => appending,
            none => none.insert((self.begin)(if is_last { known } else { known.and_more() })?),
        };
        self.job.tell(Event::Planned(known.bytes));
        let has_private = Arc::default();
        appending
            .writer
            .put_unread(self.job, new.into_iter().map(|found| found.into_unread(&has_private)).collect())
    }
}
