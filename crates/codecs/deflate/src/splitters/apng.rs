//! Animated PNG: the still picture that it starts with is one region, and each later frame another.

use std::iter;
use std::ops::Range;

use cinch_codec::{Region, Source, Splitter};

use super::may_pay;
use crate::codecs::png::{ApngFrame, CHUNK_FRAME_LEN, Header, SIGNATURE, chunk_len, sound_chunk};
use crate::codecs::{Png, Wrapping, pixels};
use crate::specimens;

pub struct Apng;

impl Splitter for Apng {
    fn name(&self) -> &'static str {
        "apng"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let (header, _) = sound_chunk(source.head().strip_prefix(SIGNATURE)?, b"IHDR")?;
        let frame = ApngFrame::packed(pixels(Header::read(header)?.picture(usize::MAX)?.format));
        let mut chunks = chunks(source);
        // An animation must say that it is one before its first data.
        chunks.find(|(name, _)| matches!(name, b"acTL" | b"IDAT")).filter(|(name, _)| name == b"acTL")?;

        let mut regions = Vec::new();
        let mut current = Region::new(0, 0, Png::packed(None));
        for (name, range) in chunks {
            match &name {
                b"IDAT" | b"fdAT" => current.range.end = range.end,
                // Before any data, it is the still picture's own.
                b"fcTL" if !current.range.is_empty() => {
                    regions.extend(may_pay(current.range.len()).then_some(current));
                    current = Region { range, content: frame };
                }
                _ => {}
            }
        }
        // A lone picture is better taken with its end, as any PNG is.
        if current.content != frame {
            return None;
        }
        regions.extend(may_pay(current.range.len()).then_some(current));
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::apng::parts().concat()]
    }
}

/// The name of each chunk, and where it lies.
fn chunks<'a>(source: &'a Source) -> impl Iterator<Item = ([u8; 4], Range<usize>)> + 'a {
    let mut end = SIGNATURE.len();
    iter::from_fn(move || {
        let start = end;
        let len_and_name = source.read(start, 8);
        end = start.checked_add(chunk_len(&len_and_name)?)?.checked_add(CHUNK_FRAME_LEN)?;
        Some((len_and_name[4..].try_into().ok()?, start..end))
    })
}
