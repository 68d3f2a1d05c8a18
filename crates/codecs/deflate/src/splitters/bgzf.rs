//! BGZF, the gzip of BAM, tabix and `bgzip`: short members, each of which says where it ends.

use byteorder::LittleEndian;
use cinch_codec::{Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use super::may_pay;
use crate::codecs::{self, Wrapping, gzip};
use crate::specimens;

/// Members are expanded in groups that hold about this much, so that a file of any size can be.
const GROUP_LEN: usize = 4 << 20;
/// Enough for a header with other subfields beside BGZF's own.
const HEADER_LEN: usize = 256;

pub struct Bgzf;

impl Splitter for Bgzf {
    fn name(&self) -> &'static str {
        "bgzf"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        member_len(source.head())?;
        let content = codecs::Bgzf::packed(None);
        let mut regions = Vec::new();
        let mut group = 0..0;
        let mut content_len = 0;
        while let Some(len) = member_len(&source.read(group.end, HEADER_LEN)) {
            if group.len().max(content_len) >= GROUP_LEN {
                regions.push(Region { range: group.clone(), content });
                group.start = group.end;
                content_len = 0;
            }
            group.end += len;
            // A member ends with the length of its content.
            let stated = Cursor::new(&source.read(group.end.saturating_sub(4), 4)).u32::<LittleEndian>();
            content_len = content_len.saturating_add(stated.unwrap_or(0) as usize);
        }
        let last = Region { range: group.start..source.len(), content };
        regions.extend(may_pay(last.range.len()).then_some(last));
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::bgzfs()
    }
}

fn member_len(data: &[u8]) -> Option<usize> {
    let mut subfields = Cursor::new(gzip::Header::read(data)?.extra);
    loop {
        let (name, len) = (subfields.array().ok()?, subfields.u16::<LittleEndian>().ok()?);
        if let (b"BC", &[low, high]) = (&name, subfields.take(len.into()).ok()?) {
            return Some(usize::from(u16::from_le_bytes([low, high])) + 1);
        }
    }
}
