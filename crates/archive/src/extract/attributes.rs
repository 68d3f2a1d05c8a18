//! Owners, modes, times and extended attributes: which are restored, and in what order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::job::{Job, lock};
use crate::name::escape;
use crate::os::{Owners, Subject, is_privileged_attribute};
use crate::{Entry, EntryKind, Error};

const SETUID_AND_SETGID: u32 = 0o6000;
/// Every file system holds times from 1980 to 2038, so only others need reading back.
const SAFE_SECONDS: Range<i64> = 315_619_200..1 << 31;

pub struct Attributes<'a> {
    job: &'a Job,
    privileged: bool,
    current_owner: (u32, u32),
    owners: Mutex<Owners>,
    /// Whether a time with nanoseconds has been read back yet.
    knows_precision: AtomicBool,
    /// For each thing left unrestored, how many entries it concerns, and the first of them.
    withheld: Mutex<BTreeMap<&'static str, (u64, Vec<u8>)>>,
}

impl<'a> Attributes<'a> {
    pub fn new(job: &'a Job, privileged: bool) -> Self {
        let (owners, knows_precision, withheld) = Default::default();
        Self { job, privileged, current_owner: Owners::current(), owners, knows_precision, withheld }
    }

    /// Whether `what` is to be restored. If not, that is noted for the closing notice.
    pub fn grants(&self, what: &'static str, entry: &Entry) -> bool {
        if !self.privileged {
            lock(&self.withheld).entry(what).or_insert_with(|| (0, entry.path.clone())).0 += 1;
        }
        self.privileged
    }

    /// Sets all that `entry` records. What is refused is a problem of the job, and the file stays.
    pub fn apply(&self, subject: Subject, entry: &Entry) {
        let check = |what: &str, outcome: std::io::Result<()>| {
            outcome
                .map_err(|error| {
                    self.job.problem(Error::io(&format!("restore its {what}"), error).about(&entry.path))
                })
                .is_ok()
        };
        let mut mode = entry.mode;
        // Changing the owner clears setuid and capabilities, so it comes first.
        if let Some(owner) = entry.owner.as_deref()
            && (self.privileged || (owner.uid, owner.gid) != self.current_owner)
            && self.grants("owners", entry)
        {
            let ids = lock(&self.owners).ids(owner);
            if !check("owner", subject.set_owner(ids)) {
                mode &= !SETUID_AND_SETGID;
            }
        }
        // An ACL can take away the right to set the others, so `user.*` goes before `system.*`.
        for (name, value) in entry.attributes.iter().rev() {
            if !is_privileged_attribute(name) || self.grants("security attributes", entry) {
                check(&format!("attribute '{}'", escape(name)), subject.set_attribute(name, value));
            }
        }
        if mode & SETUID_AND_SETGID != 0 && !self.grants("setuid and setgid bits", entry) {
            mode &= !SETUID_AND_SETGID;
        }
        if !matches!(entry.kind, EntryKind::Symlink(_)) {
            check("mode", subject.set_mode(mode));
        }
        if check("time", subject.set_time(entry.modified)) {
            self.check_time(subject, entry);
        }
    }

    fn check_time(&self, subject: Subject, entry: &Entry) {
        let is_first_fine_time =
            || entry.modified.nanoseconds != 0 && !self.knows_precision.swap(true, Relaxed);
        if (!SAFE_SECONDS.contains(&entry.modified.seconds) || is_first_fine_time())
            && subject.status().is_ok_and(|status| status.modified() != entry.modified)
        {
            self.job
                .notice(format!("{}: this file system cannot hold its time exactly", escape(&entry.path)));
        }
    }

    pub fn announce_withheld(&self) {
        for (what, (count, first)) in &*lock(&self.withheld) {
            let others = if *count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            self.job.notice(format!(
                "{what} were not restored for '{}'{others}; --privileged restores them",
                escape(first)
            ));
        }
    }
}
