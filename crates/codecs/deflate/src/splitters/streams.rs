//! Files that their codecs take whole: gzip, zlib, PNG and Type 1 fonts.

use cinch_codec::{Confidence, Region, Source, Splitter};

use super::may_pay;
use crate::codecs::{self, Wrapping, gzip, png, type1, zlib};
use crate::{specimens, stream};

fn whole<W: Wrapping>(source: &Source) -> Option<Vec<Region>> {
    may_pay(source.len()).then(|| vec![Region::new(0, source.len(), W::packed(None))])
}

pub struct Gzip;

impl Splitter for Gzip {
    fn name(&self) -> &'static str {
        "gzip"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        source.head().starts_with(gzip::MAGIC).then(|| whole::<codecs::Gzip>(source))?
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::gzips()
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
