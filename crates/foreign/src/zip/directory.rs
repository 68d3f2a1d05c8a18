//! The directory, which lists every member again.

use std::io::{self, BufRead, Read};

use byteorder::{LE, ReadBytesExt};
use cinch_tree::{Error, ErrorContext, Job, Result};

use super::end::{END_64_LEN, End, Place};
use super::record::{Record, narrow};
use super::{END, END_64, END_64_LOCATOR, EXTRA_DATA, IN_ZIP64, SIGNATURE, UNIX_HOST, flag};
use crate::failure::{Allowance, of_decoder, unsupported};
use crate::output::Output;
use crate::source::Source;

/// In local headers, says that the directory is encrypted.
const MASKED: u16 = 1 << 13;

/// Adds the records of the directory at `place` to `records`, as far as they can be read.
pub fn read(
    job: &Job,
    source: &Source,
    end: &End,
    place: &Place,
    records: &mut Vec<Record>,
    allowance: &mut Allowance,
) -> Result<()> {
    let mut directory = source.section(place.range.clone());
    while !directory.fill_buf().context("read")?.is_empty() {
        job.check()?;
        let mut mark = [0; 4];
        directory.read_exact(&mut mark).map_err(of_decoder)?;
        let skipped_len = match &mark[..] {
            SIGNATURE => directory.read_u16::<LE>().map(u64::from),
            EXTRA_DATA => directory.read_u32::<LE>().map(u64::from),
            _ => {
                let mut record = Record::read_central(&mut mark.chain(&mut directory))?;
                record.offset = match end.disk {
                    0 => record.offset.saturating_add(place.shift),
                    _ => source.position_in_part(record.disk, record.offset).unwrap_or(u64::MAX),
                };
                allowance.spend(record.footprint())?;
                records.push(record);
                continue;
            }
        };
        let mut skipped = directory.by_ref().take(skipped_len.map_err(of_decoder)?);
        io::copy(&mut skipped, &mut io::sink()).context("read")?;
    }
    // Tools that lack zip64 let the count wrap, or stop at its highest value.
    let count = records.len() as u64;
    if [count, count & 0xFFFF, count.min(0xFFFF)].contains(&end.count) {
        return Ok(());
    }
    Err(Error::damaged(format_args!("its directory has {count} members, not {}", end.count)))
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
