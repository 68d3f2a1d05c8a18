//! zip. Each member is a local header and its data; a directory at the end lists them all again, with more
//! detail; and an end record says where that is. Numbers are little-endian.

mod content;
mod crypto;
mod decompress;
mod directory;
mod end;
mod extra;
mod password;
mod record;
mod salvage;
mod write;

use cinch_tree::{Error, ErrorKind, Job, Result};
pub use end::{is_at_end, is_near_end, is_whole, last_disk};
use jiff::tz::TimeZone;
pub use write::ZipSink;

use self::content::Zip;
use self::end::End;
use self::password::Password;
use self::record::Record;
use crate::failure::{Allowance, unsupported};
use crate::member::Index;
use crate::source::Source;
use crate::unstated::Unstated;
use crate::{NameEncoding, OpenOptions};

const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";
/// Starts the sizes that follow a member's data, and also the first file of a split archive.
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
/// Records that may come before and after those of the directory. They serve PKWARE's certificates.
const EXTRA_DATA: &[u8] = b"PK\x06\x08";
const SIGNATURE: &[u8] = b"PK\x05\x05";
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
    pub const PPMD: u16 = 98;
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
            96 => "jpeg",
            97 => "wavpack",
            PPMD => "ppmd",
            _ => "unknown",
        }
    }
}

pub fn is_start(head: &[u8]) -> bool {
    [LOCAL, END, DESCRIPTOR, b"PK00PK"].iter().any(|mark| head.starts_with(mark))
}

pub fn open(job: &Job, source: &Source, options: &OpenOptions) -> Result<Index> {
    let mut allowance = Allowance::new("its directory", job.memory(), 2);
    let mut records = Vec::new();
    let mut faults = Vec::new();
    let listed = list(job, source, &mut records, &mut faults, &mut allowance);
    let data_end = match listed.map_err(|error| source.unless_changed(error)) {
        Ok(directory_start) => directory_start,
        Err(error) if error.kind() == ErrorKind::Damaged => {
            faults.push(error.with_hint("members are found by their own headers, which hold no modes"));
            salvage::add_unlisted(job, source, &mut records, &mut allowance)?;
            source.len
        }
        Err(error) => return Err(error),
    };
    set_bounds(&mut records, data_end);

    let zone = TimeZone::system();
    let mut unstated = Unstated::new(source, options);
    let mut first_guess = None;
    let describe = |record: &Record| {
        let name = record.decoded_name(options.name_encoding).unwrap_or_else(|| {
            let guess = NameEncoding::CP437.decode(&record.name).unwrap_or_default();
            first_guess.get_or_insert_with(|| guess.clone());
            guess
        });
        let mut member = record.member(name, &zone, unstated.time);
        unstated.name(&mut member);
        member
    };
    let members = records.iter().map(describe).collect();
    let password = options.password.as_ref().map(|text| Password::new(text, options.name_encoding));
    let unpacker = Box::new(Zip { source: source.clone(), records, password });
    Ok(Index { members, unpacker, faults, guessed_name: first_guess })
}

/// Adds the directory's records to `records`, as far as they can be read, and returns where it starts.
fn list(
    job: &Job,
    source: &Source,
    records: &mut Vec<Record>,
    faults: &mut Vec<Error>,
    allowance: &mut Allowance,
) -> Result<u64> {
    let end = End::search(source, || job.check())?;
    let end = end.ok_or_else(|| Error::damaged("it is cut short, or its end is destroyed"))?;
    let Some(place) = end.place(source)? else {
        if source.is_in_parts() {
            return Err(Error::damaged("its directory is lost"));
        } else if end::has_first_part(source)? {
            return Err(Error::damaged("the parts of a split zip were joined, so its directory is wrong"));
        }
        return Err(unsupported("one part of a split zip, without the others").with_hint(
            "keep the parts under their own names, NAME.z01 to NAME.zip, and open one by its path",
        ));
    };
    directory::read(job, source, &end, &place, records, allowance)?;
    // Padding and junk lose nothing, but these may be a second zip that `cat` has joined to this one.
    for unread in [place.range.end..end.range.start, end.range.end..source.len] {
        if let Some(offset) = source.find(LOCAL, unread)?.filter(|_| faults.is_empty()) {
            faults.push(Error::damaged(format_args!(
                "members follow its end, at byte {offset}, and are not read"
            )));
        }
    }
    Ok(place.range.start)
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
