//! Finding members by their local headers, where the directory is lost.

use std::collections::HashSet;

use byteorder::{ByteOrder, LE};
use cinch_tree::{ErrorKind, Job, Result};

use super::extra::{Extra, ZIP64};
use super::record::Record;
use super::{DESCRIPTOR, LOCAL, LOCAL_LEN, directory, flag};
use crate::failure::Allowance;
use crate::source::Source;

/// Adds the members that `records` lacks. Each one's data is passed over, so that a zip inside stays inside.
pub fn add_unlisted(
    job: &Job,
    source: &Source,
    records: &mut Vec<Record>,
    allowance: &mut Allowance,
) -> Result<()> {
    let listed: HashSet<_> = records.iter().map(|record| record.offset).collect();
    let mut from = 0;
    while let Some(offset) = source.find(LOCAL, from..source.len)? {
        job.check()?;
        let mut record = match Record::local_at(source, offset) {
            Err(error) if error.kind() == ErrorKind::Damaged => break,
            outcome => outcome?,
        };
        directory::check_unmasked(&record)?;
        let start = offset + (LOCAL_LEN + record.name.len() + record.extra.len()) as u64;
        if record.has(flag::SIZES_FOLLOW) {
            read_descriptor(job, source, &mut record, start)?;
        }
        from = start.saturating_add(record.stored_len);
        if !listed.contains(&offset) {
            allowance.spend(record.footprint())?;
            records.push(record);
        }
    }
    Ok(())
}

/// Finds the sizes after the data at `start`: the first that say how far from there they are. If there are
/// none, the member is given a length that passes the end.
fn read_descriptor(job: &Job, source: &Source, record: &mut Record, start: u64) -> Result<()> {
    let width = if Extra(&record.extra).field(ZIP64).is_some() { 8 } else { 4 };
    let mut from = start;
    while let Some(at) = source.find(DESCRIPTOR, from..source.len)? {
        job.check()?;
        let fields = source.read(at + 4, 4 + 2 * width)?;
        if fields.len() == 4 + 2 * width && LE::read_uint(&fields[4..], width) == at - start {
            (record.crc32, record.stored_len) = (LE::read_u32(&fields), at - start);
            record.size = LE::read_uint(&fields[4 + width..], width);
            return Ok(());
        }
        from = at + 1;
    }
    record.stored_len = source.len;
    Ok(())
}
