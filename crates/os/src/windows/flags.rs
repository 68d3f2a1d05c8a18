//! The read-only, hidden and system flags. The last two travel in the extended attribute where Samba and Wine keep them.

use std::fs::File;
use std::io;

use windows_sys::Win32::Storage::FileSystem::*;

use super::handle::{information, set_basics};
use crate::Attributes;

const ATTRIBUTE: &[u8] = b"user.DOSATTRIB";
const IN_ATTRIBUTE: u32 = FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM;
const SETTABLE: u32 = IN_ATTRIBUTE
    | FILE_ATTRIBUTE_READONLY
    | FILE_ATTRIBUTE_ARCHIVE
    | FILE_ATTRIBUTE_NOT_CONTENT_INDEXED
    | FILE_ATTRIBUTE_TEMPORARY;

/// The extended attributes that stand for the flags of an open file.
pub fn attributes_of(file: &File) -> io::Result<Attributes> {
    information::<FILE_BASIC_INFO>(file).map(|basics| as_attributes(basics.FileAttributes))
}

pub(super) fn as_attributes(flags: u32) -> Attributes {
    match flags & IN_ATTRIBUTE {
        0 => Vec::new(),
        flags => vec![(ATTRIBUTE.to_vec(), format!("{flags:#x}").into_bytes())],
    }
}

/// The flags that the attribute's `value` gives. Samba puts more after a NUL.
pub(super) fn parse(value: &[u8]) -> u32 {
    let text = value.split(|&byte| byte == 0).next().unwrap_or_default();
    let digits = str::from_utf8(text).ok().and_then(|text| text.strip_prefix("0x"));
    digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()).unwrap_or(0) & IN_ATTRIBUTE
}

pub(super) fn set_from_attribute(file: &File, value: &[u8]) -> io::Result<()> {
    change(file, IN_ATTRIBUTE, parse(value))
}

pub(super) fn set_read_only(file: &File, is_read_only: bool) -> io::Result<()> {
    change(file, FILE_ATTRIBUTE_READONLY, if is_read_only { FILE_ATTRIBUTE_READONLY } else { 0 })
}

/// Makes the flags in `mask` those of `wanted`.
fn change(file: &File, mask: u32, wanted: u32) -> io::Result<()> {
    let before = information::<FILE_BASIC_INFO>(file)?.FileAttributes;
    if before & mask == wanted {
        return Ok(());
    }
    let flags = match before & SETTABLE & !mask | wanted {
        // Zero would leave them as they are.
        0 => FILE_ATTRIBUTE_NORMAL,
        flags => flags,
    };
    set_basics(file, FILE_BASIC_INFO { FileAttributes: flags, ..FILE_BASIC_INFO::default() })
}

/// Whether an extended attribute's name means anything on this system.
pub fn can_hold_attribute(name: &[u8]) -> bool {
    name == ATTRIBUTE
}

/// Whether an extended attribute can grant more than a file's mode could.
pub fn is_privileged_attribute(_name: &[u8]) -> bool {
    false
}
