//! Reading the members of an archive that has an index.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::OnceLock;

use cinch_archive::plumbing::{Body, Job};
use cinch_archive::{Entry, EntryKind, Error, ErrorKind, Event, Result, Selection, escape};

use super::select::Selector;
use super::{Foreign, Quota};
use crate::failure::password_needed;
use crate::member::{Index, MAX_TARGET_LEN, Member};
use crate::source::read_up_to;

/// Neighbours go to one core together, as they mostly share a folder. Larger batches leave cores idle at the end.
const BATCH_LEN: u64 = 1 << 20;
const BATCH_MEMBERS: usize = 64;
/// The password is called wrong if it fails on this many members, within so many bytes of each.
const PASSWORD_TRIALS: usize = 3;
const TRIAL_LEN: u64 = 64 << 10;

/// Is given entries, each with its content.
pub type Take<'a> = dyn FnMut(&Entry, &mut dyn Body) -> Result<()> + 'a;
/// The same, with the member that each entry completes.
pub type TakeMember<'a> = dyn FnMut(&Member, &Entry, &mut dyn Body) -> Result<()> + 'a;

impl Foreign {
    /// The numbers of the selected members. If `needs_content`, the password is tried first.
    pub(super) fn select(
        &self,
        job: &Job,
        index: &Index,
        selection: &Selection,
        needs_content: bool,
    ) -> Result<Vec<usize>> {
        let is_selected = |number: &usize| selection.contains(&index.members[*number].entry.path);
        if needs_content {
            self.try_password(job, index, (0..index.members.len()).filter(is_selected))?;
        }
        index.faults.iter().for_each(|fault| job.problem(self.own(fault.clone())));
        index.notices.iter().for_each(|notice| job.notice(notice));
        let mut selector = Selector::new(job, selection);
        let numbers =
            (0..index.members.len()).filter(|&number| selector.takes(&index.members[number])).collect();
        selector.finish().map(|()| numbers)
    }

    fn try_password(&self, job: &Job, index: &Index, numbers: impl Iterator<Item = usize>) -> Result<()> {
        let mut encrypted = numbers.filter(|&number| index.members[number].packing.is_encrypted).peekable();
        if encrypted.peek().is_some() && !self.has_password() {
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

    fn has_password(&self) -> bool {
        Job::new(&self.archiver).password().is_some()
    }
}

impl Index {
    /// Leaves in `numbers` only the last member of each name.
    pub(super) fn keep_latest(&self, job: &Job, numbers: &mut Vec<usize>) {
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

    /// Pays for the members, and announces their bytes as the work to be done.
    pub(super) fn plan(&self, job: &Job, numbers: &[usize], quota: &Quota) -> Result<()> {
        let total = self.size_of(numbers);
        quota.spend(total)?;
        if total > 0 {
            job.tell(Event::Planned(total));
        }
        Ok(())
    }

    /// Calls `take` with each of `numbers`, on this thread. A link whose target cannot be read is a problem.
    pub(super) fn read(&self, job: &Job, numbers: &[usize], take: &mut Take) -> Result<()> {
        self.read_members(job, numbers, &mut |_, entry, body| take(entry, body))
    }

    pub(super) fn read_members(&self, job: &Job, numbers: &[usize], take: &mut TakeMember) -> Result<()> {
        self.batches(numbers).iter().try_for_each(|batch| self.read_batch(job, batch, take))
    }

    /// As [`read_members`](Self::read_members), on every core, with a fresh `S` for each batch of neighbours.
    pub(super) fn read_in_parallel<S: Default>(
        &self,
        job: &Job,
        numbers: &[usize],
        take: impl Fn(&mut S, &Member, &Entry, &mut dyn Body) -> Result<()> + Sync,
    ) -> Result<()> {
        let failure = OnceLock::new();
        let read = |batch: Vec<usize>| {
            let mut state = S::default();
            let check = || failure.get().cloned().map_or(Ok(()), Err);
            let mut take = |member: &Member, entry: &Entry, body: &mut dyn Body| {
                check()?;
                take(&mut state, member, entry, body)
            };
            if let Err(error) = check().and_then(|()| self.read_batch(job, &batch, &mut take)) {
                failure.get_or_init(|| error);
            }
        };
        let share = (job.memory() / job.threads()) as u64;
        let is_light =
            |batch: &Vec<usize>| batch.iter().all(|&number| self.members[number].packing.memory <= share);
        let (mut light, heavy): (Vec<_>, Vec<_>) = self.batches(numbers).into_iter().partition(is_light);
        // A long one that started last would finish alone.
        light.sort_by_cached_key(|batch| Reverse(self.size_of(batch) / (4 * BATCH_LEN)));
        job.workers().map(light, read);
        heavy.into_iter().for_each(read);
        failure.into_inner().map_or(Ok(()), Err)
    }

    fn size_of(&self, numbers: &[usize]) -> u64 {
        numbers.iter().map(|&number| self.members[number].entry.size).fold(0, u64::saturating_add)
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

    fn read_batch(&self, job: &Job, batch: &[usize], take: &mut TakeMember) -> Result<()> {
        self.unpacker.unpack(job, batch, &mut |number, body| {
            job.check()?;
            let member = &self.members[number];
            if member.entry.kind == EntryKind::File {
                return take(member, &member.entry, body);
            }
            let entry = job.tolerate(&member.entry.path, completed(member, body))?;
            entry.map_or(Ok(()), |entry| take(member, &entry, &mut std::io::empty()))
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
