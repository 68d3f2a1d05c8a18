//! BGZF, the gzip of BAM, tabix and `bgzip`: short members, each of which says where it ends.

use byteorder::LittleEndian;
use cinch_codec::{Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use super::may_pay;
use crate::codecs::{self, Wrapping, gzip};
use crate::specimens;

/// Members are expanded about this many bytes at a time, so that a file of any size can be.
const GROUP_LEN: usize = 2 << 20;
/// Enough for a header with other subfields beside BGZF's own.
const HEADER_LEN: usize = 256;

pub struct Bgzf;

impl Splitter for Bgzf {
    fn name(&self) -> &'static str {
        "bgzf"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        member_len(source.head())?;
        let (mut regions, mut start, mut end) = (Vec::new(), 0, 0);
        while let Some(len) = member_len(&source.read(end, HEADER_LEN)) {
            if end - start >= GROUP_LEN {
                regions.push(Region::new(start, end - start, codecs::Bgzf::packed(None)));
                start = end;
            }
            end += len;
        }
        if may_pay(source.len() - start) {
            regions.push(Region::new(start, source.len() - start, codecs::Bgzf::packed(None)));
        }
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
