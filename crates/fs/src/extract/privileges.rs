//! Making root say whether it is restoring a system or only unpacking files.

use super::attributes::SETUID_AND_SETGID;
use crate::{Entry, EntryKind, Error, ErrorKind, ExtractOptions, Result, escape, os};

const CAPABILITIES: &[u8] = b"security.capability";

/// Fails for root if `entries` need privileges, and `options` do not say whether to use them. Either guess
/// can do harm: one breaks a restored system, and the other gives a stranger a setuid program.
pub fn check_intent<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
    options: &ExtractOptions,
) -> Result<()> {
    if options.privileged || options.no_same_owner || !os::is_root() {
        return Ok(());
    }
    let mut first_owner = None;
    for entry in entries {
        let owner = entry.owner.as_ref().map(|owner| (owner.uid, owner.gid));
        first_owner = first_owner.or(owner);
        let what = if owner.is_some() && owner != first_owner {
            "files of several owners"
        } else if entry.mode & SETUID_AND_SETGID != 0 {
            "setuid or setgid bits"
        } else if matches!(entry.kind, EntryKind::CharDevice(..) | EntryKind::BlockDevice(..)) {
            "devices"
        } else if entry.attributes.iter().any(|(name, _)| name == CAPABILITIES) {
            "capabilities"
        } else {
            continue;
        };
        let cause = format!("nothing was extracted: it holds {what} (see '{}')", escape(&entry.path));
        return Err(Error::new(ErrorKind::Invalid, cause).with_hint(
            "--privileged restores them, if you trust the archive; --no-same-owner extracts without them",
        ));
    }
    Ok(())
}
