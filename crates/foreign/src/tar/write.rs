//! Entries into a pax archive: ustar headers, with records only for what those cannot hold.

use std::io::Read;
use std::ops::Range;

use cinch_tree::{Body, Entry, EntryKind, ErrorContext, Result};

use super::header::{self, BLOCK_LEN, Header, kind};
use super::pax::Records;
use super::{RECORD_LEN, padding, sparse};
use crate::failure::{cannot_hold, cut_short};
use crate::output::Output;
use crate::source::BUFFER_LEN;

pub struct Writer<'a> {
    pub out: Output<'a>,
    buffer: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(out: Output<'a>) -> Self {
        Self { out, buffer: vec![0; BUFFER_LEN] }
    }

    /// Adds `entry`, as a hard link if there is a `first_path`. After a failure the archive is unusable.
    pub fn add(&mut self, entry: &Entry, first_path: Option<&[u8]>, body: &mut dyn Body) -> Result<()> {
        let size = if first_path.is_some() { 0 } else { entry.size };
        // Readers disagree on where a run starts if the one before it does not fill its last block.
        let is_aligned =
            |hole: &Range<u64>| padding(hole.start) == 0 && (padding(hole.end) == 0 || hole.end == size);
        let holes: Vec<_> =
            body.holes().into_iter().filter(|hole| hole.end <= size && is_aligned(hole)).collect();
        let (mut records, mut name, mut map) = (Records::default(), entry.path.clone(), Vec::new());
        if !holes.is_empty() {
            records.push("GNU.sparse.major", "1");
            records.push("GNU.sparse.minor", "0");
            records.push("GNU.sparse.name", &name);
            records.push("GNU.sparse.realsize", size.to_string());
            // A reader that knows nothing of holes must not take the map and runs for the file.
            (name, map) = (
                format!("GNUSparseFile.0/{}", self.out.position()).into_bytes(),
                sparse::lines(&holes, size),
            );
        } else if entry.kind == EntryKind::Directory {
            name.push(b'/');
        }
        let stored_len =
            map.len() as u64 + size - holes.iter().map(|hole| hole.end - hole.start).sum::<u64>();
        let header = describe(entry, &name, first_path, stored_len, &mut records);
        self.write_records(&records)?;
        self.out.write(&header.sealed())?;
        self.out.write(&map)?;
        self.copy(body, size, &holes)?;
        self.pad(padding(self.out.position()))
    }

    /// Ends the archive, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        let len = self.out.position();
        self.pad((len + 2 * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN as u64) - len)?;
        self.out.finish()
    }

    fn write_records(&mut self, records: &Records) -> Result<()> {
        let bytes = records.to_bytes();
        if bytes.is_empty() {
            return Ok(());
        }
        let mut header = Header::new(kind::PAX);
        header.set_text(header::NAME, b"PaxHeader");
        for (field, value) in [(header::MODE, 0o644), (header::UID, 0), (header::GID, 0), (header::MTIME, 0)]
        {
            header.set_number(field, value);
        }
        header.set_number(header::SIZE, bytes.len() as i64);
        self.out.write(&header.sealed())?;
        self.out.write(&bytes)?;
        self.pad(padding(self.out.position()))
    }

    /// Copies all of `body` but `holes`.
    fn copy(&mut self, body: &mut dyn Body, size: u64, holes: &[Range<u64>]) -> Result<()> {
        let (mut position, mut holes) = (0, holes.iter().peekable());
        while position < size {
            if holes.next_if(|hole| hole.start == position).is_some() {
                position += body.skip_hole().context("read")?;
                continue;
            }
            let len = body.take(size - position).read(&mut self.buffer).context("read")?;
            if len == 0 {
                return Err(cut_short());
            }
            self.out.write(&self.buffer[..len])?;
            position += len as u64;
        }
        Ok(())
    }

    /// Writes `len` zeros, which is less than two records.
    fn pad(&mut self, len: u64) -> Result<()> {
        self.out.write(&[0; 2 * RECORD_LEN][..len as usize])
    }
}

/// Refuses an entry that would come back changed: readers end every name at its first NUL.
pub fn check_names(entry: &Entry) -> Result<()> {
    let what = if matches!(&entry.kind, EntryKind::Symlink(target) if target.contains(&0)) {
        "a NUL in a link's target"
    } else if entry.owner.iter().any(|owner| owner.user.contains(&0) || owner.group.contains(&0)) {
        "a NUL in an owner's name"
    } else if entry.attributes.iter().any(|(name, _)| name.contains(&0)) {
        "a NUL in an attribute's name"
    } else {
        return Ok(());
    };
    Err(cannot_hold("tar", what))
}

/// The header for `entry`. What does not fit in it is added to `records`.
fn describe(
    entry: &Entry,
    name: &[u8],
    first_path: Option<&[u8]>,
    len: u64,
    records: &mut Records,
) -> Header {
    let (kind, link, (major, minor)) = match (&entry.kind, first_path) {
        (_, Some(first_path)) => (kind::HARD_LINK, first_path, (0, 0)),
        (EntryKind::Symlink(target), _) => (kind::SYMLINK, &target[..], (0, 0)),
        (EntryKind::Directory, _) => (kind::DIRECTORY, &[][..], (0, 0)),
        (EntryKind::Fifo, _) => (kind::FIFO, &[][..], (0, 0)),
        (&EntryKind::CharDevice(major, minor), _) => (kind::CHAR_DEVICE, &[][..], (major, minor)),
        (&EntryKind::BlockDevice(major, minor), _) => (kind::BLOCK_DEVICE, &[][..], (major, minor)),
        _ => (kind::FILE, &[][..], (0, 0)),
    };
    let (mut header, owner) = (Header::new(kind), entry.owner.clone().unwrap_or_default());
    let texts = [
        ("path", header::NAME, name),
        ("linkpath", header::LINK, link),
        ("uname", header::USER, &owner.user),
        ("gname", header::GROUP, &owner.group),
    ];
    for (key, field, text) in texts {
        if !header.set_text(field, text) {
            records.push(key, text);
        }
    }
    if records.iter().any(|(_, text)| str::from_utf8(text).is_err()) {
        records.push("hdrcharset", "BINARY");
    }
    let numbers = [
        ("size", header::SIZE, len as i64),
        ("uid", header::UID, owner.uid.into()),
        ("gid", header::GID, owner.gid.into()),
    ];
    for (key, field, number) in numbers {
        if !header.set_number(field, number) {
            records.push(key, number.to_string());
        }
    }
    for (field, number) in [(header::MODE, entry.mode), (header::MAJOR, major), (header::MINOR, minor)] {
        header.set_number(field, number.into());
    }
    if !header.set_number(header::MTIME, entry.modified.seconds) || entry.modified.nanoseconds != 0 {
        records.push_time("mtime", entry.modified);
    }
    entry.attributes.iter().for_each(|(name, value)| records.push_attribute(name, value));
    header
}
