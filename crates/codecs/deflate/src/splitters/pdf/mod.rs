//! PDF files: each stream is a region.
//!
//! Streams are found by their keywords and not through the cross-reference table, so damaged files and
//! objects that a later revision replaced are cut as well as any.

mod dictionary;

use std::ops::Range;

use cinch_codec::{Content, Endian, Layout, Payload, PixelFormat, Region, Source, Splitter};
use memchr::memmem;

use super::may_pay;
use crate::codecs::{Ascii, Base85, Hex, MAX_RATIO, PngRows, Wrapping, Zlib, pixels, zlib};
use crate::{specimens, stream};
use dictionary::Dictionary;

/// Readers look for the signature this far in.
const MAX_PREFIX_LEN: usize = 1024;
/// How much is read in search of a keyword, at first and at most. The next may be only a few bytes on.
const SEARCH_LENS: (usize, usize) = (256, 64 << 10);
/// How much of a stream's dictionary is looked at. A palette may be in it.
const MAX_DICTIONARY_LEN: usize = 8 << 10;
/// A shorter stream that is not deflated stays with the text around it.
const MIN_PLAIN_LEN: usize = 512;
/// The most of a picture that is inflated only to count its channels.
const MAX_MEASURED_LEN: usize = 64 << 20;
/// Predictors from this one up are PNG's filters.
const FIRST_PNG_PREDICTOR: usize = 10;

pub struct Pdf;

impl Splitter for Pdf {
    fn name(&self) -> &'static str {
        "pdf"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let head = source.head();
        memmem::find(&head[..head.len().min(MAX_PREFIX_LEN)], b"%PDF-")?;
        let (mut regions, mut at) = (Vec::new(), 0);
        while let Some(keyword) = find(source, at, b"stream") {
            let text_start = keyword.saturating_sub(MAX_DICTIONARY_LEN).max(at);
            let text = source.read(text_start, keyword - text_start);
            at = keyword + b"stream".len();
            let Some(dictionary) = Dictionary::ending(&text) else { continue };
            let Some(range) = data_range(source, at, dictionary) else { break };
            at = range.end;
            regions.extend(content(source, &range, dictionary).map(|content| Region { range, content }));
        }
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::pdf(), specimens::plain_pdf(), specimens::ascii_pdf()]
    }
}

/// Where `keyword` next occurs, from `at`.
fn find(source: &Source, mut at: usize, keyword: &[u8]) -> Option<usize> {
    let mut len = SEARCH_LENS.0;
    loop {
        let window = source.read(at, len + keyword.len());
        if let Some(offset) = memmem::find(&window, keyword) {
            return Some(at + offset);
        }
        if window.len() < len + keyword.len() {
            return None;
        }
        (at, len) = (at + len, (4 * len).min(SEARCH_LENS.1));
    }
}

/// The data of the stream whose keyword ends at `at`.
fn data_range(source: &Source, at: usize, dictionary: Dictionary) -> Option<Range<usize>> {
    let start = match *source.read(at, 2) {
        [b'\r', b'\n'] => at + 2,
        [b'\r' | b'\n', ..] => at + 1,
        _ => at,
    };
    let stated_end = dictionary.number(b"Length").and_then(|len| start.checked_add(len));
    if let Some(end) =
        stated_end.filter(|&end| source.read(end, 16).trim_ascii_start().starts_with(b"endstream"))
    {
        return Some(start..end);
    }
    let end = find(source, start, b"endstream")?;
    let line_end_len = match *source.read(end - 2, 2) {
        [b'\r', b'\n'] => 2,
        [_, b'\r' | b'\n'] => 1,
        _ => 0,
    };
    Some(start..start.max(end - line_end_len))
}

/// What a stream holds, if it is worth a region.
fn content(source: &Source, range: &Range<usize>, dictionary: Dictionary) -> Option<Content> {
    let filters = dictionary.names(b"Filter");
    match filters[..] {
        [b"ASCII85Decode", ref inner @ ..] if may_pay(range.len()) => {
            return Some(Ascii::<Base85>::packed(under_digits(inner, dictionary)));
        }
        [b"ASCIIHexDecode", ref inner @ ..] if may_pay(range.len()) => {
            return Some(Ascii::<Hex>::packed(under_digits(inner, dictionary)));
        }
        _ => {}
    }
    let is_deflated = filters.first().is_some_and(|&name| name == b"FlateDecode");
    // An encrypted stream fails this test.
    if is_deflated && may_pay(range.len()) && zlib::has_header(&source.read(range.start, 2)) {
        let picture =
            (filters.len() == 1).then(|| deflated_picture(dictionary, || inflated_len(source, range)));
        return Some(picture.flatten().map_or(Zlib::packed(None), Payload::content));
    }
    let content = match filters[..] {
        [] => plain_format(dictionary, || Some(range.len())).map_or(Content::Nested, Content::Pixels),
        [b"DCTDecode"] => Content::Nested,
        _ => Content::Unknown,
    };
    (range.len() >= MIN_PLAIN_LEN).then_some(content)
}

/// The picture that a stream's digits stand for, under its other `filters`. The splitters find anything else.
fn under_digits(filters: &[&[u8]], dictionary: Dictionary) -> Option<Payload> {
    match filters {
        [] => pixels(plain_format(dictionary, || None)?),
        [b"FlateDecode"] => deflated_picture(dictionary, || None),
        _ => None,
    }
}

fn inflated_len(source: &Source, range: &Range<usize>) -> Option<usize> {
    let len = Some(range.len() - 2).filter(|&len| len <= MAX_MEASURED_LEN)?;
    let data = source.read(range.start + 2, len);
    let limit = data.len().saturating_mul(MAX_RATIO).min(MAX_MEASURED_LEN);
    Some(stream::parse(&data, limit)?.content.len())
}

/// The layout of a deflated picture, and the method that expands it.
fn deflated_picture(dictionary: Dictionary, pixels_len: impl FnOnce() -> Option<usize>) -> Option<Payload> {
    let (method, format) = match dictionary.number(b"Predictor").unwrap_or(1) {
        1 => (Zlib::ID, plain_format(dictionary, pixels_len)?),
        // Cross-reference streams have this predictor too, and pack better with it left in place.
        FIRST_PNG_PREDICTOR.. if dictionary.names(b"Subtype") == [b"Image"] => {
            let channels = dictionary.number(b"Colors").unwrap_or(1);
            let depth = dictionary.number(b"BitsPerComponent").unwrap_or(8);
            (PngRows::ID, format(dictionary, dictionary.number(b"Columns")?, channels, depth)?)
        }
        _ => return None,
    };
    Some(Payload { layout: Layout::Pixels(format), inner: Some(method) })
}

/// The layout of a picture with no predictor. Its colour space may be defined in another object, even a
/// deflated one, so then its channels are counted from the length of its pixels.
fn plain_format(dictionary: Dictionary, pixels_len: impl FnOnce() -> Option<usize>) -> Option<PixelFormat> {
    let (width, height) = (dictionary.number(b"Width")?, dictionary.number(b"Height")?);
    let depth = dictionary.number(b"BitsPerComponent").unwrap_or(1);
    let channels = match dictionary.names(b"ColorSpace").first().copied() {
        Some(b"DeviceGray" | b"CalGray" | b"Indexed") => 1,
        Some(b"DeviceRGB" | b"CalRGB" | b"Lab") => 3,
        Some(b"DeviceCMYK") => 4,
        _ if depth < 8 => 1,
        _ => pixels_len()?.checked_div(width.checked_mul(height)?.checked_mul(depth / 8)?)?,
    };
    format(dictionary, width, channels, depth)
}

fn format(dictionary: Dictionary, width: usize, channels: usize, depth: usize) -> Option<PixelFormat> {
    let (width @ 1.., 1..=4, 1 | 2 | 4 | 8 | 16) = (u32::try_from(width).ok()?, channels, depth) else {
        return None;
    };
    let row_len = (u64::from(width) * (channels * depth) as u64).div_ceil(8).try_into().ok()?;
    // One channel in a colour space that is defined elsewhere is more often a palette than a grey.
    let is_grey =
        matches!(dictionary.names(b"ColorSpace")[..], [b"DeviceGray" | b"CalGray" | b"ICCBased", ..]);
    let indexed = channels == 1 && depth > 1 && !is_grey;
    Some(PixelFormat {
        width,
        row_len,
        channels: channels as u8,
        depth: depth as u8,
        endian: Endian::Big,
        indexed,
    })
}
