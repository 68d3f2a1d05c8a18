//! The end record, and the directory that it points at.

use std::io::BufRead;
use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, ErrorContext, Job, Result};

use super::record::{Record, narrow};
use super::{CENTRAL, END, END_64, END_64_LOCATOR, IN_ZIP64, LOCAL, UNIX_HOST, flag};
use crate::failure::split_archive;
use crate::failure::{Allowance, unsupported};
use crate::output::Output;
use crate::source::Source;

const END_LEN: usize = 22;
const END_64_LEN: usize = 56;
const LOCATOR_LEN: usize = 20;
const MAX_COMMENT_LEN: usize = u16::MAX as usize;
/// In local headers, says that the directory is encrypted.
const MASKED: u16 = 1 << 13;

/// What the end records say.
pub struct End {
    is_split: bool,
    count: u64,
    directory_len: u64,
    /// Where the directory says that it starts. Data put before the archive moves everything on.
    stated_start: u64,
    /// Where it really ends.
    directory_end: u64,
    /// Whether the comment ends where the file does.
    is_last: bool,
}

/// Whether `source` ends exactly as a zip does.
pub fn is_at_end(source: &Source) -> bool {
    End::find(source).is_ok_and(|end| end.is_some_and(|end| end.is_last && end.count > 0))
}

/// Whether it does but for some bytes after the end.
pub fn is_near_end(source: &Source) -> bool {
    End::find(source).is_ok_and(|end| end.is_some_and(|end| end.count > 0))
}

impl End {
    /// The last end record that is the archive's own, not part of a comment or of a member.
    pub fn find(source: &Source) -> Result<Option<Self>> {
        let tail_start = source.len.saturating_sub((END_LEN + MAX_COMMENT_LEN) as u64);
        let tail = source.read(tail_start, END_LEN + MAX_COMMENT_LEN)?;
        for at in memchr::memmem::rfind_iter(&tail, END).filter(|at| at + END_LEN <= tail.len()) {
            let end = Self::parse(source, &tail[at..], tail_start + at as u64)?;
            if end.is_plausible(source)? {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    fn parse(source: &Source, bytes: &[u8], offset: u64) -> Result<Self> {
        let is_last = bytes.len() == END_LEN + usize::from(LE::read_u16(&bytes[20..]));
        let wide_offset = offset.saturating_sub((END_64_LEN + LOCATOR_LEN) as u64);
        let wide = source.read(wide_offset, (offset - wide_offset) as usize)?;
        let is_wide = wide.starts_with(END_64)
            && wide.get(END_64_LEN..).is_some_and(|rest| rest.starts_with(END_64_LOCATOR));
        Ok(match is_wide {
            true => Self {
                is_split: LE::read_u32(&wide[16..]) != 0,
                count: LE::read_u64(&wide[32..]),
                directory_len: LE::read_u64(&wide[40..]),
                stated_start: LE::read_u64(&wide[48..]),
                directory_end: wide_offset,
                is_last,
            },
            false => Self {
                is_split: LE::read_u16(&bytes[4..]) != 0,
                count: LE::read_u16(&bytes[10..]).into(),
                directory_len: LE::read_u32(&bytes[12..]).into(),
                stated_start: LE::read_u32(&bytes[16..]).into(),
                directory_end: offset,
                is_last,
            },
        })
    }

    fn is_plausible(&self, source: &Source) -> Result<bool> {
        if self.is_split {
            return Ok(self.is_last);
        } else if self.directory_len > self.directory_end || self.stated_start > self.directory_start() {
            return Ok(false);
        }
        source.prefetch([self.directory()]);
        // In a zip that is cut short, the last end record may be that of a zip stored inside it.
        let is_inner = self.shift() > 0 && source.read(0, LOCAL.len())? == LOCAL;
        Ok(match self.directory_len {
            0 => self.shift() == 0,
            _ => !is_inner && source.read(self.directory_start(), CENTRAL.len())? == CENTRAL,
        })
    }

    pub fn directory_start(&self) -> u64 {
        self.directory_end - self.directory_len
    }

    fn directory(&self) -> Range<u64> {
        self.directory_start()..self.directory_end
    }

    fn shift(&self) -> u64 {
        self.directory_start() - self.stated_start
    }

    /// Adds the directory's records to `records`, as far as they can be read.
    pub fn read_directory(
        &self,
        job: &Job,
        source: &Source,
        records: &mut Vec<Record>,
        allowance: &mut Allowance,
    ) -> Result<()> {
        if self.is_split {
            return Err(split_archive());
        }
        let mut directory = source.section(self.directory());
        while !directory.fill_buf().context("read")?.is_empty() {
            job.check()?;
            let record = Record::read_central(&mut directory)?;
            allowance.spend(record.footprint())?;
            records.push(Record { offset: record.offset.saturating_add(self.shift()), ..record });
        }
        // Tools that lack zip64 let the count wrap, or stop at its highest value.
        let count = records.len() as u64;
        if [count, count & 0xFFFF, count.min(0xFFFF)].contains(&self.count) {
            return Ok(());
        }
        Err(Error::damaged(format_args!("its directory has {count} members, not {}", self.count)))
    }
}

/// Fails if `first`, the first local header, shows why no directory could be found.
pub fn check_unmasked(first: &Record) -> Result<()> {
    match first.has(flag::STRONG_ENCRYPTION) && first.has(MASKED) {
        true => Err(unsupported("a zip whose directory is encrypted")),
        false => Ok(()),
    }
}

/// Writes the directory, which starts at byte `start`, and the end records.
pub fn write(out: &mut Output, records: &[Record]) -> Result<()> {
    let start = out.position();
    let (count, mut len) = (records.len() as u64, 0);
    for header in records.iter().map(Record::central_header) {
        out.write(&header)?;
        len += header.len() as u64;
    }
    if count >= 0xFFFF || len >= IN_ZIP64 || start >= IN_ZIP64 {
        let rest_len = (END_64_LEN as u64 - 12).to_le_bytes();
        let numbers = [count, count, len, start].map(u64::to_le_bytes);
        let wide = [END_64, &rest_len, &[63, UNIX_HOST, 45, 0], &[0; 8], numbers.as_flattened()].concat();
        let locator = [END_64_LOCATOR, &[0; 4], &(start + len).to_le_bytes(), &1u32.to_le_bytes()].concat();
        out.write(&[wide, locator].concat())?;
    }
    let count = (count.min(0xFFFF) as u16).to_le_bytes();
    out.write(&[END, &[0; 4], &count, &count, &narrow(len), &narrow(start), &[0; 2]].concat())
}
