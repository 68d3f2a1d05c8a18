//! Splitters for the files that hold programs.

mod ar;
mod elf;
mod macho;
mod pe;

use cinch_codec::{Content, Endian, Region};

pub use self::ar::Ar;
pub use self::elf::Elf;
pub use self::macho::MachO;
pub use self::pe::Pe;
use crate::field;

/// A shorter section gains less from a block of its own kind than its extents cost in the index.
const MIN_REGION_LEN: usize = 256;
/// Sections of code this near are taken as one, with the padding between them.
const MAX_CODE_GAP: usize = 64;
/// The most that a splitter reads of any one list of headers or names.
const MAX_HEADERS_LEN: usize = 16 << 20;

/// A header, whose fields are read by their offsets. What lies past its end reads as `None`.
#[derive(Clone, Copy)]
struct Header<'a> {
    bytes: &'a [u8],
    endian: Endian,
}

impl<'a> Header<'a> {
    fn little(bytes: &'a [u8]) -> Self {
        Self { bytes, endian: Endian::Little }
    }

    fn number(self, at: usize, width: usize) -> Option<u64> {
        Some(field::read(self.bytes.get(at..)?.get(..width)?, self.endian))
    }

    /// A number that is an offset, a length or a count.
    fn size(self, at: usize, width: usize) -> Option<usize> {
        self.number(at, width)?.try_into().ok()
    }

    /// The name at `at`, which ends at a zero byte or after `max_len` bytes.
    fn name(self, at: usize, max_len: usize) -> &'a [u8] {
        let rest = self.bytes.get(at..).unwrap_or_default();
        &rest[..rest.iter().take(max_len).take_while(|&&byte| byte != 0).count()]
    }
}

/// Joins the sections that continue one another, and drops those that are too short to be worth a cut.
fn worthwhile(mut sections: Vec<Region>) -> Vec<Region> {
    sections.retain(|section| !section.range.is_empty());
    sections.sort_by_key(|section| section.range.start);
    sections.dedup_by(|next, last| {
        let max_gap = if matches!(last.content, Content::Code { .. }) { MAX_CODE_GAP } else { 0 };
        let is_near = next.range.start.checked_sub(last.range.end).is_some_and(|gap| gap <= max_gap);
        let joins = is_near && next.content == last.content.after(next.range.start - last.range.start);
        if joins {
            last.range.end = next.range.end;
        }
        joins
    });
    sections.retain(|section| section.range.len() >= MIN_REGION_LEN);
    sections
}

/// Sets fields of a specimen, each given by its offset from `base`, its width and its value.
fn set_fields(file: &mut [u8], base: usize, endian: Endian, fields: &[(usize, usize, usize)]) {
    for &(at, width, value) in fields {
        field::write(&mut file[base + at..][..width], endian, value as u64);
    }
}

#[cfg(test)]
fn split(splitter: &dyn cinch_codec::Splitter, file: &[u8]) -> Option<Vec<(usize, Content)>> {
    let regions = splitter.split(&cinch_codec::Source::new(file))?;
    Some(Region::cover(regions, file.len()).into_iter().map(|span| (span.len, span.content)).collect())
}

#[cfg(test)]
mod tests {
    use cinch_codec::Machine;

    use super::*;

    #[test]
    fn neighbouring_code_is_joined_and_short_sections_are_dropped() {
        let code =
            |offset, len, address| Region::new(offset, len, Content::Code { machine: Machine::X64, address });
        let sections =
            vec![code(1216, 200, 5216), code(1000, 200, 5000), code(1416, 300, 9000), code(4000, 100, 0)];
        assert_eq!(worthwhile(sections), [code(1000, 416, 5000), code(1416, 300, 9000)]);
    }
}
