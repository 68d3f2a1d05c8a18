//! Who may open a file: finding out, passing it on to another file, and narrowing it.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, fchown};

use rustix::fs::{XattrFlags, fremovexattr, fsetxattr};
use rustix::io::Errno;

use super::kernel::NO_ATTRIBUTE;
use super::survey::Status;
use super::xattr;
use crate::acl::{self, Acl, READ};

/// The setuid, setgid and sticky bits.
const SPECIAL_BITS: u32 = 0o7000;

/// A file's owner, group, mode and ACL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    user: u32,
    group: u32,
    special_bits: u32,
    acl: Acl,
}

impl Access {
    /// The access that `file` has now.
    pub fn of(file: &File) -> io::Result<Self> {
        let status = Status::of(file)?;
        let (user, group) = status.owner_ids();
        let attribute = xattr::attribute_of(file, acl::ACCESS)?;
        let acl = Acl::new(status.mode(), attribute.as_deref());
        Ok(Self { user, group, special_bits: status.mode() & SPECIAL_BITS, acl })
    }

    /// Whether no one but its owner may do anything with the file.
    pub fn is_private(&self) -> bool {
        self.acl == Acl::from_mode(self.acl.mode() & 0o700)
    }

    /// Whether everyone may read the file.
    pub fn is_public(&self) -> bool {
        self.acl.grants_everyone(READ)
    }

    /// Takes away all that `source` does not grant.
    pub fn limit_to(&mut self, source: &Self) {
        let mut limit = source.acl.clone();
        if source.group != self.group {
            limit.regroup();
        }
        self.acl.intersect(&limit);
    }

    /// Takes away the permission bits that the mode of `other` lacks, as a umask does.
    pub fn limit_to_mode_of(&mut self, other: &Self) {
        self.acl.intersect(&Acl::from_mode(other.acl.mode()));
    }

    /// Makes it 0600, with no ACL.
    pub fn make_private(&mut self) {
        self.special_bits = 0;
        self.acl = Acl::from_mode(0o600);
    }

    /// Gives `file`, which is private so far, this access or as much of it as the system allows.
    /// After a failure it is no more open than this either.
    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        if fchown(file, Some(self.user), Some(self.group)).is_err() {
            _ = fchown(file, None, Some(self.group));
        }
        let (user, group) = Status::of(file)?.owner_ids();
        let mut acl = self.acl.clone();
        if group != self.group {
            acl.regroup();
        }
        let has_acl = acl
            .to_attribute()
            .is_some_and(|value| fsetxattr(file, acl::ACCESS, &value, XattrFlags::empty()).is_ok());
        if !has_acl {
            // The mode would bring to life the entries that came from the folder's default ACL.
            remove_acl(file)?;
            acl = acl.flattened();
        }
        let has_same_owners = user == self.user && group == self.group;
        let special_bits = if has_same_owners { self.special_bits } else { 0 };
        file.set_permissions(Permissions::from_mode(special_bits | acl.mode()))
    }
}

/// Closes `file` to all but its owner. Returns whether that changed anything.
pub fn make_private(file: &File) -> io::Result<bool> {
    let before = Access::of(file)?;
    let mode = before.acl.mode();
    if before.is_private() {
        return Ok(false);
    }
    // The mode comes first: without the ACL, its mask would be the group's rights.
    file.set_permissions(Permissions::from_mode(mode & 0o600))?;
    remove_acl(file)?;
    // A file system without modes may accept the change and ignore it.
    Ok(Access::of(file)? != before)
}

/// Whether this process has the rights of the owner of `file`.
pub fn is_own(file: &File) -> bool {
    let user = rustix::process::geteuid();
    user.is_root() || Status::of(file).is_ok_and(|status| status.owner_ids().0 == user.as_raw())
}

fn remove_acl(file: &File) -> io::Result<()> {
    match fremovexattr(file, acl::ACCESS) {
        Ok(()) | Err(NO_ATTRIBUTE | Errno::NOTSUP) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// The mode for something that is being made, and is to have `mode` once it is whole. It keeps others out till then.
pub fn interim_mode(mode: u32) -> u32 {
    mode & !0o077
}
