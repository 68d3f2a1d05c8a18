//! Archives in several parts.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::Arc;

use byteorder::{ByteOrder, LE};
use cinch_storage::{IfExists, Listed, Location, NewObject, Store};
use cinch_tree::{Cancel, Error, ErrorContext, ReadAt, Result};

use super::{sevenz, text, zip};

/// Parts, with their names.
pub type Parts = Vec<(String, Vec<u8>)>;

/// In a seed, comes before each part. A byte follows that chooses the part's name from [`NAMES`].
const SEPARATOR: &[u8] = b"<part>";
const NAMES: [&str; 16] = [
    "a.z01",
    "a.z02",
    "a.z03",
    "a.zip",
    "a.zip.001",
    "a.zip.002",
    "a.zip.003",
    "a.zip.004",
    "a.7z.001",
    "a.7z.002",
    "a.7z.003",
    "a.7z.004",
    "a.tar.001",
    "a.tar.002",
    "a.tar.003",
    "a.tar.004",
];

/// `archive` cut every `part_len` bytes, as `NAME.001` and so on.
pub fn cut(name: &str, archive: &[u8], part_len: usize) -> Parts {
    (1..)
        .zip(archive.chunks(part_len))
        .map(|(number, part)| (format!("{name}.{number:03}"), part.to_vec()))
        .collect()
}

/// A split zip of narrow `members`, as `a.z01` and so on, in which positions count from the start of their part.
pub fn disks(members: &[zip::Member], part_len: usize) -> Parts {
    let mut bytes = [&b"PK\x07\x08"[..], &zip::archive(members)].concat();
    let mut end = bytes.split_off(bytes.len() - 22);
    let relocate = |fields: &mut [u8], disk_at: usize, offset_at: usize| {
        let position = LE::read_u32(&fields[offset_at..]) as usize + 4;
        LE::write_u16(&mut fields[disk_at..], (position / part_len) as u16);
        LE::write_u32(&mut fields[offset_at..], (position % part_len) as u32);
        position
    };
    let mut record = relocate(&mut end, 6, 16);
    for member in members {
        relocate(&mut bytes[record..], 34, 42);
        record += 46 + member.name.len() + member.extra.len();
    }
    let mut parts = Vec::from_iter(
        (1..).zip(bytes.chunks(part_len)).map(|(at, part)| (format!("a.z{at:02}"), part.to_vec())),
    );
    let (_, last) = parts.pop().expect("the mark alone makes a part");
    LE::write_u16(&mut end[4..], parts.len() as u16);
    parts.push(("a.zip".to_owned(), [last, end].concat()));
    parts
}

/// Up to four `parts` of `a.zip`, `a.7z` or `a.tar` as one input for a fuzzer.
pub fn seed(parts: &Parts) -> Vec<u8> {
    let code =
        |name: &str| NAMES.iter().position(|&known| known == name).expect("it is one of the names") as u8;
    parts.iter().flat_map(|(name, part)| [SEPARATOR, &[code(name)], part].concat()).collect()
}

/// Sound sets, for [`fuzz::parts`](crate::fuzz::parts).
pub fn all() -> Vec<Vec<u8>> {
    let text = text();
    let members = ["a", "b", "c"].map(|name| zip::Member::new(name, &text));
    let solid = sevenz::archive(&[("a", 0o100644, &text), ("b", 0o100644, &text)], sevenz::COPY);
    let tar = super::tar::Tar::default().file("a", &text).file("b", &text).end();
    let sets = [
        disks(&members, 900),
        cut("a.zip", &zip::archive(&members), 900),
        cut("a.7z", &solid, 600),
        cut("a.tar", &tar, 1500),
    ];
    sets.iter().map(seed).collect()
}

/// Takes a [`seed`] apart into a store in memory, and opens its last part.
pub(crate) fn shelve(seed: &[u8]) -> (Location, Arc<dyn ReadAt>) {
    let mut objects = BTreeMap::new();
    let mut own = (NAMES[0], Arc::new(Vec::new()));
    let starts = Vec::from_iter(memchr::memmem::find_iter(seed, SEPARATOR).chain([seed.len()]));
    for &[start, end] in starts.array_windows() {
        if let [code, part @ ..] = &seed[start + SEPARATOR.len()..end] {
            own = (NAMES[usize::from(*code) % NAMES.len()], Arc::new(part.to_vec()));
            objects.insert(OsString::from(own.0), Arc::clone(&own.1));
        }
    }
    (Location { store: Arc::new(Memory(objects)), name: own.0.into(), shown: own.0.into() }, own.1)
}

struct Memory(BTreeMap<OsString, Arc<Vec<u8>>>);

impl Store for Memory {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        Ok(self.0.get(name).cloned().ok_or(io::ErrorKind::NotFound).context("open")?)
    }

    fn list(&self, _: &OsStr) -> Result<Option<Vec<Listed>>> {
        Ok(None)
    }

    fn create(&self, _: &OsStr, _: IfExists, _: &Cancel) -> Result<Box<dyn NewObject>> {
        Err(Error::io("create", io::ErrorKind::Unsupported))
    }

    fn remove(&self, _: &OsStr) -> Result<()> {
        Err(Error::io("remove", io::ErrorKind::Unsupported))
    }
}
