//! Which members a command is about.

use cinch_archive::plumbing::{Job, Matches};
use cinch_archive::{Result, Selection, escape};

use crate::member::{LOST_ACL, Member};

/// Bytes of names that are kept, to suggest one for a path that matches nothing.
const MAX_KNOWN_LEN: usize = 4 << 20;

pub struct Selector<'a> {
    job: &'a Job,
    matches: Matches<'a>,
    known: Vec<Vec<u8>>,
    known_len: usize,
    has_met_absolute: bool,
    has_met_lost_acl: bool,
}

impl<'a> Selector<'a> {
    pub fn new(job: &'a Job, selection: &'a Selection) -> Self {
        Self {
            job,
            matches: Matches::new(selection),
            known: Vec::new(),
            known_len: 0,
            has_met_absolute: false,
            has_met_lost_acl: false,
        }
    }

    pub fn takes(&mut self, member: &Member) -> bool {
        let path = &member.entry.path;
        if member.is_root() {
            return false;
        } else if self.matches.see(path) {
            if member.was_absolute && !std::mem::replace(&mut self.has_met_absolute, true) {
                self.job.notice("the leading '/' is dropped from absolute names");
            }
            if member.has_lost_acl && !std::mem::replace(&mut self.has_met_lost_acl, true) {
                self.job
                    .notice(format!("{}: {LOST_ACL}; the same goes for any others like it", escape(path)));
            }
            return true;
        } else if self.known_len < MAX_KNOWN_LEN {
            self.known_len += size_of::<Vec<u8>>() + path.len();
            self.known.push(path.clone());
        }
        false
    }

    /// Fails if a path has matched nothing. Any before the last are problems of the job.
    pub fn finish(self) -> Result<()> {
        let mut missing = self.matches.missing(|| self.known);
        let last = missing.pop();
        missing.into_iter().for_each(|error| self.job.problem(error));
        last.map_or(Ok(()), Err)
    }
}
