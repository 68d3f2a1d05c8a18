//! Any file that is merely cut into `NAME.001`, `NAME.002` and so on, as by 7-Zip or `split`.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use cinch_format::volume::MAX_PARTS;
use cinch_tree::name::escape_path;
use cinch_tree::{Cancel, Format, Job, Result};

use super::{Joined, Set, Siblings};
use crate::recognise::marked_format;
use crate::sequence::{Counted, Payload, Reader};
use crate::source::Source;
use crate::{OpenOptions, compression, sevenz, zip};

/// Enough for any signature.
const HEAD_LEN: usize = 32;
/// As much of a signature as all streams of one compression share.
const SIGNATURE_LEN: usize = 3;
/// Enough for the mark of an ISO image, which lies furthest in.
const MARKED_LEN: usize = 64 << 10;
/// For going through a part's headers.
const WALK_MEMORY: usize = 256 << 20;

/// The set that the file at `siblings` is a part of, if it is named as one.
pub fn find(siblings: &Siblings) -> Result<Option<Set>> {
    let Some((stem, own_number)) = split_name(siblings.own_name()) else { return Ok(None) };
    if Format::promised_by(Path::new(stem)) == Some(Format::Cinch) {
        return Ok(None);
    }
    let lens = lens(siblings, stem, own_number)?;
    let first_number = u32::from(lens[0].is_none());
    let lens = &lens[first_number as usize..];
    if !is_set(siblings, stem, own_number, first_number, lens)? {
        return Ok(None);
    }

    // All but the last are of one length.
    let full_len = lens.iter().flatten().copied().max().unwrap_or(0);
    let mut joined = Joined::new(siblings);
    for (number, len) in (first_number..).zip(lens) {
        let name = part_name(stem, number);
        if len.is_none() || joined.push(&name)?.is_none() {
            joined.push_missing(&name, full_len);
        }
    }
    let short = lens.iter().position(|len| len.is_some_and(|len| len < full_len));
    let shown = |place: usize| {
        let path = siblings.shown(&part_name(stem, first_number + place as u32));
        escape_path(&path)
    };
    let if_cut_short = Some(match short {
        Some(place) => format!("{} is shorter than the other parts: copy it again", shown(place)),
        None => format!("the next part, {}, is missing: put all the parts in one folder", shown(lens.len())),
    });
    Ok(Some(Set { joined, name: siblings.shown(stem), if_cut_short }))
}

/// The length of each part by its number, from 0 to the last that is there.
fn lens(siblings: &Siblings, stem: &OsStr, own_number: u32) -> Result<Vec<Option<u64>>> {
    let mut lens = Vec::new();
    let mut sought = 0..own_number + 1 + siblings.max_gap();
    while let Some(number) = sought.next().filter(|&number| number <= MAX_PARTS) {
        let len = siblings.len_of(&part_name(stem, number))?;
        if len.is_some() {
            sought.end = sought.end.max(number + 1 + siblings.max_gap());
        }
        // A server may answer any name with a page of its own, so there a short part is the last.
        let is_short = len.is_some() && lens.last().is_some_and(|&before| len < before);
        lens.push(len);
        if is_short && number >= own_number && siblings.is_remote() {
            break;
        }
    }
    while lens.len() > own_number as usize + 1 && lens.pop_if(|len| len.is_none()).is_some() {}
    Ok(lens)
}

/// Whether the parts, of these `lens`, are not whole files that happen to be numbered, as nightly backups may be.
fn is_set(
    siblings: &Siblings,
    stem: &OsStr,
    own_number: u32,
    first_number: u32,
    lens: &[Option<u64>],
) -> Result<bool> {
    let mut present = (first_number..).zip(lens).filter(|(_, len)| len.is_some()).map(|(number, _)| number);
    let mut open_next = || present.next().map(|number| siblings.source(&part_name(stem, number))).transpose();
    let Some(first) = open_next()? else { return Ok(false) };
    let Some(second) = open_next()? else {
        let is_named_as_archive = Format::promised_by(Path::new(stem)).is_some();
        let starts_afresh = own_number > 1 && has_signature(&first)?;
        return Ok(is_named_as_archive && !starts_afresh && !is_whole(&first)?);
    };
    let start_alike = first.read(0, SIGNATURE_LEN)? == second.read(0, SIGNATURE_LEN)?;
    Ok(!(is_whole(&first)? || (start_alike && has_signature(&first)?) || are_two_of_a_kind(&first, &second)?))
}

/// Whether `second` starts an archive of the format that `first` is a whole one of.
fn are_two_of_a_kind(first: &Source, second: &Source) -> Result<bool> {
    let Some(format) = marked_format(&second.read(0, MARKED_LEN)?) else { return Ok(false) };
    if marked_format(&first.read(0, MARKED_LEN)?) != Some(format) {
        return Ok(false);
    }
    // In these, a cut before any member looks like a new start.
    Ok(match format {
        Format::Zip => false,
        Format::Tar(None) | Format::Cpio(None) => {
            Payload::of_whole(format).is_some_and(|payload| has_end_marker(first, &payload))
        }
        _ => true,
    })
}

/// Whether the members in `part` lead up to their format's end marker.
fn has_end_marker(part: &Source, payload: &Payload) -> bool {
    let job = Job::new(1, WALK_MEMORY, Cancel::default(), Arc::new(|_| {}));
    let stream = Counted::verbatim(Box::new(part.section(0..part.len)));
    let mut members = payload.members(Reader::new(&job, stream), &OpenOptions::default());
    loop {
        match members.next() {
            Ok(Some(_)) => {}
            Ok(None) => return !members.reader().lacks_end_marker,
            Err(_) => return false,
        }
    }
}

fn is_whole(part: &Source) -> Result<bool> {
    let head = part.read(0, cinch_format::frame::SIGNATURE.len())?;
    Ok(head == cinch_format::frame::SIGNATURE || (zip::is_start(&head) && zip::is_whole(part)))
}

/// Whether `part` starts with a mark that, unlike a zip's or a tar's, is not repeated for each member.
fn has_signature(part: &Source) -> Result<bool> {
    let head = part.read(0, HEAD_LEN)?;
    Ok(head.starts_with(sevenz::SIGNATURE) || compression::starting(&head).is_some())
}

fn part_name(stem: &OsStr, number: u32) -> OsString {
    let mut name = stem.to_owned();
    name.push(format!(".{number:03}"));
    name
}

/// The set's name and the part's number. Longer numbers than three digits are mostly years and dates, so they
/// count only after an archive's extension.
fn split_name(name: &OsStr) -> Option<(&OsStr, u32)> {
    let stem = Path::new(name).file_stem()?;
    let number = Path::new(name).extension()?.to_str()?.parse().ok()?;
    let max = if Format::promised_by(Path::new(stem)).is_some() { MAX_PARTS } else { 999 };
    (number <= max && part_name(stem, number) == name).then_some((stem, number))
}
