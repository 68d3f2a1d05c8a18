//! Files that their codecs take whole: gzip, zlib, PNG and Type 1 fonts.

use byteorder::LittleEndian;
use cinch_codec::{Confidence, Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use super::may_pay;
use crate::codecs::{self, Wrapping, gzip, png, type1, zlib};
use crate::{specimens, stream};

/// Members of a BGZF file are expanded about this many bytes at a time, so that one of any size can be.
const BGZF_GROUP_LEN: usize = 2 << 20;
/// Enough for a BGZF header with other subfields beside its own.
const BGZF_HEADER_LEN: usize = 256;

fn whole<W: Wrapping>(source: &Source) -> Option<Vec<Region>> {
    may_pay(source.len()).then(|| vec![Region::new(0, source.len(), W::packed(None))])
}

pub struct Gzip;

impl Splitter for Gzip {
    fn name(&self) -> &'static str {
        "gzip"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if !source.head().starts_with(gzip::MAGIC) {
            return None;
        }
        // Only BGZF says where its members end. The codec finds the others' ends as it goes.
        let (mut regions, mut start, mut end) = (Vec::new(), 0, 0);
        while let Some(len) = bgzf_member_len(&source.read(end, BGZF_HEADER_LEN)) {
            if end - start >= BGZF_GROUP_LEN {
                regions.push(Region::new(start, end - start, codecs::Gzip::packed(None)));
                start = end;
            }
            end += len;
        }
        if may_pay(source.len() - start) {
            regions.push(Region::new(start, source.len() - start, codecs::Gzip::packed(None)));
        }
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::gzips()
    }
}

fn bgzf_member_len(data: &[u8]) -> Option<usize> {
    let mut subfields = Cursor::new(gzip::Header::read(data)?.extra);
    loop {
        let (name, len) = (subfields.array().ok()?, subfields.u16::<LittleEndian>().ok()?);
        if let (b"BC", &[low, high]) = (&name, subfields.take(len.into()).ok()?) {
            return Some(usize::from(u16::from_le_bytes([low, high])) + 1);
        }
    }
}

pub struct Zlib;

impl Splitter for Zlib {
    fn name(&self) -> &'static str {
        "zlib"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Guess
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        // One file in two thousand has the header by chance, so its first block must look right too.
        let head = source.head();
        (zlib::has_header(head) && stream::starts_well(&head[2..])).then(|| whole::<codecs::Zlib>(source))?
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::zlib(&specimens::text())]
    }
}

pub struct Png;

impl Splitter for Png {
    fn name(&self) -> &'static str {
        "png"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        source.head().starts_with(png::SIGNATURE).then(|| whole::<codecs::Png>(source))?
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::pngs()
    }
}

pub struct Type1;

impl Splitter for Type1 {
    fn name(&self) -> &'static str {
        "type1"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let head = source.head();
        let text = if head.starts_with(b"\x80\x01") { head.get(type1::SEGMENT_HEADER_LEN..)? } else { head };
        type1::SIGNATURES
            .iter()
            .any(|signature| text.starts_with(signature))
            .then(|| whole::<codecs::Type1>(source))?
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::fonts()
    }
}
