//! The splitters. WAV and AIFF are both a series of tagged chunks, of which one describes the samples and one
//! holds them.

mod aiff;
mod wav;

pub use aiff::Aiff;
use cinch_codec::{Content, Endian, NumberFormat, NumberType, Region, SampleFormat, Source};
pub use wav::Wav;

/// The form's tag and length, and the tag of its type.
const FORM_HEADER_LEN: usize = 12;
const CHUNK_HEADER_LEN: usize = 8;
/// Real files have a dozen or so. A limit keeps a file of zeros from being read to its end.
const MAX_CHUNKS: usize = 256;

#[derive(Clone, Copy)]
struct Chunk {
    tag: [u8; 4],
    /// Where its body starts.
    start: usize,
    /// The length that it claims for its body.
    len: usize,
}

/// The first chunk with `tag`. The form's own length is ignored, as writers often leave it wrong.
fn find_chunk(source: &Source, endian: Endian, tag: &[u8; 4]) -> Option<Chunk> {
    let read = |at: usize| {
        let header = source.read(at, CHUNK_HEADER_LEN);
        Some(Chunk {
            tag: *header.first_chunk()?,
            start: at + CHUNK_HEADER_LEN,
            len: number(&header, 4, 4, endian)?,
        })
    };
    let next = |chunk: &Chunk| read(chunk.start.checked_add(chunk.len)?.checked_add(chunk.len % 2)?);
    std::iter::successors(read(FORM_HEADER_LEN), next).take(MAX_CHUNKS).find(|chunk| chunk.tag == *tag)
}

/// The unsigned field of `len` bytes at `offset`.
fn number(bytes: &[u8], offset: usize, len: usize, endian: Endian) -> Option<usize> {
    let (field, append) =
        (bytes.get(offset..offset + len)?.iter(), |sum: u64, &byte| sum << 8 | u64::from(byte));
    let number = if endian == Endian::Big { field.fold(0, append) } else { field.rev().fold(0, append) };
    number.try_into().ok()
}

/// Integer samples, if the codecs take that many `channels` of that `width`.
fn samples(channels: usize, width: usize, signed: bool, endian: Endian) -> Option<Content> {
    let format =
        SampleFormat { channels: channels.try_into().ok()?, width: width.try_into().ok()?, signed, endian };
    (channels > 0 && (1..=4).contains(&width)).then_some(Content::Samples(format))
}

/// Floating-point samples, which are left to the codecs for numbers.
fn floats(channels: usize, width: usize, endian: Endian) -> Option<Content> {
    let mono = NumberFormat::new(NumberType::Float, width.try_into().ok()?, endian);
    let format = NumberFormat { channels: channels.try_into().ok()?, ..mono };
    (channels > 0 && matches!(width, 2 | 4 | 8)).then_some(Content::Numbers(format))
}

/// The whole frames among the `len` bytes at `start`, as far as the file has them.
fn frames(source: &Source, start: usize, len: usize, content: Content) -> Option<Vec<Region>> {
    let len = len.min(source.len().checked_sub(start)?);
    Some(vec![Region::new(start, len - len % content.unit()?, content)])
}
