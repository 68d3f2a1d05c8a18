//! Reading the members of an archive that has an index.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::OnceLock;

use cinch_tree::{
    ArchiveTree, Body, Entry, EntryKind, Error, ErrorKind, Event, Job, OutputLimit, Remedy, Result,
    Selection, SharedSink, Sink, escape,
};

use super::Foreign;
use super::hard_links::HardLinks;
use super::select::{Purpose, Selector};
use crate::failure::password_needed;
use crate::member::{Index, MAX_TARGET_LEN, Member};
use crate::source::read_up_to;

/// Neighbours go to one core together, as they mostly share a folder. Larger batches leave cores idle at the end.
const BATCH_LEN: u64 = 1 << 20;
const BATCH_MEMBERS: usize = 64;
/// The password is called wrong if it fails on this many members, within so many bytes of each.
const PASSWORD_TRIALS: usize = 3;
const TRIAL_LEN: u64 = 64 << 10;

/// Hands a member, with its whole entry and its content, to a sink.
type Put<'a> = dyn Fn(&mut dyn Sink, &Member, Entry, &mut dyn Body) -> Result<()> + Sync + 'a;

impl Foreign {
    /// Hands the `wanted` members to `sink`, on every core if it allows that.
    pub(super) fn visit_indexed(
        &self,
        job: &Job,
        index: &Index,
        wanted: &Selection,
        limit: &OutputLimit,
        sink: &mut dyn Sink,
        purpose: Purpose,
    ) -> Result<()> {
        let is_wanted = |number: &usize| wanted.takes(&index.members[*number].entry);
        self.try_password(job, index, (0..index.members.len()).filter(is_wanted))?;
        let mut numbers = index.select(job, wanted, purpose)?;
        if purpose == Purpose::Copy {
            index.keep_latest(job, &mut numbers);
        }
        let links = HardLinks::set_aside(index, &mut numbers);
        let total = index.size_of(&numbers);
        self.spend(limit, total)?;
        limit.spend_expanded(index.decoded_len(&numbers), self.archive_len())?;
        if total > 0 {
            job.tell(Event::Planned(total));
        }
        let conventions = sink.conventions();
        let shows_progress = sink.shared()?.is_some();
        let put = |sink: &mut dyn Sink, member: &Member, entry: Entry, body: &mut dyn Body| {
            let mut body = Metered { foreign: self, limit, progress: shows_progress.then_some(job), body };
            links.put(sink, member.present(entry, conventions), &mut body)
        };
        let copy = |number: usize, sink: &mut dyn Sink| {
            self.spend(limit, index.size_of(&[number]))?;
            index.read(job, &[number], sink, &put)
        };
        let Some(shared) = sink.shared()? else {
            index.read(job, &numbers, sink, &put)?;
            return links.make(job, conventions, sink, copy);
        };
        let is_folder = |number: usize| index.members[number].entry.kind == EntryKind::Directory;
        for member in numbers.iter().filter(|&&number| is_folder(number)).map(|&it| &index.members[it]) {
            put(&mut *shared.handle(), member, member.entry.clone(), &mut io::empty())?;
        }
        // Reading a header may be a request to a server, so a folder's is checked along with its neighbours,
        // and not at all if a path that was given bears its name out.
        let is_typed = |number: usize| {
            wanted.has_paths() && wanted.paths_above(&index.members[number].entry.path).next().is_none()
        };
        numbers.retain(|&number| !(is_folder(number) && is_typed(number)));
        index.read_in_parallel(job, &numbers, shared, &|sink, member, entry, body| match entry.kind {
            EntryKind::Directory => Ok(()),
            _ => put(sink, member, entry, body),
        })?;
        links.make(job, conventions, &mut *shared.handle(), copy)
    }

    /// Fails if the members with these `numbers` need a password, and the one given is missing or wrong.
    pub(super) fn try_password(
        &self,
        job: &Job,
        index: &Index,
        numbers: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let mut encrypted = numbers.filter(|&number| index.members[number].packing.is_encrypted).peekable();
        if encrypted.peek().is_some() && self.options.password.is_none() {
            return Err(password_needed());
        }
        // In a solid block, only the first member can be tried cheaply.
        let first_of_block = |number: usize| match index.members[number].packing.solid_block {
            None => Some(number),
            block => index.members.iter().position(|member| member.packing.solid_block == block),
        };
        let (mut trials, mut refusal) =
            (Vec::from_iter(encrypted.take(PASSWORD_TRIALS).filter_map(first_of_block)), Ok(()));
        trials.dedup();
        for number in trials {
            refusal =
                index.unpacker.unpack(job, &[number], &mut |_, body| read_up_to(body, TRIAL_LEN).map(drop));
            if refusal.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::WrongKey) {
                return Ok(());
            }
        }
        refusal
    }
}

/// A member's content, which pays as it goes if its size was not known.
struct Metered<'a> {
    foreign: &'a Foreign,
    limit: &'a OutputLimit,
    progress: Option<&'a Job>,
    body: &'a mut dyn Body,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.body.read(buffer)?;
        if self.is_unsized() {
            self.foreign.spend(self.limit, len as u64)?;
        }
        if let Some(job) = self.progress {
            job.tell(Event::Progress(len as u64));
        }
        Ok(len)
    }
}

impl Body for Metered<'_> {
    fn is_unsized(&self) -> bool {
        self.foreign.is_unsized()
    }
}

impl Index {
    /// The numbers of the `wanted` members.
    pub(super) fn select(&self, job: &Job, wanted: &Selection, purpose: Purpose) -> Result<Vec<usize>> {
        if let Some(name) = &self.guessed_name {
            job.advise(format!("names such as '{}' were read as cp437", escape(name)), Remedy::NameEncoding);
        }
        let mut selector = Selector::new(job, wanted, purpose);
        let numbers =
            (0..self.members.len()).filter(|&number| selector.takes(&self.members[number])).collect();
        selector.finish().map(|()| numbers)
    }

    /// Leaves in `numbers` only the last member of each name.
    fn keep_latest(&self, job: &Job, numbers: &mut Vec<usize>) {
        let path = |number: usize| &self.members[number].entry.path;
        let latest: HashMap<_, _> = numbers.iter().map(|&number| (path(number), number)).collect();
        let mut replaced =
            numbers.extract_if(.., |number| latest[path(*number)] != *number).collect::<Vec<_>>();
        replaced.retain(|&number| self.members[number].entry.kind != EntryKind::Directory);
        if let Some(&first) = replaced.first() {
            job.notice(format!(
                "names such as '{}' come more than once; the last of each is taken",
                escape(path(first))
            ));
        }
    }

    /// Hands over each of `numbers`, on this thread. A link whose target cannot be read is a problem.
    fn read(&self, job: &Job, numbers: &[usize], sink: &mut dyn Sink, put: &Put) -> Result<()> {
        self.unpacker.prefetch(numbers);
        self.batches(numbers).iter().try_for_each(|batch| self.read_batch(job, batch, sink, put))
    }

    /// As [`read`](Self::read), on every core.
    fn read_in_parallel(&self, job: &Job, numbers: &[usize], sink: &dyn SharedSink, put: &Put) -> Result<()> {
        let failure = OnceLock::new();
        let check = || failure.get().cloned().map_or(Ok(()), Err);
        let put = |sink: &mut dyn Sink, member: &Member, entry: Entry, body: &mut dyn Body| {
            check()?;
            put(sink, member, entry, body)
        };
        let read = |batch: Vec<usize>| {
            if let Err(error) = check().and_then(|()| self.read_batch(job, &batch, &mut *sink.handle(), &put))
            {
                failure.get_or_init(|| error);
            }
        };
        let share = (job.memory() / job.executor().threads()) as u64;
        let is_light =
            |batch: &Vec<usize>| batch.iter().all(|&number| self.members[number].packing.memory <= share);
        let (mut light, heavy): (Vec<_>, Vec<_>) = self.batches(numbers).into_iter().partition(is_light);
        // A long one that started last would finish alone.
        light.sort_by_cached_key(|batch| Reverse(self.size_of(batch) / (4 * BATCH_LEN)));
        self.unpacker.prefetch(&Vec::from_iter(light.iter().chain(&heavy).flatten().copied()));
        job.executor().map(light, read);
        heavy.into_iter().for_each(read);
        failure.into_inner().map_or(Ok(()), Err)
    }

    pub(crate) fn size_of(&self, numbers: &[usize]) -> u64 {
        numbers.iter().map(|&number| self.members[number].entry.size).fold(0, u64::saturating_add)
    }

    /// How much must be decoded for the members with these `numbers`, with all that precedes them in solid blocks.
    pub(crate) fn decoded_len(&self, numbers: &[usize]) -> u64 {
        let packing = |number: usize| &self.members[number].packing;
        let mut last_of_block = HashMap::new();
        let mut total = 0u64;
        for &number in numbers {
            match packing(number).solid_block {
                Some(block) => {
                    let last = last_of_block.entry(block).or_insert(number);
                    *last = number.max(*last);
                }
                None => total = total.saturating_add(packing(number).len),
            }
        }
        let is_passed = |&number: &usize| {
            let last = packing(number).solid_block.and_then(|block| last_of_block.get(&block));
            last.is_some_and(|&last| number <= last)
        };
        let passed = (0..self.members.len()).filter(is_passed);
        passed.map(|number| packing(number).len).fold(total, u64::saturating_add)
    }

    /// One batch for each solid block, and the other members in runs.
    pub(super) fn batches(&self, numbers: &[usize]) -> Vec<Vec<usize>> {
        let (block, mut numbers) =
            (|number: usize| self.members[number].packing.solid_block, numbers.to_vec());
        numbers.sort_by_key(|&number| (block(number), number));
        let mut batches: Vec<Vec<usize>> = Vec::new();
        for number in numbers {
            let has_room = |batch: &[usize]| batch.len() < BATCH_MEMBERS && self.size_of(batch) < BATCH_LEN;
            match batches.last_mut() {
                Some(batch)
                    if block(batch[0]) == block(number) && (block(number).is_some() || has_room(batch)) =>
                {
                    batch.push(number)
                }
                _ => batches.push(vec![number]),
            }
        }
        batches
    }

    fn read_batch(&self, job: &Job, batch: &[usize], sink: &mut dyn Sink, put: &Put) -> Result<()> {
        self.unpacker.unpack(job, batch, &mut |number, body| {
            job.check()?;
            let member = &self.members[number];
            if member.entry.kind == EntryKind::File {
                return put(sink, member, member.entry.clone(), body);
            }
            let entry = job.tolerate(&member.entry.path, completed(member, body))?;
            entry.map_or(Ok(()), |entry| put(sink, member, entry, &mut io::empty()))
        })
    }
}

/// The entry of a member that is not a file, with a link's target, once its `body` has proved sound.
pub fn completed(member: &Member, body: &mut dyn Body) -> Result<Entry> {
    let (mut entry, content) = (member.entry.clone(), read_up_to(body, MAX_TARGET_LEN));
    match (&mut entry.kind, content) {
        (EntryKind::Symlink(target), Ok(content)) if (content.len() as u64) < MAX_TARGET_LEN => {
            *target = content.into()
        }
        (EntryKind::Symlink(_), Ok(_)) => return Err(Error::damaged("its target is too long")),
        // Some tools encrypt a folder's empty content.
        (EntryKind::Directory, Err(error)) if error.kind() == ErrorKind::KeyNeeded => {}
        (_, content) => _ = content?,
    }
    Ok(entry)
}
