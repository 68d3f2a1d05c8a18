//! A zip as a sink. Every tool reads it: members are stored or deflated, with sizes in their headers.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

use cinch_codec::Level;
use cinch_os::acl;
use cinch_storage::SpooledFile;
use cinch_tree::{ArchiveSink, Body, Entry, EntryKind, ErrorContext, Job, Result, Sink, Unsized, escape};
use flate2::read::DeflateEncoder;
use jiff::tz::TimeZone;

use super::record::Record;
use super::{UNIX_HOST, directory, extra, flag, method};
use crate::compression::deflate_level;
use crate::failure::{Allowance, cannot_hold};
use crate::member::{DIRECTORY, DOS_DIRECTORY, DOS_READ_ONLY, MAX_TARGET_LEN, REGULAR, SYMLINK};
use crate::output::{Output, WHOLE_LEN, Watched};
use crate::source::{BUFFER_LEN, fill, read_up_to};
use crate::time;

pub struct ZipSink<'a> {
    job: Job,
    out: Output<'a>,
    level: flate2::Compression,
    zone: TimeZone,
    records: Vec<Record>,
    allowance: Allowance,
    /// For each thing that zip cannot hold, how many entries lose it, and the first of them.
    losses: BTreeMap<&'static str, (u64, Vec<u8>)>,
}

/// A member's data, ready to follow its header.
enum Data {
    Memory(Vec<u8>),
    Spooled(SpooledFile),
}

impl<'a> ZipSink<'a> {
    pub fn new(job: &Job, out: Output<'a>, level: Level) -> Self {
        Self {
            job: job.clone(),
            out,
            level: deflate_level(level),
            zone: TimeZone::system(),
            records: Vec::new(),
            allowance: Allowance::new("the zip's directory", job.memory(), 2),
            losses: BTreeMap::new(),
        }
    }

    /// Compresses `entry`. The inner error is one that costs only that entry.
    fn prepare(&self, entry: &Entry, body: &mut dyn Body) -> Result<Result<(Record, Data)>> {
        let mut body = Watched { job: &self.job, body };
        let start = match &entry.kind {
            EntryKind::Symlink(target) => Ok(target.to_vec()),
            _ => read_up_to(&mut body, WHOLE_LEN),
        };
        let (mut record, start) = match (self.describe(entry), start) {
            (Ok(record), Ok(start)) => (record, start),
            (Err(error), _) | (_, Err(error)) => return Ok(Err(error)),
        };
        let data = if (start.len() as u64) < WHOLE_LEN {
            Ok(self.compress_whole(&mut record, start)?)
        } else {
            self.compress_stream(&mut record, start.chain(body))?
        };
        Ok(data.map(|data| (record, data)))
    }

    fn describe(&self, entry: &Entry) -> Result<Record> {
        let (file_type, dos_attributes, suffix) = match &entry.kind {
            EntryKind::File => (REGULAR, if entry.mode & 0o200 == 0 { DOS_READ_ONLY } else { 0 }, ""),
            EntryKind::Directory => (DIRECTORY, DOS_DIRECTORY, "/"),
            EntryKind::Symlink(target) if target.len() as u64 >= MAX_TARGET_LEN => {
                return Err(cannot_hold("zip", "so long a link's target"));
            }
            EntryKind::Symlink(_) => (SYMLINK, 0, ""),
            _ => return Err(cannot_hold("zip", "a FIFO or device").with_hint("a tar can")),
        };
        let name = [&entry.path, suffix.as_bytes()].concat();
        if name.len() > u16::MAX.into() {
            return Err(cannot_hold("zip", "so long a name"));
        }
        let mode = match entry.attributes.iter().find(|(name, _)| name == acl::ACCESS) {
            Some((_, list)) => acl::mode_without_acl(entry.mode, list),
            None => entry.mode,
        };
        Ok(Record {
            flags: if !name.is_ascii() && str::from_utf8(&name).is_ok() { flag::UTF8 } else { 0 },
            name,
            extra: extra::describe(entry),
            dos_time: time::to_dos(entry.modified, &self.zone),
            host: UNIX_HOST,
            attributes: (file_type | mode) << 16 | dos_attributes,
            offset: self.out.position(),
            ..Record::default()
        })
    }

    fn compress_whole(&self, record: &mut Record, content: Vec<u8>) -> Result<Data> {
        let deflated = read_up_to(flate2::bufread::DeflateEncoder::new(&content[..], self.level), u64::MAX)?;
        record.crc32 = crc32fast::hash(&content);
        record.size = content.len() as u64;
        let (method, stored) = if deflated.len() < content.len() {
            (method::DEFLATE, deflated)
        } else {
            (method::STORE, content)
        };
        record.method = method;
        record.stored_len = stored.len() as u64;
        Ok(Data::Memory(stored))
    }

    /// The header states the data's length, and the output may be a pipe, so the data waits in a temporary file.
    fn compress_stream(&self, record: &mut Record, content: impl Read) -> Result<Result<Data>> {
        let mut deflated = Unsized(DeflateEncoder::new(flate2::CrcReader::new(content), self.level));
        let spooled = SpooledFile::fill(&self.job, &mut deflated, self.out.temp_folder())?;
        record.method = method::DEFLATE;
        record.crc32 = deflated.0.get_ref().crc().sum();
        record.size = deflated.0.total_in();
        record.stored_len = deflated.0.total_out();
        Ok(spooled.map(Data::Spooled))
    }

    fn write(&mut self, record: Record, data: Data) -> Result<()> {
        self.allowance.spend((2 * size_of::<Record>() + record.name.len() + record.extra.len()) as u64)?;
        self.out.write(&record.local_header())?;
        self.records.push(record);
        let spooled = match data {
            Data::Memory(bytes) => return self.out.write(&bytes),
            Data::Spooled(spooled) => spooled,
        };
        let mut body = spooled.body();
        let mut buffer = vec![0; BUFFER_LEN];
        while let len @ 1.. = fill(&mut body, &mut buffer).context("read")? {
            self.out.write(&buffer[..len])?;
        }
        Ok(())
    }

    fn note_loss(&mut self, loss: &'static str, entry: &Entry) {
        let (count, _) = self.losses.entry(loss).or_insert_with(|| (0, entry.path.clone()));
        *count += 1;
    }

    /// Takes the members that a later one of the same name has replaced out of the directory.
    fn unlist_replaced(&mut self) {
        let path = |record: &Record| record.name.strip_suffix(b"/").unwrap_or(&record.name).to_vec();
        let latest: HashMap<_, _> = self.records.iter().map(|record| (path(record), record.offset)).collect();
        self.records.retain(|record| latest[&path(record)] == record.offset);
    }
}

impl Sink for ZipSink<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.path.is_empty() {
            return Ok(false);
        }
        let has_holes = !body.holes().is_empty();
        let prepared = self.prepare(entry, body)?;
        let Some((record, data)) = self.job.tolerate(&entry.path, prepared)? else { return Ok(false) };
        let size = if entry.kind == EntryKind::File { record.size } else { 0 };
        self.write(record, data)?;
        self.job.count_with_size(entry, size);
        losses(entry, has_holes).for_each(|loss| self.note_loss(loss, entry));
        Ok(true)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        if entry.path == first_path {
            return Ok(true);
        }
        self.note_loss("hard links, so they are copies", entry);
        Ok(false)
    }
}

impl ArchiveSink for ZipSink<'_> {
    fn finish(mut self: Box<Self>) -> Result<u64> {
        for (loss, (count, first)) in &self.losses {
            let others = if *count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            self.job.notice(format!("zip cannot hold {loss}: '{}'{others}", escape(first)));
        }
        self.unlist_replaced();
        directory::write(&mut self.out, &self.records)?;
        self.out.finish()
    }
}

fn losses(entry: &Entry, has_holes: bool) -> impl Iterator<Item = &'static str> + use<> {
    let is_time_exact = time::to_ticks(entry.modified).map(time::from_ticks) == Some(entry.modified);
    let has_owner_names =
        entry.owner.as_ref().is_some_and(|owner| !owner.user.is_empty() || !owner.group.is_empty());
    let losses = [
        (has_holes, "holes, so they are zeros"),
        (!entry.attributes.is_empty(), "extended attributes or ACLs"),
        (!is_time_exact, "times finer than 100 ns or before 1601"),
        (has_owner_names, "owners' names, only their numbers"),
        (
            str::from_utf8(&entry.path).is_err(),
            "names that are not UTF-8, except as bytes that tools may misread",
        ),
    ];
    losses.into_iter().filter_map(|(applies, loss)| applies.then_some(loss))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_past_4_gib_go_in_zip64_fields() {
        let record = Record { name: b"far".to_vec(), offset: 5 << 30, ..Record::default() };
        let read = Record::read_central(&mut &record.central_header()[..]).unwrap();
        assert_eq!((read.offset, &read.name[..]), (5 << 30, &b"far"[..]));
        assert!(read.extra.starts_with(&[1, 0, 8, 0, 0, 0, 0, 0x40, 1, 0, 0, 0]));
    }
}
