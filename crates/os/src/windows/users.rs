//! Users and groups. An archive records none, so they only serve to tell whose a file is.

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::{ptr, slice};

use cinch_format::entry::Owner;
use windows_sys::Win32::Security::{
    GetLengthSid, GetTokenInformation, PSID, TOKEN_INFORMATION_CLASS, TOKEN_QUERY, TokenOwner, TokenUser,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

use super::handle::check;

/// Whether files have owners that an archive records.
pub const HAS_OWNERS: bool = false;

// Well-known security identifiers, as MS-DTYP 2.4.2 lays them out.
pub(super) const EVERYONE: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0];
pub(super) const CREATOR_OWNER: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0];
pub(super) const OWNER_RIGHTS: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 3, 4, 0, 0, 0];
pub(super) const SIGNED_IN: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 5, 11, 0, 0, 0];
pub(super) const SYSTEM: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 5, 18, 0, 0, 0];
pub(super) const ADMINISTRATORS: &[u8] = &[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 0x20, 2, 0, 0];
pub(super) const USERS: &[u8] = &[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 0x21, 2, 0, 0];

/// The security identifier that `bytes` start with.
pub(super) fn identifier(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(..8 + 4 * usize::from(*bytes.get(1)?))
}

/// The identifier of the user that the process runs as.
pub(super) fn current() -> &'static [u8] {
    static USER: LazyLock<Vec<u8>> = LazyLock::new(|| of_process(TokenUser).unwrap_or(OWNER_RIGHTS.to_vec()));
    &USER
}

/// A number for the owner `who`: 0 for the system and administrators, and 1 for this user.
pub(super) fn number(who: &[u8]) -> u32 {
    /// Whose its new files are. That is the administrators, in a process that runs as one.
    static MAKER: LazyLock<Vec<u8>> = LazyLock::new(|| of_process(TokenOwner).unwrap_or_default());
    if who == current() || who == *MAKER {
        own_user_id()
    } else if [SYSTEM, ADMINISTRATORS, EVERYONE].contains(&who) {
        0
    } else {
        who.last_chunk().map_or(u32::MAX, |&relative| u32::from_le_bytes(relative).max(2))
    }
}

/// `class` must be one whose record starts with a pointer to an identifier.
fn of_process(class: TOKEN_INFORMATION_CLASS) -> io::Result<Vec<u8>> {
    let mut record: [PSID; 32] = [ptr::null_mut(); 32];
    let mut len = size_of_val(&record) as u32;
    // SAFETY: the token is ours to close. `record` has `len` bytes, and is aligned for the pointer that it starts with
    // after the call. That leads to an identifier further on in it.
    unsafe {
        let mut token = ptr::null_mut();
        check(OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token))?;
        let token = OwnedHandle::from_raw_handle(token);
        check(GetTokenInformation(token.as_raw_handle(), class, record.as_mut_ptr().cast(), len, &mut len))?;
        Ok(slice::from_raw_parts(record[0] as *const u8, GetLengthSid(record[0]) as usize).to_vec())
    }
}

/// The number that [`Status::owner_ids`](super::Status::owner_ids) gives for this user's files.
pub fn own_user_id() -> u32 {
    1
}

/// Where the user's programs keep their caches, unless they are told otherwise.
pub fn cache_folder() -> Option<PathBuf> {
    std::env::var_os("LOCALAPPDATA").map(PathBuf::from).filter(|folder| folder.is_absolute())
}

/// The owner with these numbers, which have no names.
pub fn owner((uid, gid): (u32, u32)) -> Owner {
    Owner { uid, gid, user: Vec::new(), group: Vec::new() }
}

/// No user has a number that means anything elsewhere.
pub fn user_id(_name: &[u8]) -> Option<u32> {
    None
}

/// No group has a number that means anything elsewhere.
pub fn group_id(_name: &[u8]) -> Option<u32> {
    None
}

/// Finds this machine's numbers for an archive's owners.
#[derive(Default)]
pub struct Owners(());

impl Owners {
    /// The user and group that new files get.
    pub fn current() -> (u32, u32) {
        (own_user_id(), 0)
    }

    /// The numbers that are stored.
    pub fn ids(&mut self, owner: &Owner) -> (u32, u32) {
        (owner.uid, owner.gid)
    }
}
