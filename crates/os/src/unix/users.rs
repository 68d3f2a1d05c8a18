//! Users and groups, by name and by number.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use cinch_format::entry::Owner;

use super::kernel::CACHES;

/// Whether files have owners that an archive records.
pub const HAS_OWNERS: bool = true;

/// The owner with these numbers, and the names that this machine has for them.
pub fn owner((uid, gid): (u32, u32)) -> Owner {
    let user = uzers::get_user_by_uid(uid).map(|user| user.name().as_bytes().to_vec());
    let group = uzers::get_group_by_gid(gid).map(|group| group.name().as_bytes().to_vec());
    Owner { uid, gid, user: user.unwrap_or_default(), group: group.unwrap_or_default() }
}

/// The number of the user that this machine knows as `name`.
pub fn user_id(name: &[u8]) -> Option<u32> {
    uzers::get_user_by_name(OsStr::from_bytes(name)).map(|user| user.uid())
}

/// The number of the group that this machine knows as `name`.
pub fn group_id(name: &[u8]) -> Option<u32> {
    uzers::get_group_by_name(OsStr::from_bytes(name)).map(|group| group.gid())
}

/// Where the user's programs keep their caches, unless they are told otherwise.
pub fn cache_folder() -> Option<PathBuf> {
    let home = std::env::home_dir().filter(|home| home.is_absolute() && home.is_dir())?;
    Some(home.join(CACHES))
}

/// Finds this machine's numbers for an archive's owners.
#[derive(Default)]
pub struct Owners(HashMap<Owner, (u32, u32)>);

impl Owners {
    /// The user and group that new files get.
    pub fn current() -> (u32, u32) {
        (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw())
    }

    /// By name where this machine knows the name, and otherwise by number.
    pub fn ids(&mut self, owner: &Owner) -> (u32, u32) {
        let look_up =
            || (user_id(&owner.user).unwrap_or(owner.uid), group_id(&owner.group).unwrap_or(owner.gid));
        *self.0.entry(owner.clone()).or_insert_with(look_up)
    }
}
