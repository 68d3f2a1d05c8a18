//! The list of files: their names, times and attributes, each kept as a column.

use std::ops::RangeInclusive;

use cinch_tree::{EntryKind, Result};

use super::fields::{Fields, id, malformed};
use super::streams::Substream;
use crate::failure::Allowance;
use crate::member::{FIFO, Member, TYPE_BITS};
use crate::time;
use crate::unstated::Unstated;

/// Set in a file's attributes if their upper half is a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;
/// On Unix, 7-Zip stores each byte of a name that is not UTF-8 as the character here that ends in it.
const ESCAPED_BYTES: RangeInclusive<char> = '\u{EF80}'..='\u{EFFF}';

#[derive(Clone, Default)]
pub struct File {
    name: Vec<u16>,
    ticks: Option<u64>,
    attributes: u32,
    is_folder: bool,
    /// Whether it says that a file of its name is to be deleted.
    pub is_anti: bool,
    pub content: Option<Substream>,
}

/// Reads the list, and gives each file that has content the next of `substreams`.
pub fn parse(fields: &mut Fields, substreams: &[Substream], allowance: &mut Allowance) -> Result<Vec<File>> {
    // Any other file takes at least the bit that says so.
    let count = fields.count(substreams.len().saturating_add(fields.rest().len().saturating_mul(8)))?;
    allowance.spend(count as u64 * (size_of::<File>() + size_of::<Member>()) as u64)?;
    let mut files = vec![File::default(); count];
    let mut columns = Vec::<(u64, Fields)>::new();
    while !fields.accept(id::END) {
        let id = fields.number()?;
        let data = Fields::new(fields.counted()?);
        let is_known =
            [id::EMPTY_STREAMS, id::EMPTY_FILES, id::ANTI, id::NAMES, id::MODIFIED, id::ATTRIBUTES];
        if is_known.contains(&id) {
            columns.retain(|&(other, _)| other != id);
            columns.push((id, data));
        }
    }
    let column = |wanted| columns.iter().find(|&&(id, _)| id == wanted).map(|&(_, data)| data);
    let flags = |id, count| column(id).map_or(Ok(vec![false; count]), |mut data: Fields| data.flags(count));

    let is_empty = flags(id::EMPTY_STREAMS, count)?;
    let empty_count = is_empty.iter().filter(|&&is_empty| is_empty).count();
    if count - empty_count != substreams.len() {
        return Err(malformed());
    }
    let mut substreams = substreams.iter().copied();
    let mut empties = flags(id::EMPTY_FILES, empty_count)?.into_iter().zip(flags(id::ANTI, empty_count)?);
    for (file, is_empty) in files.iter_mut().zip(is_empty) {
        if !is_empty {
            file.content = substreams.next();
        } else if let Some((is_file, is_anti)) = empties.next() {
            file.is_folder = !is_file;
            file.is_anti = is_anti;
        }
    }

    if let Some(data) = column(id::NAMES) {
        allowance.spend(4 * data.rest().len() as u64)?;
        read_names(data, &mut files)?;
    }
    if let Some(data) = column(id::MODIFIED) {
        read_column(data, &mut files, |data, file| data.u64().map(|ticks| file.ticks = Some(ticks)))?;
    }
    if let Some(data) = column(id::ATTRIBUTES) {
        read_column(data, &mut files, |data, file| data.u32().map(|bits| file.attributes = bits))?;
    }
    Ok(files)
}

fn read_names(mut data: Fields, files: &mut [File]) -> Result<()> {
    data.require_inline()?;
    let mut units = data.rest().as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit));
    for file in files {
        loop {
            match units.next().ok_or_else(malformed)? {
                0 => break,
                unit => file.name.push(unit),
            }
        }
    }
    Ok(())
}

/// Calls `read` for each file that has a value in this column.
fn read_column(
    mut data: Fields,
    files: &mut [File],
    read: impl Fn(&mut Fields, &mut File) -> Result<()>,
) -> Result<()> {
    let defined = data.defined(files.len())?;
    data.require_inline()?;
    let mut files = files.iter_mut().zip(defined).filter(|(_, is_defined)| *is_defined);
    files.try_for_each(|(file, _)| read(&mut data, file))
}

impl File {
    /// All but how it is packed.
    pub fn member(&self, unstated: &mut Unstated) -> Member {
        let is_unix = self.attributes & HAS_UNIX_MODE != 0;
        let name = decode_name(&self.name, is_unix);
        let mut member = Member::with_attributes(&name, self.is_folder, self.attributes, is_unix);
        if is_unix && self.attributes >> 16 & TYPE_BITS == FIFO && self.content.is_none() {
            member.entry.kind = EntryKind::Fifo;
        }
        if let (EntryKind::File, Some(content)) = (&member.entry.kind, self.content) {
            member.entry.size = content.len;
            member.entry.crc32 = content.crc32;
        }
        member.entry.modified =
            self.ticks.filter(|&ticks| ticks != 0).map_or(unstated.time, time::from_ticks);
        unstated.name(&mut member);
        member
    }
}

fn decode_name(units: &[u16], is_unix: bool) -> Vec<u8> {
    let mut name = Vec::with_capacity(units.len());
    for character in char::decode_utf16(units.iter().copied()) {
        match character {
            Ok('\\') if !is_unix => name.push(b'/'),
            Ok(escaped) if is_unix && ESCAPED_BYTES.contains(&escaped) => name.push(escaped as u8),
            Ok(character) => name.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            // Windows allows half a pair. In WTF-8, two names that differ only there stay apart.
            Err(error) => {
                let half = error.unpaired_surrogate();
                name.extend([0xED, 0x80 | (half >> 6 & 0x3F) as u8, 0x80 | (half & 0x3F) as u8]);
            }
        }
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_surrogate_pair_is_kept_as_wtf8() {
        assert_eq!(decode_name(&[0x61, 0xD83D, 0x62, 0xDFFF], false), b"a\xED\xA0\xBDb\xED\xBF\xBF");
    }
}
