//! Owners, modes, times and extended attributes: which are restored, and in what order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::options::ExtractOptions;
use cinch_os::acl;
use cinch_os::{self as os, Owners, Subject, can_hold_attribute, is_privileged_attribute};
use cinch_tree::name::escape;
use cinch_tree::{Entry, EntryKind, Error, Remedy};
use cinch_tree::{Job, lock};

pub const SETUID_AND_SETGID: u32 = 0o6000;
/// What no privilege can restore.
const ALIEN_ATTRIBUTES: &str = "attributes from another operating system";
/// Every file system holds times from 1980 to 2038, so only others need reading back.
const SAFE_SECONDS: Range<i64> = 315_619_200..1 << 31;

/// What something new takes over from the place where it is made.
#[derive(Clone, Copy)]
pub struct Inherited {
    /// Whether it may have an ACL that the archive did not give it.
    pub acl: bool,
    /// The user and group of the file that it replaces.
    pub owner: Option<(u32, u32)>,
}

pub struct Attributes<'a> {
    job: &'a Job,
    privileged: bool,
    no_same_owner: bool,
    numeric_owner: bool,
    current_owner: (u32, u32),
    owners: Mutex<Owners>,
    /// Whether a time with nanoseconds has been read back yet.
    knows_precision: AtomicBool,
    /// For each thing left unrestored, how many entries it concerns, and the first of them.
    withheld: Mutex<BTreeMap<&'static str, (u64, Vec<u8>)>>,
}

impl<'a> Attributes<'a> {
    pub fn new(job: &'a Job, options: &ExtractOptions) -> Self {
        Self {
            job,
            privileged: options.privileged,
            no_same_owner: options.no_same_owner || !os::HAS_OWNERS,
            numeric_owner: options.numeric_owner,
            current_owner: Owners::current(),
            owners: Mutex::default(),
            knows_precision: AtomicBool::new(false),
            withheld: Mutex::default(),
        }
    }

    /// Whether `what` is to be restored. If not, that is noted for the closing notice.
    pub fn grants(&self, what: &'static str, entry: &Entry) -> bool {
        if !self.privileged {
            self.withhold(what, entry);
        }
        self.privileged
    }

    fn withhold(&self, what: &'static str, entry: &Entry) {
        let mut withheld = lock(&self.withheld);
        let (count, _) = withheld.entry(what).or_insert_with(|| (0, entry.path.clone()));
        *count += 1;
    }

    /// Sets all that `entry` records. What is refused is a problem of the job, and the file stays.
    pub fn apply(&self, subject: Subject, entry: &Entry, inherited: Inherited) {
        if !entry.attributes.iter().all(|(name, _)| can_hold_attribute(name)) {
            self.withhold(ALIEN_ATTRIBUTES, entry);
        }
        let is_symlink = matches!(entry.kind, EntryKind::Symlink(_));
        let mut mode = entry.mode;
        // Changing the owner clears setuid and capabilities, so it comes first.
        if !self.set_owner(subject, entry, inherited.owner) {
            mode &= !SETUID_AND_SETGID;
        }
        if inherited.acl && !is_symlink && !self.remove_acls(subject, entry) {
            // The group's bits are the mask of the ACL that stays.
            mode &= !0o070;
        }
        // An ACL can take away the right to set the others, so `user.*` goes before `system.*`.
        for (name, value) in entry.attributes.iter().rev() {
            if !self.set_attribute(subject, entry, name, value) && name == acl::ACCESS {
                mode = acl::mode_without_acl(mode, value);
            }
        }
        if !is_symlink {
            self.check(entry, "restore its mode", subject.set_mode(mode));
        }
        if self.check(entry, "restore its time", subject.set_time(entry.modified)) {
            self.check_time(subject, entry);
        }
    }

    /// Returns whether the file may be setuid or setgid with the owner that it now has.
    fn set_owner(&self, subject: Subject, entry: &Entry, replaced: Option<(u32, u32)>) -> bool {
        let restores_owners = self.privileged && !self.no_same_owner;
        if let Some(owner) = entry.owner.as_deref() {
            let stored = (owner.uid, owner.gid);
            if restores_owners {
                let ids = if self.numeric_owner { stored } else { lock(&self.owners).ids(owner) };
                return self.check(entry, "restore its owner", subject.set_owner(ids));
            }
            if !self.no_same_owner && stored != self.current_owner && Some(stored) != replaced {
                self.withhold("owners", entry);
            }
        }
        if entry.mode & SETUID_AND_SETGID != 0 && !restores_owners {
            self.withhold("setuid and setgid bits", entry);
        }
        match replaced {
            Some(ids) if os::is_root() => {
                self.check(entry, "keep the owner of the file that it replaces", subject.set_owner(ids));
                restores_owners && ids == self.current_owner
            }
            _ => restores_owners,
        }
    }

    fn remove_acls(&self, subject: Subject, entry: &Entry) -> bool {
        let mut outcome = subject.remove_attribute(acl::ACCESS);
        if entry.kind == EntryKind::Directory {
            outcome = outcome.and(subject.remove_attribute(acl::DEFAULT));
        }
        self.check(entry, "remove the ACL that it inherited", outcome)
    }

    fn set_attribute(&self, subject: Subject, entry: &Entry, name: &[u8], value: &[u8]) -> bool {
        if !can_hold_attribute(name) {
            return false;
        }
        if is_privileged_attribute(name) && !self.grants("security attributes", entry) {
            return false;
        }
        let action = match name {
            acl::ACCESS => "restore its ACL".to_owned(),
            acl::DEFAULT => "restore its default ACL".to_owned(),
            _ => format!("restore its attribute '{}'", escape(name)),
        };
        self.check(entry, &action, subject.set_attribute(name, value))
    }

    /// Returns whether `action` succeeded, and makes a problem of it if not.
    fn check(&self, entry: &Entry, action: &str, outcome: std::io::Result<()>) -> bool {
        let Err(error) = outcome else { return true };
        self.job.problem(Error::io(action, error).about(&entry.path));
        false
    }

    fn check_time(&self, subject: Subject, entry: &Entry) {
        let is_first_fine_time =
            || entry.modified.nanoseconds != 0 && !self.knows_precision.swap(true, Relaxed);
        if (!SAFE_SECONDS.contains(&entry.modified.seconds) || is_first_fine_time())
            && subject.status().is_ok_and(|status| status.modified() != os::as_held(entry.clone()).modified)
        {
            self.job
                .notice(format!("{}: this file system cannot hold its time exactly", escape(&entry.path)));
        }
    }

    pub fn announce_withheld(&self) {
        for (what, (count, first)) in &*lock(&self.withheld) {
            let others = if *count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            let notice = format!("{what} were not restored for '{}'{others}", escape(first));
            if *what == ALIEN_ATTRIBUTES {
                self.job.notice(notice);
            } else {
                self.job.advise(notice, Remedy::Privileged);
            }
        }
    }
}
