//! Who may open a file. A list is passed on whole or made private: two are never intersected.

use std::fs::File;
use std::io;

use super::descriptor::Descriptor;
use super::file::is_unsupported;
use super::survey::Status;
use super::users::own_user_id;

/// A file's ACL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access(Descriptor);

impl Access {
    /// The access that `file` has now.
    pub fn of(file: &File) -> io::Result<Self> {
        Descriptor::of(file).map(Self)
    }

    /// Whether no one but its owner, the system and administrators may do anything with the file.
    pub fn is_private(&self) -> bool {
        self.0.is_private()
    }

    /// Whether everyone may read the file.
    pub fn is_public(&self) -> bool {
        self.0.is_public()
    }

    /// Takes away at least all that `source` does not grant.
    pub fn limit_to(&mut self, source: &Self) {
        if !source.is_public() {
            self.make_private();
        }
    }

    /// There is no umask to go by.
    pub fn limit_to_mode_of(&mut self, _other: &Self) {}

    /// Closes it to others. One that is closed already stays as it is, and goes on inheriting from its folder.
    pub fn make_private(&mut self) {
        if !self.is_private() {
            self.0 = Descriptor::private(false);
        }
    }

    /// Gives `file`, which is private so far, this access. After a failure it is no more open than this either.
    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        self.0.apply_to(file)
    }
}

/// Closes a file or a folder to others. Returns whether that changed anything.
pub fn make_private(file: &File) -> io::Result<bool> {
    if Descriptor::of(file)?.is_private() {
        return Ok(false);
    }
    match Descriptor::private(file.metadata()?.is_dir()).apply_to(file) {
        Err(error) if is_unsupported(&error) => Ok(false),
        outcome => outcome.and_then(|()| Ok(Descriptor::of(file)?.is_private())),
    }
}

/// Whether this process has the rights of the owner of `file`.
pub fn is_own(file: &File) -> bool {
    Status::of(file).is_ok_and(|status| status.owner_ids().0 == own_user_id())
}

/// The mode for something that is being made, and is to have `mode` once it is whole. What is made private here does
/// not go back to inheriting from its folder, so it is no more so than it is to be.
pub fn interim_mode(mode: u32) -> u32 {
    mode
}

/// Whether a file of this `mode` is closed to others here, where there is no group.
pub(super) fn is_private_mode(mode: u32) -> bool {
    mode & 0o004 == 0
}

/// The mode says all that a file's own list does.
pub(crate) fn posix_acl_at(_path: &[u8]) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}
