//! zip. Each member is a local header and its data; a directory at the end lists them all again, with more
//! detail; and an end record says where that is. Numbers are little-endian.

mod content;
mod crypto;
mod directory;
mod extra;
mod record;
mod salvage;
mod write;

use cinch_tree::{Error, Job, Result};
pub use directory::{is_at_end, is_near_end};
use jiff::tz::TimeZone;
pub use write::ZipSink;

use self::content::Zip;
use self::directory::End;
use self::record::Record;
use crate::failure::Allowance;
use crate::member::Index;
use crate::source::Source;
use crate::{NameEncoding, OpenOptions};

const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";
/// Starts the sizes that follow a member's data, and also the first file of a split archive.
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
const END: &[u8] = b"PK\x05\x06";
const END_64: &[u8] = b"PK\x06\x06";
const END_64_LOCATOR: &[u8] = b"PK\x06\x07";

const LOCAL_LEN: usize = 30;
const CENTRAL_LEN: usize = 46;
/// In a 32-bit field, says that the number is in the zip64 extra field.
const IN_ZIP64: u64 = u32::MAX as u64;
const UNIX_HOST: u8 = 3;

mod flag {
    pub const ENCRYPTED: u16 = 1;
    pub const SIZES_FOLLOW: u16 = 1 << 3;
    pub const PATCH: u16 = 1 << 5;
    pub const STRONG_ENCRYPTION: u16 = 1 << 6;
    pub const UTF8: u16 = 1 << 11;
}

mod method {
    pub const STORE: u16 = 0;
    pub const DEFLATE: u16 = 8;
    pub const DEFLATE64: u16 = 9;
    pub const BZIP2: u16 = 12;
    pub const LZMA: u16 = 14;
    pub const OLD_ZSTD: u16 = 20;
    pub const ZSTD: u16 = 93;
    pub const XZ: u16 = 95;
    /// The real method is in an extra field.
    pub const AES: u16 = 99;

    pub fn name(method: u16) -> &'static str {
        match method {
            STORE => "store",
            1 => "shrink",
            2..=5 => "reduce",
            6 => "implode",
            DEFLATE => "deflate",
            DEFLATE64 => "deflate64",
            BZIP2 => "bzip2",
            LZMA => "lzma",
            OLD_ZSTD | ZSTD => "zstd",
            XZ => "xz",
            98 => "ppmd",
            _ => "unknown",
        }
    }
}

pub fn is_start(head: &[u8]) -> bool {
    [LOCAL, END, DESCRIPTOR, b"PK00PK"].iter().any(|mark| head.starts_with(mark))
}

pub fn open(job: &Job, source: &Source, options: &OpenOptions) -> Result<Index> {
    let mut allowance = Allowance::new("its directory", job.memory(), 2);
    let (mut records, mut faults) = (Vec::new(), Vec::new());
    let end = End::find(source)?;
    let listed = match &end {
        Some(end) => end.read_directory(job, source, &mut records, &mut allowance),
        None if source.read(0, 4)? == DESCRIPTOR => return Err(crate::failure::split_archive()),
        None => Err(Error::damaged("it is cut short, or its end is destroyed")),
    };
    if let Err(error) = listed.map_err(|error| source.unless_changed(error)) {
        if error.kind() != cinch_tree::ErrorKind::Damaged {
            return Err(error);
        }
        faults.push(error.with_hint("members are found by their own headers, which hold no modes"));
        salvage::add_unlisted(job, source, &mut records, &mut allowance)?;
    }
    set_bounds(
        &mut records,
        end.filter(|_| faults.is_empty()).map_or(source.len, |end| end.directory_start()),
    );

    let (zone, mut first_guess) = (TimeZone::system(), None);
    let describe = |record: &Record| {
        let name = record.decoded_name(options.name_encoding).unwrap_or_else(|| {
            let guess = NameEncoding::CP437.decode(&record.name).unwrap_or_default();
            first_guess.get_or_insert_with(|| guess.clone());
            guess
        });
        record.member(name, &zone)
    };
    let members = records.iter().map(describe).collect();
    let password = options.password.clone();
    let unpacker = Box::new(Zip { source: source.clone(), records, password });
    Ok(Index { members, unpacker, faults, guessed_name: first_guess })
}

/// Ends each member's room where the next starts, so that no byte serves two. Members that start at the same
/// byte get none.
fn set_bounds(records: &mut [Record], end: u64) {
    let mut by_offset: Vec<_> = records.iter_mut().collect();
    by_offset.sort_by_key(|record| record.offset);
    let mut bound = end;
    for group in by_offset.chunk_by_mut(|a, b| a.offset == b.offset).rev() {
        let (offset, is_alone) = (group[0].offset, group.len() == 1);
        group.iter_mut().for_each(|record| record.bound = if is_alone { bound } else { offset });
        bound = bound.min(offset);
    }
}
