//! Reading extended attributes.

use std::fs::File;
use std::io;

use rustix::fs::{self, CWD};
use rustix::io::Errno;

use super::kernel::{NO_ATTRIBUTE, is_stored_attribute};
use super::survey::{path_through, reach};
use crate::{Attributes, acl};

/// Room for most values.
const USUAL_LEN: usize = 256;
/// Room for any value on Linux, and then for a resource fork on macOS.
const LONGER_LENS: [usize; 2] = [128 << 10, 64 << 20];

/// The extended attributes of an open file, in order of name.
pub fn attributes_of(file: &File) -> io::Result<Attributes> {
    collect_attributes(|list| fs::flistxattr(file, list), |name, value| fs::fgetxattr(file, name, value))
}

/// The extended attributes of what is at `path`, in order of name.
pub(super) fn attributes(path: &[u8], follow: bool) -> io::Result<Attributes> {
    reach(CWD, path, |folder, name| {
        let path = &path_through(folder, name)?[..];
        collect_attributes(
            |list| if follow { fs::listxattr(path, list) } else { fs::llistxattr(path, list) },
            |name, value| {
                if follow { fs::getxattr(path, name, value) } else { fs::lgetxattr(path, name, value) }
            },
        )
    })
}

/// One extended attribute of an open file.
pub(super) fn attribute_of(file: &File, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
    fetch_optional(|value| fs::fgetxattr(file, key, value))
}

/// The ACL of what `path` leads to, as its extended attribute.
pub(crate) fn posix_acl_at(path: &[u8]) -> io::Result<Option<Vec<u8>>> {
    reach(CWD, path, |folder, name| {
        let path = path_through(folder, name)?;
        fetch_optional(|value| fs::getxattr(&path, acl::ACCESS, value))
    })
}

fn fetch_optional(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> io::Result<Option<Vec<u8>>> {
    match fetch(get) {
        Err(NO_ATTRIBUTE | Errno::NOTSUP) => Ok(None),
        value => Ok(Some(value?)),
    }
}

fn collect_attributes(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Attributes> {
    let names = match fetch(list) {
        Err(Errno::NOTSUP) => Vec::new(),
        names => names?,
    };
    let mut attributes = Vec::new();
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty() && is_stored_attribute(name)) {
        match fetch(|value| get(name, value)) {
            Err(NO_ATTRIBUTE) => {}
            value => attributes.push((name.to_vec(), value?)),
        }
    }
    attributes.sort();
    Ok(attributes)
}

/// Tries a small buffer first, and then longer ones.
fn fetch(call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> rustix::io::Result<Vec<u8>> {
    let into = |buffer: &mut [u8]| match call(buffer)? {
        // macOS cuts a resource fork short with no error.
        len if len == buffer.len() => Err(Errno::RANGE),
        len => Ok(buffer[..len].to_vec()),
    };
    let mut fetched = into(&mut [0; USUAL_LEN]);
    for len in LONGER_LENS {
        if fetched == Err(Errno::RANGE) {
            fetched = into(&mut vec![0; len]);
        }
    }
    fetched
}
