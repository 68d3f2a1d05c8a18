//! Recognises a database, and tells the method what it cannot see from a block in the middle of one.

use cinch_codec::{Content, Region, Source, Splitter};

use crate::format::{FILE_HEADER_LEN, Format};
use crate::{KIND, specimens};

pub const MAGIC: &[u8] = b"SQLite format 3\0";
/// Where the header gives the page size, in which 1 stands for 65,536.
pub const PAGE_LEN_AT: usize = 16;
pub const RESERVED_LEN_AT: usize = 20;

pub struct SqliteSplitter;

impl Splitter for SqliteSplitter {
    fn name(&self) -> &'static str {
        "sqlite"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let header =
            source.head().first_chunk::<FILE_HEADER_LEN>().filter(|header| header.starts_with(MAGIC))?;
        let page_len = match u16::from_be_bytes([header[PAGE_LEN_AT], header[PAGE_LEN_AT + 1]]) {
            1 => 1 << 16,
            len => len.into(),
        };
        let format = Format::new(page_len, header[RESERVED_LEN_AT])?;
        // The header's count of pages is out of date in a live database, so the file's length is what counts.
        let len = source.len() - source.len() % page_len;
        (len > 0).then(|| vec![Region::new(0, len, content(format, crc32fast::hash(source.head())))])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::files()
    }
}

/// The content of a database's pages, from the first on. `file` tells them from those of other databases.
pub fn content(format: Format, file: u32) -> Content {
    Content::custom(&KIND, [format.page_len as u32, format.reserved_len().into(), file])
}

/// What [`content`] was given, and the number of the first page of a span that has been cut from it.
pub fn pages_of(content: Content) -> Option<(Format, u32, u64)> {
    let Content::Custom { kind: &KIND, hints: [page_len, reserved_len, file], address } = content else {
        return None;
    };
    let format = Format::new(page_len as usize, reserved_len as u8)?;
    Some((format, file, address / u64::from(page_len) + 1))
}
