//! What lies where a header was due, if not a header: damage, the end marker, or what follows that.

use std::ops::Range;

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Error, ErrorContext, ErrorKind, Remedy, Result};

use super::RECORD_LEN;
use super::header::{BLOCK_LEN, Header};
use crate::compression::ignored_tail;
use crate::failure::cut_short;
use crate::sequence::Reader;
use crate::source::fill;

const BLOCK: u64 = BLOCK_LEN as u64;
const END_MARKER_BLOCKS: u64 = 2;
/// The longest record that is looked for, as `tar -b 2048` writes.
const MAX_RECORD_LEN: u64 = 2048 * BLOCK;

/// The blocks from where a header was due to the next one, or to the stream's end.
struct Gap {
    range: Range<u64>,
    /// How many blocks of zeros it starts with, and ends with.
    leading_zeros: u64,
    trailing_zeros: u64,
    has_junk: bool,
    header: Option<Header>,
}

/// The next sound header, unless the tar ends first. What is neither is skipped as damage.
pub fn next_header(reader: &mut Reader, ignore_zeros: bool) -> Result<Option<Header>> {
    let gap = skip_to_header(reader)?;
    if gap.header.is_none() {
        return check_end(reader, &gap).map(|()| None);
    }
    if gap.leading_zeros >= END_MARKER_BLOCKS && !ignore_zeros {
        return skip_leftovers(reader, gap.range.start).map(|()| None);
    }
    if gap.has_junk || gap.leading_zeros == 1 {
        reader.fault(lost(&gap))?;
    }
    Ok(gap.header)
}

fn lost(gap: &Gap) -> Error {
    Error::damaged(format_args!(
        "bytes {} to {} of the tar hold no header",
        gap.range.start,
        gap.range.end - 1
    ))
}

fn skip_to_header(reader: &mut Reader) -> Result<Gap> {
    let start = reader.offset();
    let mut gap =
        Gap { range: start..start, leading_zeros: 0, trailing_zeros: 0, has_junk: false, header: None };
    while let Some(block) = next_block(reader)? {
        if block.is_zero() {
            gap.leading_zeros += u64::from(!gap.has_junk);
            gap.trailing_zeros += 1;
        } else if block.is_sound() || !CHECKS_ENFORCED {
            gap.header = Some(block);
            break;
        } else {
            gap.has_junk = true;
            gap.trailing_zeros = 0;
        }
        gap.range.end = reader.offset();
    }
    Ok(gap)
}

/// Fails unless the `gap` that the stream ends with is a way for a tar to end.
fn check_end(reader: &mut Reader, gap: &Gap) -> Result<()> {
    let start = gap.range.start;
    // Old tools left whatever was in their buffer after the marker.
    let is_slack = gap.range.end - start <= RECORD_LEN as u64;
    // A member whose header was zeroed is followed by the real marker.
    let has_second_marker = gap.trailing_zeros >= END_MARKER_BLOCKS;
    match (gap.leading_zeros, gap.has_junk) {
        (0, false) if start > 0 && reader.offset() == start => reader.lacks_end_marker = true,
        (0, false) => return Err(cut_short()),
        (1.., false) => {}
        (1.., true) if is_slack => {}
        (END_MARKER_BLOCKS.., true) if !has_second_marker => {
            let len = reader.offset() - start - gap.leading_zeros * BLOCK;
            reader.job.notice(ignored_tail(len, "tar"));
        }
        _ => return Err(lost(gap)),
    }
    Ok(())
}

/// Reads to the stream's end, for its checksum, once a header has turned up after the end marker at `marker`. It may
/// be of a joined tar, of an older one that was written over, or of this one after a zeroed sector. Nothing tells
/// which, so it is reported and not read.
fn skip_leftovers(reader: &mut Reader, marker: u64) -> Result<()> {
    let mut ends_in_zeros = false;
    while let Some(block) = next_block(reader)? {
        ends_in_zeros = block.is_zero();
    }
    // A writer that does not clear its buffer pads the last record with part of the one before.
    let marker_end = marker + END_MARKER_BLOCKS * BLOCK;
    let end = reader.offset();
    let is_last_record = |len: u64| !ends_in_zeros && len < end && marker_end.next_multiple_of(len) == end;
    if is_last_record(RECORD_LEN as u64) {
        return Ok(());
    } else if (BLOCK..=MAX_RECORD_LEN).step_by(BLOCK_LEN).any(is_last_record) {
        reader.job.advise(ignored_tail(end - marker_end, "tar"), Remedy::IgnoreZeros);
        return Ok(());
    }
    let cause = format!("the tar ends at byte {marker}, but more members follow, and are not read");
    reader.fault(Error::new(ErrorKind::Damaged, cause).with_remedy(Remedy::IgnoreZeros))
}

/// The next block, unless the stream ends first.
fn next_block(reader: &mut Reader) -> Result<Option<Header>> {
    reader.job.check()?;
    let mut block = Header([0; BLOCK_LEN]);
    let len = fill(&mut reader.stream, &mut block.0).context("read")?;
    Ok((len == BLOCK_LEN).then_some(block))
}
