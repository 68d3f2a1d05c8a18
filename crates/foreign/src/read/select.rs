//! Which members a command is about.

use cinch_tree::{Error, ErrorKind, Job, Matches, Result, Selection, escape};

use crate::member::{LOST_ACL, Member};

/// Bytes of names that are kept, to suggest one for a path that matches nothing.
const MAX_KNOWN_LEN: usize = 4 << 20;

/// What members are selected for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To be made again elsewhere, so that what an entry cannot express is lost.
    Copy,
    /// To be looked at, each one, even if a later member has its name.
    Inspect,
}

pub struct Selector {
    job: Job,
    purpose: Purpose,
    matches: Matches,
    known: Vec<Vec<u8>>,
    known_len: usize,
    has_met_absolute: bool,
    has_met_lost_acl: bool,
}

impl Selector {
    pub fn new(job: &Job, selection: &Selection, purpose: Purpose) -> Self {
        Self {
            job: job.clone(),
            purpose,
            matches: Matches::new(selection),
            known: Vec::new(),
            known_len: 0,
            has_met_absolute: false,
            has_met_lost_acl: false,
        }
    }

    pub fn takes(&mut self, member: &Member) -> bool {
        let path = &member.entry.path;
        if !self.matches.take(&member.entry) {
            if self.known_len < MAX_KNOWN_LEN {
                self.known_len += size_of::<Vec<u8>>() + path.len();
                self.known.push(path.clone());
            }
            return false;
        }
        if member.is_root() {
            return self.purpose == Purpose::Copy;
        }
        if member.was_absolute && !std::mem::replace(&mut self.has_met_absolute, true) {
            self.job.notice("the leading '/' is dropped from absolute names");
        }
        if member.has_lost_acl && self.purpose == Purpose::Copy {
            self.job.problem(Error::new(ErrorKind::NotFound, LOST_ACL).about(path));
        } else if member.has_lost_acl && !std::mem::replace(&mut self.has_met_lost_acl, true) {
            self.job.notice(format!("{}: {LOST_ACL}; the same goes for any others like it", escape(path)));
        }
        true
    }

    /// Fails if a path has matched nothing. Any before the last are problems of the job.
    pub fn finish(self) -> Result<()> {
        let mut missing = self.matches.missing(|| self.known);
        let last = missing.pop();
        missing.into_iter().for_each(|error| self.job.problem(error));
        last.map_or(Ok(()), Err)
    }
}
