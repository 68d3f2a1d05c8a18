//! ID3v2 and APE tags, as far as it takes to find their pictures.
//!
//! A picture that is unsynchronised or compressed is not in its own format, and gains nothing by being found.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder, LittleEndian};
use cinch_codec::{Content, Region, Source};

const ID3_HEADER_LEN: usize = 10;
const ID3_HAS_EXTENDED_HEADER: u8 = 0x40;
const ID3_HAS_FOOTER: u8 = 0x10;
const APE_SIGNATURE: &[u8] = b"APETAGEX";
const APE_HEADER_LEN: usize = 32;
const APE_IS_HEADER: u32 = 1 << 29;
/// An item's length and flags, and the longest key with its terminator.
const APE_MAX_ITEM_HEADER_LEN: usize = 8 + 256;

const PICTURE_SIGNATURES: [&[u8]; 3] = [b"\xFF\xD8\xFF", b"\x89PNG", b"GIF8"];
/// How far into an item its picture may start: after a media type and a description, or a chapter's title.
const MAX_PREAMBLE_LEN: usize = 1024;
/// Shorter items are not searched.
const MIN_PICTURE_LEN: usize = 128;
/// Real tags have a few dozen, or a few hundred with chapters.
const MAX_ITEMS: usize = 4096;

/// Whether `bytes` start with the header of an ID3v2 tag.
pub fn is_id3(bytes: &[u8]) -> bool {
    matches!(bytes, [b'I', b'D', b'3', 2..=4, _, _, ..0x80, ..0x80, ..0x80, ..0x80, ..])
}

/// If a tag starts at `start`, adds its pictures to `regions` as nested files, and says where it ends.
pub fn split(source: &Source, start: usize, regions: &mut Vec<Region>) -> Option<usize> {
    let header = source.read(start, APE_HEADER_LEN);
    let tag = if is_id3(&header) { id3(source, start, &header) } else { ape(source, start, &header)? };
    let pictures =
        tag.items.into_iter().filter(|item| item.end <= tag.end).filter_map(|item| picture(source, item));
    regions.extend(pictures);
    Some(tag.end)
}

struct Tag {
    /// Where the value of each lies.
    items: Vec<Range<usize>>,
    end: usize,
}

fn picture(source: &Source, item: Range<usize>) -> Option<Region> {
    if item.len() < MIN_PICTURE_LEN {
        return None;
    }
    let preamble = source.read(item.start, item.len().min(MAX_PREAMBLE_LEN));
    let is_picture =
        |&at: &usize| PICTURE_SIGNATURES.iter().any(|signature| preamble[at..].starts_with(signature));
    let offset = (0..preamble.len()).find(is_picture)?;
    Some(Region { range: item.start + offset..item.end, content: Content::Nested })
}

/// A big-endian number with seven bits in each byte.
fn synchsafe(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |value, &byte| value << 7 | usize::from(byte & 0x7F))
}

fn id3(source: &Source, start: usize, header: &[u8]) -> Tag {
    let version = header[3];
    let flags = header[5];
    let mut at = start + ID3_HEADER_LEN;
    let mut tag = Tag { items: Vec::new(), end: at + synchsafe(&header[6..10]) };
    if flags & ID3_HAS_EXTENDED_HEADER != 0 {
        // Version 3 leaves the four bytes of the length out of it.
        at += synchsafe(&source.read(at, 4)) + if version == 3 { 4 } else { 0 };
    }
    let frame_header_len = if version == 2 { 6 } else { 10 };
    while at < tag.end && tag.items.len() < MAX_ITEMS {
        let frame_header = source.read(at, frame_header_len);
        if frame_header.len() < frame_header_len || frame_header[0] == 0 {
            break;
        }
        let len = match version {
            2 => BigEndian::read_u24(&frame_header[3..]) as usize,
            3 => BigEndian::read_u32(&frame_header[4..]) as usize,
            _ => synchsafe(&frame_header[4..8]),
        };
        let value = at + frame_header_len;
        at = value.saturating_add(len);
        tag.items.push(value..at);
    }
    if version == 4 && flags & ID3_HAS_FOOTER != 0 {
        tag.end += ID3_HEADER_LEN;
    }
    tag
}

fn ape(source: &Source, start: usize, header: &[u8]) -> Option<Tag> {
    let is_header = header.len() == APE_HEADER_LEN
        && header.starts_with(APE_SIGNATURE)
        && LittleEndian::read_u32(&header[20..]) & APE_IS_HEADER != 0;
    if !is_header {
        return None;
    }
    let mut at = start + APE_HEADER_LEN;
    let mut tag =
        Tag { items: Vec::new(), end: at.saturating_add(LittleEndian::read_u32(&header[12..]) as usize) };
    let count = LittleEndian::read_u32(&header[16..]) as usize;
    while at < tag.end && tag.items.len() < count.min(MAX_ITEMS) {
        let item = source.read(at, APE_MAX_ITEM_HEADER_LEN);
        let Some(key_len) = item.iter().skip(8).position(|&byte| byte == 0) else { break };
        let value = at + 8 + key_len + 1;
        at = value.saturating_add(LittleEndian::read_u32(&item) as usize);
        tag.items.push(value..at);
    }
    Some(tag)
}
