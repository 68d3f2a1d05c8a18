//! Making root say whether it is restoring a system or only unpacking files.

use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Remedy, Result, escape};

use super::attributes::SETUID_AND_SETGID;
use super::options::ExtractOptions;

const CAPABILITIES: &[u8] = b"security.capability";

/// Refuses entries that need privileges, if root has not said whether to use them. Either guess can do harm:
/// one breaks a restored system, and the other gives a stranger a setuid program.
pub struct Intent {
    is_unknown: bool,
    first_owner: Option<(u32, u32)>,
}

impl Intent {
    pub fn new(options: &ExtractOptions) -> Self {
        Self {
            is_unknown: !options.privileged && !options.no_same_owner && cinch_os::is_root(),
            first_owner: None,
        }
    }

    pub fn check(&mut self, entry: &Entry) -> Result<()> {
        if !self.is_unknown {
            return Ok(());
        }
        let owner = entry.owner.as_ref().map(|owner| (owner.uid, owner.gid));
        self.first_owner = self.first_owner.or(owner);
        let what = if owner.is_some() && owner != self.first_owner {
            "files of several owners"
        } else if entry.mode & SETUID_AND_SETGID != 0 {
            "setuid or setgid bits"
        } else if matches!(entry.kind, EntryKind::CharDevice(..) | EntryKind::BlockDevice(..)) {
            "devices"
        } else if entry.attributes.iter().any(|(name, _)| name == CAPABILITIES) {
            "capabilities"
        } else {
            return Ok(());
        };
        let path = if entry.path.is_empty() { ".".into() } else { escape(&entry.path) };
        let cause = format!("nothing was extracted: it holds {what} (see '{path}')");
        Err(Error::new(ErrorKind::Invalid, cause).with_remedy(Remedy::ChooseOwners))
    }
}
