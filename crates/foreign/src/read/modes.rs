//! The modes that members are extracted with.

use cinch_archive::plumbing::{is_root, umask};
use cinch_archive::{EntryKind, ExtractOptions};

use crate::member::Member;

/// Applies the umask as tar does.
#[derive(Clone, Copy)]
pub struct Modes {
    umask: u32,
    keeps_stored: bool,
}

impl Modes {
    pub fn new(options: &ExtractOptions) -> Self {
        Self { umask: umask(), keeps_stored: options.same_permissions || is_root() }
    }

    pub fn of(self, member: &Member) -> u32 {
        let entry = &member.entry;
        if member.has_mode {
            return if self.keeps_stored { entry.mode } else { entry.mode & !self.umask };
        }
        let is_read_only = entry.mode & 0o200 == 0;
        let usual = match entry.kind {
            EntryKind::Directory => 0o777,
            _ if is_read_only => 0o444,
            _ => 0o666,
        };
        usual & !self.umask
    }
}
