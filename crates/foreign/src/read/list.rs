//! Members with no content read, and their totals.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::io::Read;

use cinch_tree::{
    ArchiveTree, Compression, Detail, Entry, EntryKind, ErrorContext, ErrorKind, Info, Job, Result,
    Selection, Usage,
};

use super::Foreign;
use super::indexed::completed;
use super::scan::Scan;
use super::select::{Purpose, Selector};
use crate::failure::Allowance;
use crate::member::{Index, Member};
use crate::source::BUFFER_LEN;

/// What it takes to remember a member's size, with room for the table to grow.
const SIZE_FOOTPRINT: u64 = 40;

/// Members with their numbers, in the archive's order. Nothing follows an error.
pub type Members<'a> = Box<dyn Iterator<Item = Result<(usize, Member)>> + 'a>;

impl Foreign {
    pub(super) fn members<'a>(
        &'a self,
        job: &Job,
        wanted: &Selection,
        detail: Detail,
    ) -> Result<impl Iterator<Item = Result<Member>> + use<'a>> {
        Ok(self.numbered_members(job, wanted, detail)?.map(|member| Ok(member?.1)))
    }

    pub(super) fn numbered_members(
        &self,
        job: &Job,
        wanted: &Selection,
        detail: Detail,
    ) -> Result<Members<'_>> {
        let Some(index) = &self.index else {
            let mut listing = Listing {
                scan: self.scan(job)?,
                selector: Some(Selector::new(job, wanted, Purpose::Inspect)),
                method: self.payload().compression.map_or("store", Compression::name),
                sizes: (detail == Detail::Full).then(HashMap::new),
                hasher: RandomState::new(),
                allowance: Allowance::for_names(job.memory()),
            };
            return Ok(Box::new(std::iter::from_fn(move || listing.next().transpose())));
        };
        let numbers = index.select(job, wanted, Purpose::Inspect)?;
        let mut details =
            if detail == Detail::Full { self.decode_details(job, index, &numbers)? } else { HashMap::new() };
        Ok(Box::new(numbers.into_iter().map(move |number| {
            let mut member = index.members[number].clone();
            if let Some(entry) = details.remove(&number) {
                member.entry = entry;
            }
            Ok((number, member))
        })))
    }

    /// The totals, and what each method saved.
    pub(super) fn summarise(&self, job: &Job) -> Result<Info> {
        let mut info = Info::default();
        let mut totals = BTreeMap::<_, Usage>::new();
        let detail = if self.is_unsized() { Detail::Full } else { Detail::Names };
        for member in self.members(job, &Selection::all(), detail)? {
            let member = member?;
            info.entries += 1;
            if !member.methods.is_empty() {
                info.bytes = info.bytes.saturating_add(member.entry.size);
                let usage = totals.entry(member.methods).or_default();
                usage.blocks += 1;
                usage.bytes = usage.bytes.saturating_add(member.entry.size);
                usage.archive_bytes = usage.archive_bytes.saturating_add(member.packing.stored_len);
            }
        }
        for (methods, mut usage) in totals {
            usage.foreign_methods = methods;
            info.usage.push(usage);
        }
        info.usage.sort_by_key(|usage| Reverse(usage.bytes));
        info.format = self.format;
        info.archive_bytes = self.archive_len();
        if let Some(volumes) = self.volumes() {
            info.parts = volumes.parts();
            info.volume_size = volumes.volume_size();
        }
        info.is_encrypted = self.is_encrypted();
        if let (None, [only]) = (&self.index, &mut info.usage[..]) {
            only.archive_bytes = info.archive_bytes;
        }
        Ok(info)
    }

    /// The entries that the index describes only in part. Those that need a password stay so.
    fn decode_details(&self, job: &Job, index: &Index, numbers: &[usize]) -> Result<HashMap<usize, Entry>> {
        let is_partial = |number: &usize| {
            self.is_unsized() || matches!(index.members[*number].entry.kind, EntryKind::Symlink(_))
        };
        let mut details = HashMap::new();
        let mut allowance = Allowance::new("its links", job.memory(), 4);
        let partial = Vec::from_iter(numbers.iter().copied().filter(is_partial));
        self.spend(&self.own_limit(), index.decoded_len(&partial))?;
        index.unpacker.prefetch(&partial);
        for batch in index.batches(&partial) {
            index.unpacker.unpack(job, &batch, &mut |number, body| {
                let mut member = index.members[number].clone();
                let outcome = if self.is_unsized() {
                    self.measure(job, body).map(|size| member.entry.size = size)
                } else {
                    completed(&member, body).map(|entry| member.entry = entry)
                };
                if outcome.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::KeyNeeded) {
                    job.tolerate(&member.entry.path, outcome)?;
                }
                allowance.spend(member.footprint())?;
                details.insert(number, member.entry);
                Ok(())
            })?;
        }
        Ok(details)
    }

    /// The length of `content`, which counts as output.
    fn measure(&self, job: &Job, content: &mut dyn Read) -> Result<u64> {
        let limit = self.own_limit();
        let mut buffer = vec![0; BUFFER_LEN];
        let mut size = 0;
        while let len @ 1.. = content.read(&mut buffer).context("read")? as u64 {
            job.check()?;
            self.spend(&limit, len)?;
            size += len;
        }
        Ok(size)
    }
}

struct Listing<'a> {
    scan: Scan<'a>,
    /// `None` once the listing has ended.
    selector: Option<Selector>,
    method: &'static str,
    /// Files' sizes by the hashes of their paths, if hard links are to show theirs.
    sizes: Option<HashMap<u64, u64>>,
    hasher: RandomState,
    allowance: Allowance,
}

impl Listing<'_> {
    fn next(&mut self) -> Result<Option<(usize, Member)>> {
        let Some(mut selector) = self.selector.take() else { return Ok(None) };
        while let Some((number, mut member)) = self.scan.next()? {
            self.settle_size(&mut member)?;
            if selector.takes(&member) {
                member.methods.extend((member.entry.kind == EntryKind::File).then_some(self.method));
                self.selector = Some(selector);
                return Ok(Some((number, member)));
            }
        }
        selector.finish().map(|()| None)
    }

    fn settle_size(&mut self, member: &mut Member) -> Result<()> {
        let Some(sizes) = &mut self.sizes else { return Ok(()) };
        if let Some(&size) = member.link_to.as_ref().and_then(|first| sizes.get(&self.hasher.hash_one(first)))
        {
            member.entry.size = size;
        }
        sizes.insert(self.hasher.hash_one(&member.entry.path), member.entry.size);
        self.allowance.spend(SIZE_FOOTPRINT)
    }
}
