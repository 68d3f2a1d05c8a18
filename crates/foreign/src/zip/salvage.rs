//! Finding members by their local headers, where the directory is lost.

use std::collections::HashSet;

use byteorder::{ByteOrder, LE};
use cinch_tree::{ErrorKind, Job, Result};

use super::extra::{Extra, ZIP64};
use super::record::Record;
use super::{CENTRAL, DESCRIPTOR, IN_ZIP64, LOCAL, LOCAL_LEN, directory, flag};
use crate::failure::Allowance;
use crate::source::Source;

/// Adds the members that `records` lacks. Each one's data is skipped, so that a zip inside stays inside.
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
            Err(error) if error.kind() == ErrorKind::Damaged => {
                from = source.end_of_run(offset);
                continue;
            }
            outcome => outcome?,
        };
        directory::check_unmasked(&record)?;
        let start = offset + (LOCAL_LEN + record.name.len() + record.extra.len()) as u64;
        if record.has(flag::SIZES_FOLLOW) {
            read_descriptor(job, source, &mut record, start)?;
        }
        // The length of a missing part is not known, so the search starts afresh after one.
        from = start.saturating_add(record.stored_len).min(source.end_of_run(offset));
        if !listed.contains(&offset) {
            allowance.spend(record.footprint())?;
            records.push(record);
        }
    }
    Ok(())
}

/// Finds the sizes after the data at `start`: the first that say how far from there they are. Their mark is
/// optional, so they may also be just before the next header, or the end. If there are none, the member is given a
/// length that passes the end.
fn read_descriptor(job: &Job, source: &Source, record: &mut Record, start: u64) -> Result<()> {
    let is_wide = Extra(&record.extra).field(ZIP64).is_some();
    let end = source.end_of_run(start);
    let mut from = start;
    loop {
        job.check()?;
        let at = source.find(&LOCAL[..2], from..end)?.unwrap_or(end);
        // Java widens them with no other sign, once they no longer fit.
        let width = if is_wide || at - start > IN_ZIP64 { 8 } else { 4 };
        let len = 4 + 2 * width;
        let mark = if at < end { source.read(at, LOCAL.len())? } else { Vec::new() };
        let place = match &mark[..] {
            DESCRIPTOR if at + 4 < end => Some((at, at + 4)),
            LOCAL | CENTRAL | [] => at.checked_sub(len as u64).filter(|&at| at >= start).map(|at| (at, at)),
            _ => None,
        };
        if let Some((data_end, fields_start)) = place {
            let fields = source.read(fields_start, len)?;
            if fields.len() == len && LE::read_uint(&fields[4..], width) == data_end - start {
                record.crc32 = LE::read_u32(&fields);
                record.stored_len = data_end - start;
                record.size = LE::read_uint(&fields[4 + width..], width);
                return Ok(());
            }
        }
        if at == end {
            record.stored_len = source.len;
            return Ok(());
        }
        from = at + 1;
    }
}
