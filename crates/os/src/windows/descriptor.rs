//! Security descriptors: a file's owner, and the list of who may do what with it.
//!
//! They are kept in the self-relative form of MS-DTYP 2.4.6, which holds offsets and no pointers.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr;

use windows_sys::Win32::Foundation::{ERROR_INSUFFICIENT_BUFFER, GENERIC_ALL, GENERIC_READ, GENERIC_WRITE};
use windows_sys::Win32::Security::Authorization::{SE_FILE_OBJECT, SetSecurityInfo};
use windows_sys::Win32::Security::*;
use windows_sys::Win32::Storage::FileSystem::*;

use super::handle::{check, is_any_of, reopen_with};
use super::users::{self, ADMINISTRATORS, CREATOR_OWNER, EVERYONE, OWNER_RIGHTS, SIGNED_IN, SYSTEM, USERS};

const HEADER_LEN: usize = 20;
const CONTROL_AT: usize = 2;
const OWNER_AT: usize = 4;
const LIST_AT: usize = 16;
const LIST_HEADER_LEN: usize = 8;
const RULE_HEADER_LEN: usize = 8;
const ALLOW: u8 = 0;
/// The kinds of rule that deny: plainly, for an object, and either on a condition.
const DENY: [u8; 4] = [1, 6, 10, 12];

const READING: u32 = FILE_READ_DATA | GENERIC_READ | GENERIC_ALL;
const CHANGING: u32 = FILE_WRITE_DATA | FILE_APPEND_DATA | GENERIC_WRITE | WRITE_DAC | WRITE_OWNER;

/// The words keep it aligned as Windows wants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Descriptor(Vec<u32>);

/// One entry of an ACL.
struct Rule<'a> {
    allows: bool,
    is_only_for_children: bool,
    rights: u32,
    who: &'a [u8],
}

impl Descriptor {
    /// That of `file`. On a file system that has none, such as FAT, everyone may do anything.
    pub fn of(file: &File) -> io::Result<Self> {
        let wanted = OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION;
        let mut len = 512u32;
        loop {
            let mut words = vec![0; len.div_ceil(4) as usize];
            // SAFETY: the handle is open, and `words` has `len` bytes.
            let outcome = unsafe {
                GetKernelObjectSecurity(
                    file.as_raw_handle(),
                    wanted,
                    words.as_mut_ptr().cast(),
                    len,
                    &mut len,
                )
            };
            match check(outcome) {
                Ok(()) => return Ok(Self(words)),
                Err(error)
                    if is_any_of(&error, &[ERROR_INSUFFICIENT_BUFFER]) && len as usize > 4 * words.len() => {}
                Err(error) if super::file::is_unsupported(&error) => {
                    return Ok(Self(vec![0; HEADER_LEN / 4]));
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// One that admits only this user, the system and administrators. A folder's is passed on to what it holds.
    pub fn private(is_folder: bool) -> Self {
        let inheritance = if is_folder { (OBJECT_INHERIT_ACE | CONTAINER_INHERIT_ACE) as u8 } else { 0 };
        let admitted = [users::current(), SYSTEM, ADMINISTRATORS];
        let mut rules = Vec::new();
        for who in admitted {
            rules.extend([ALLOW, inheritance]);
            rules.extend(((RULE_HEADER_LEN + who.len()) as u16).to_le_bytes());
            rules.extend(FILE_ALL_ACCESS.to_le_bytes());
            rules.extend(who);
        }
        let mut bytes = vec![1, 0];
        bytes.extend((SE_SELF_RELATIVE | SE_DACL_PRESENT | SE_DACL_PROTECTED).to_le_bytes());
        bytes.resize(LIST_AT, 0);
        bytes.extend((HEADER_LEN as u32).to_le_bytes());
        let list_header =
            [ACL_REVISION as u16, (LIST_HEADER_LEN + rules.len()) as u16, admitted.len() as u16, 0];
        bytes.extend(list_header.map(u16::to_le_bytes).as_flattened());
        bytes.extend(rules);
        Self(bytes.as_chunks().0.iter().copied().map(u32::from_ne_bytes).collect())
    }

    /// The owner's security identifier.
    pub fn owner(&self) -> Option<&[u8]> {
        users::identifier(self.part_at(OWNER_AT)?)
    }

    /// Whether anyone who can sign in may read the file.
    pub fn is_public(&self) -> bool {
        let Some(mut rules) = self.rules() else { return true };
        rules.retain(|rule| !rule.is_only_for_children && rule.rights & READING != 0);
        rules.iter().all(|rule| rule.allows)
            && rules.iter().any(|rule| [EVERYONE, SIGNED_IN, USERS].contains(&rule.who))
    }

    /// Whether the file, and all that is made in it, is closed to all but those who could take it over anyway.
    pub fn is_private(&self) -> bool {
        let trusted = [users::current(), SYSTEM, ADMINISTRATORS, CREATOR_OWNER, OWNER_RIGHTS];
        let is_trusted = |who: &[u8]| trusted.contains(&who) || Some(who) == self.owner();
        let admits_others =
            |rule: &Rule| rule.allows && rule.rights & (READING | CHANGING) != 0 && !is_trusted(rule.who);
        self.rules().is_some_and(|rules| !rules.iter().any(admits_others))
    }

    /// Gives `file` this list. Unless that is protected, its folder adds what it passes on.
    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        let file = reopen_with(file, READ_CONTROL | WRITE_DAC)?;
        let is_protected = self.control() & SE_DACL_PROTECTED != 0;
        if is_protected && !file.metadata()?.is_dir() {
            // Nothing is inherited or passed on, so the list is simply stored.
            let whole = self.0.as_ptr().cast_mut().cast();
            // SAFETY: the handle is open, and the call only reads the descriptor.
            return check(unsafe {
                SetKernelObjectSecurity(file.as_raw_handle(), DACL_SECURITY_INFORMATION, whole)
            });
        }
        let inheritance = if is_protected {
            PROTECTED_DACL_SECURITY_INFORMATION
        } else {
            UNPROTECTED_DACL_SECURITY_INFORMATION
        };
        let list = self.part_at(LIST_AT).map_or(ptr::null(), |list| list.as_ptr().cast());
        let what = DACL_SECURITY_INFORMATION | inheritance;
        let none = ptr::null_mut();
        // SAFETY: the handle is open, and `list` is null or a whole list, from Windows or from `private`.
        match unsafe {
            SetSecurityInfo(file.as_raw_handle(), SE_FILE_OBJECT, what, none, none, list, ptr::null())
        } {
            0 => Ok(()),
            code => Err(io::Error::from_raw_os_error(code as i32)),
        }
    }

    /// What makes a new file have it. That points into `self`.
    pub fn for_creation(&self) -> SECURITY_ATTRIBUTES {
        SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: self.0.as_ptr().cast_mut().cast(),
            bInheritHandle: 0,
        }
    }

    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }

    fn control(&self) -> u16 {
        u16::from_le_bytes([self.bytes()[CONTROL_AT], self.bytes()[CONTROL_AT + 1]])
    }

    /// What the offset at `field` leads to, unless it is zero.
    fn part_at(&self, field: usize) -> Option<&[u8]> {
        let offset = self.0[field / 4] as usize;
        self.bytes().get(offset..).filter(|_| offset != 0)
    }

    /// `None` if there is no list, and so no limit.
    fn rules(&self) -> Option<Vec<Rule<'_>>> {
        let (header, mut rest) = self.part_at(LIST_AT)?.split_first_chunk::<LIST_HEADER_LEN>()?;
        let count = u16::from_le_bytes([header[4], header[5]]);
        let next = || {
            let &[kind, flags, low, high, a, b, c, d] = rest.first_chunk()?;
            let bytes = rest.split_off(..usize::from(u16::from_le_bytes([low, high])))?;
            Some(Rule {
                allows: !DENY.contains(&kind),
                is_only_for_children: u32::from(flags) & INHERIT_ONLY_ACE != 0,
                rights: u32::from_le_bytes([a, b, c, d]),
                // A rule of any other kind holds only on some condition, so it names no one for sure.
                who: bytes
                    .get(RULE_HEADER_LEN..)
                    .filter(|_| kind == ALLOW)
                    .and_then(users::identifier)
                    .unwrap_or_default(),
            })
        };
        Some(std::iter::from_fn(next).take(count.into()).collect())
    }
}
