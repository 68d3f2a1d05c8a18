//! Entries into a zip that every tool reads: stored or deflated, with sizes in the headers.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use cinch_archive::plumbing::{ACCESS_ACL, Doing, mode_without_acl};
use cinch_archive::{Entry, EntryKind, Result};
use cinch_codec::Level;
use flate2::write::DeflateEncoder;
use jiff::tz::TimeZone;

use super::record::Record;
use super::{UNIX_HOST, directory, extra, flag, method};
use crate::compression::deflate_level;
use crate::failure::cannot_hold;
use crate::member::{DIRECTORY, DOS_DIRECTORY, DOS_READ_ONLY, MAX_TARGET_LEN, REGULAR, SYMLINK};
use crate::source::{BUFFER_LEN, read_up_to};
use crate::time;

/// A file shorter than this is compressed in memory, and stored if that is smaller.
const WHOLE_LEN: u64 = 8 << 20;

pub struct Writer<'a> {
    out: BufWriter<&'a File>,
    level: flate2::Compression,
    zone: TimeZone,
    records: Vec<Record>,
    /// Where the last whole member ends.
    len: u64,
}

impl<'a> Writer<'a> {
    pub fn new(file: &'a File, level: Level) -> Self {
        let out = BufWriter::with_capacity(BUFFER_LEN, file);
        Self { out, level: deflate_level(level), zone: TimeZone::system(), records: Vec::new(), len: 0 }
    }

    /// Adds `entry`. If zip cannot hold it or `body` fails, the archive is as it was.
    pub fn add(&mut self, entry: &Entry, body: &mut dyn Read) -> Result<()> {
        let mut record = self.describe(entry)?;
        match &entry.kind {
            EntryKind::Symlink(target) => self.write_whole(&mut record, target),
            _ if entry.size < WHOLE_LEN => self.write_whole(&mut record, &read_up_to(body, WHOLE_LEN)?),
            _ => self.write_stream(&mut record, body),
        }?;
        self.len += record.local_header().len() as u64 + record.stored_len;
        self.records.push(record);
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        directory::write(&mut self.out, &self.records, self.len)?;
        // A member that failed may have reached further.
        self.out.stream_position().and_then(|end| self.out.get_ref().set_len(end)).doing("write")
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
        let mode = match entry.attributes.iter().find(|(name, _)| name == ACCESS_ACL) {
            Some((_, acl)) => mode_without_acl(entry.mode, acl),
            None => entry.mode,
        };
        Ok(Record {
            flags: if !name.is_ascii() && str::from_utf8(&name).is_ok() { flag::UTF8 } else { 0 },
            name,
            extra: extra::describe(entry),
            dos_time: time::to_dos(entry.modified, &self.zone),
            size: entry.size,
            host: UNIX_HOST,
            attributes: (file_type | mode) << 16 | dos_attributes,
            offset: self.len,
            ..Record::default()
        })
    }

    fn write_whole(&mut self, record: &mut Record, content: &[u8]) -> Result<()> {
        let mut encoder = DeflateEncoder::new(Vec::new(), self.level);
        let deflated = encoder.write_all(content).and_then(|()| encoder.finish()).doing("compress")?;
        let (method, stored) = if deflated.len() < content.len() {
            (method::DEFLATE, &deflated[..])
        } else {
            (method::STORE, content)
        };
        (record.method, record.crc32) = (method, crc32fast::hash(content));
        (record.size, record.stored_len) = (content.len() as u64, stored.len() as u64);
        self.out.write_all(&record.local_header()).and_then(|()| self.out.write_all(stored)).doing("write")
    }

    /// The header is written once to keep its place, and again when the data's length is known.
    fn write_stream(&mut self, record: &mut Record, body: &mut dyn Read) -> Result<()> {
        record.method = method::DEFLATE;
        self.out.write_all(&record.local_header()).doing("write")?;
        let mut body = flate2::CrcReader::new(io::BufReader::with_capacity(BUFFER_LEN, body));
        let mut deflated = flate2::bufread::DeflateEncoder::new(&mut body, self.level);
        let copied = io::copy(&mut deflated, &mut self.out).doing("write");
        self.out.seek(SeekFrom::Start(record.offset)).doing("write")?;
        (record.stored_len, record.crc32) = (copied?, body.crc().sum());
        self.out.write_all(&record.local_header()).doing("write")?;
        self.out.seek_relative(record.stored_len as i64).doing("write")
    }
}

#[cfg(test)]
mod tests {
    use super::super::directory::End;
    use super::*;
    use crate::failure::Allowance;
    use crate::source::Source;

    #[test]
    fn offsets_past_4_gib_go_in_zip64_fields() {
        const START: u64 = 5 << 30;
        let file = tempfile::tempfile().unwrap();
        let mut writer = Writer { len: START, ..Writer::new(&file, Level::Fast) };
        writer.out.seek(SeekFrom::Start(START)).unwrap();
        writer.add(&Entry::new(&b"far"[..], EntryKind::File), &mut &b"content"[..]).unwrap();
        writer.finish().unwrap();

        let (source, mut records) = (Source::new(file).unwrap(), Vec::new());
        let job = cinch_archive::plumbing::Job::new(&cinch_archive::Archiver::new(Default::default()));
        let end = End::find(&source).unwrap().unwrap();
        end.read_directory(&job, &source, &mut records, &mut Allowance::for_names(usize::MAX)).unwrap();
        assert_eq!(records[0].offset, START);
        assert!(records[0].extra.starts_with(&[1, 0, 8, 0, 0, 0, 0, 0x40, 1, 0, 0, 0]));
        assert_eq!(Record::local_at(&source, START).unwrap().name, b"far");
    }
}
