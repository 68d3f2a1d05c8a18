//! `list` and `info`.

use std::collections::{BTreeMap, HashMap};
use std::io;

use cinch_archive::plumbing::{Doing, Job};
use cinch_archive::{Entry, EntryKind, Error, ErrorKind, Report, Result, Selection};

use super::indexed::completed;
use super::select::Selector;
use super::{Foreign, drain};
use crate::Format;
use crate::failure::Allowance;
use crate::member::{Index, Member};

/// An archive at a glance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// Its format.
    pub format: Format,
    /// Bytes in the archive.
    pub archive_bytes: u64,
    /// Whether any of its content needs a password.
    pub is_encrypted: bool,
    /// Its entries.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// What each chain of methods holds, the largest first.
    pub usage: Vec<Usage>,
    /// The damage that was met. [`Foreign::test`] looks for more.
    pub problems: Vec<Error>,
}

/// The members that share a chain of methods.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// The methods, in encoding order.
    pub methods: Vec<&'static str>,
    /// How many members there are.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// What they take in the archive.
    pub archive_bytes: u64,
}

impl Foreign {
    /// Calls `visit` with each selected entry and the methods that its content needs, in the archive's order.
    /// Some sizes and targets of links take decoding to learn, and are left empty unless `in_full`.
    pub fn list(
        &self,
        selection: &Selection,
        in_full: bool,
        mut visit: impl FnMut(&Entry, &[&'static str]) -> io::Result<()>,
    ) -> Result<Report> {
        self.run(|job| {
            self.survey(job, selection, in_full, |member| {
                visit(&member.entry, &member.methods).doing("write")
            })
        })
    }

    /// The totals, and what each method saved.
    pub fn info(&self) -> Result<Info> {
        let (mut totals, mut entries) = (BTreeMap::<_, Usage>::new(), 0);
        let mut add = |member: &Member| {
            entries += 1;
            if !member.methods.is_empty() {
                let usage = totals.entry(member.methods.clone()).or_default();
                usage.entries += 1;
                usage.bytes = usage.bytes.saturating_add(member.entry.size);
                usage.archive_bytes = usage.archive_bytes.saturating_add(member.packing.stored_len);
            }
            Ok(())
        };
        let report = self.run(|job| self.survey(job, &Selection::all(), self.is_unsized(), &mut add))?;
        let mut usage: Vec<_> =
            totals.into_iter().map(|(methods, usage)| Usage { methods, ..usage }).collect();
        usage.sort_by_key(|usage| std::cmp::Reverse(usage.bytes));
        if let (Format::Tar(_), [only]) = (self.input.format, &mut usage[..]) {
            only.archive_bytes = report.archive_bytes;
        }
        Ok(Info {
            format: self.input.format,
            archive_bytes: report.archive_bytes,
            is_encrypted: self.is_encrypted(),
            entries,
            bytes: usage.iter().map(|usage| usage.bytes).fold(0, u64::saturating_add),
            usage,
            problems: report.problems,
        })
    }

    fn survey(
        &self,
        job: &Job,
        selection: &Selection,
        in_full: bool,
        mut visit: impl FnMut(&Member) -> Result<()>,
    ) -> Result<()> {
        let Some(index) = &self.index else { return self.survey_tar(job, selection, in_full, visit) };
        let numbers = self.select(job, index, selection, false)?;
        let mut details = if in_full { self.decode_details(job, index, &numbers)? } else { HashMap::new() };
        numbers.into_iter().try_for_each(|number| match details.remove(&number) {
            Some(entry) => visit(&Member { entry, ..index.members[number].clone() }),
            None => visit(&index.members[number]),
        })
    }

    /// The entries that the index describes only in part. Those that need a password stay so.
    fn decode_details(&self, job: &Job, index: &Index, numbers: &[usize]) -> Result<HashMap<usize, Entry>> {
        let is_partial = |number: &usize| {
            self.is_unsized() || matches!(index.members[*number].entry.kind, EntryKind::Symlink(_))
        };
        let (mut details, mut allowance) = (HashMap::new(), Allowance::new("its links", job.memory(), 4));
        for batch in index.batches(&Vec::from_iter(numbers.iter().copied().filter(is_partial))) {
            index.unpacker.unpack(job, &batch, &mut |number, body| {
                let mut member = index.members[number].clone();
                let outcome = match self.is_unsized() {
                    true => drain(job, body, u64::MAX).map(|size| member.entry.size = size),
                    false => completed(&member, body).map(|entry| member.entry = entry),
                };
                if outcome.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::KeyNeeded) {
                    job.tolerate(&member.entry.path, outcome)?;
                }
                allowance.spend(member.footprint()).map(|()| _ = details.insert(number, member.entry))
            })?;
        }
        Ok(details)
    }

    fn survey_tar(
        &self,
        job: &Job,
        selection: &Selection,
        in_full: bool,
        mut visit: impl FnMut(&Member) -> Result<()>,
    ) -> Result<()> {
        let method =
            if let Format::Tar(Some(compression)) = self.input.format { compression.name() } else { "store" };
        let (mut selector, mut sizes) = (Selector::new(job, selection), HashMap::new());
        let mut allowance = Allowance::for_names(job.memory());
        self.scan(job, false, |_, mut member, _| {
            if in_full {
                allowance.spend(member.footprint())?;
                let linked_size = member.link_to.as_ref().and_then(|first| sizes.get(first).copied());
                member.entry.size = linked_size.unwrap_or(member.entry.size);
                sizes.insert(member.entry.path.clone(), member.entry.size);
            }
            member.methods.extend((member.entry.kind == EntryKind::File).then_some(method));
            if selector.takes(&member) { visit(&member) } else { Ok(()) }
        })?;
        selector.finish()
    }
}
