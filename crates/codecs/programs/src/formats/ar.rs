//! `ar` archives: static libraries, and Debian packages.

use cinch_codec::{Content, Level, Region, Source, Splitter};

const MAGIC: &[u8] = b"!<arch>\n";
const HEADER_LEN: usize = 60;
const HEADER_END: &[u8] = b"`\n";
/// BSD's `ar` writes this and a length for a long name, and puts the name before the member's data.
const LONG_NAME: &[u8] = b"#1/";
/// A shorter member has no part that is worth a cut.
const MIN_MEMBER_LEN: usize = 1024;

/// The splitter.
pub struct Ar;

impl Splitter for Ar {
    fn name(&self) -> &'static str {
        "ar"
    }

    fn lowest_level(&self) -> Level {
        Level::Seekable
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if !source.head().starts_with(MAGIC) {
            return None;
        }
        let (mut members, mut at) = (Vec::new(), MAGIC.len());
        while let Some((name_len, len)) = parse_header(&source.read(at, HEADER_LEN))
            && let Some(next) = (at + HEADER_LEN + len % 2).checked_add(len)
        {
            if len - name_len >= MIN_MEMBER_LEN {
                members.push(Region::new(at + HEADER_LEN + name_len, len - name_len, Content::Nested));
            }
            at = next;
        }
        Some(members)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimen()]
    }
}

/// The length of the name that follows the header, and of that name and the data together.
fn parse_header(header: &[u8]) -> Option<(usize, usize)> {
    let decimal = |digits: &[u8]| str::from_utf8(digits.trim_ascii_end()).ok()?.parse::<usize>().ok();
    if header.len() != HEADER_LEN || !header.ends_with(HEADER_END) {
        return None;
    }
    let len = decimal(&header[48..58])?;
    let name_len = header[..16].strip_prefix(LONG_NAME).and_then(decimal).filter(|&name_len| name_len <= len);
    Some((name_len.unwrap_or(0), len))
}

fn specimen() -> Vec<u8> {
    let mut file = MAGIC.to_vec();
    for (name, len) in [("odd.o/", 1025), ("small.o/", 10), ("#1/20", 1120)] {
        file.extend(format!("{name:16}{:<12}{:<6}{:<6}{:<8}{len:<10}`\n", 0, 0, 0, 644).bytes());
        file.resize(file.len() + len + len % 2, b'\n');
    }
    file
}

#[cfg(test)]
mod tests {
    use super::super::split;
    use super::*;

    #[test]
    fn members_are_nested_without_their_names_or_padding() {
        let expected = [
            (68, Content::Unknown),
            (1025, Content::Nested),
            (151, Content::Unknown),
            (1100, Content::Nested),
        ];
        assert_eq!(split(&Ar, &specimen()).unwrap(), expected);
    }

    #[test]
    fn an_archive_cut_short_or_with_a_tail_keeps_the_members_that_it_has() {
        assert_eq!(split(&Ar, &specimen()[..100]).unwrap(), [(68, Content::Unknown), (32, Content::Nested)]);
        let with_tail = [specimen(), vec![1; 99]].concat();
        assert_eq!(split(&Ar, &with_tail).unwrap().last(), Some(&(99, Content::Unknown)));
    }

    #[test]
    fn a_length_that_is_not_a_number_ends_the_list() {
        let mut file = specimen();
        file[56] = b'-';
        assert_eq!(split(&Ar, &file).unwrap(), [(file.len(), Content::Unknown)]);
    }
}
