//! How the encoder cuts a block into pictures, and deals them into groups of about equal work.

use cinch_codec::{Block, Content, Endian, PixelFormat, Span, Workers};

use super::MAX_GROUPS;
use super::picture::{Picture, Style};
use super::survey::survey;

/// Bytes that are not whole rows of pixels are coded as a palette picture this wide.
const LOOSE_WIDTH: usize = 4096;
/// A span much wider than it is tall, with fewer rows than this, is taken for a strip of a picture.
const THIN_ROWS: usize = 64;
/// A drawing takes about this much less time than a photograph, and loses more by being cut.
const DRAWING_SPEEDUP: usize = 8;

/// Pictures with their bytes.
pub type Group<'a> = Vec<(Picture, &'a [u8])>;

/// Covers `block` with groups, each of at least `group_work` if there are several.
pub fn groups<'a>(block: Block<'a>, group_work: usize, workers: &Workers) -> Vec<Group<'a>> {
    let pictures = workers.map(pictures(block), |(mut picture, bytes)| {
        survey(&mut picture, bytes);
        (picture, bytes)
    });
    let total: usize = pictures.iter().map(|(picture, _)| row_work(picture) * picture.height).sum();
    let share = total.div_ceil((total / group_work).clamp(1, MAX_GROUPS));
    let (mut groups, mut group, mut room) = (Vec::new(), Group::new(), share);
    for (picture, mut bytes) in pictures {
        while !bytes.is_empty() {
            let height = (bytes.len() / picture.row_len()).min(room.div_ceil(row_work(&picture)));
            let (band, rest) = bytes.split_at(height * picture.row_len());
            group.push((band_of(&picture, height), band));
            (bytes, room) = (rest, room.saturating_sub(height * row_work(&picture)));
            if room == 0 {
                groups.push(std::mem::take(&mut group));
                room = share;
            }
        }
    }
    groups.extend((!group.is_empty()).then_some(group));
    groups
}

fn band_of(picture: &Picture, height: usize) -> Picture {
    let mut band = Picture { height, ..picture.clone() };
    // A header may not list more levels than its picture has bytes.
    if band.levels.len() > height * band.pixel_bytes() {
        band.levels.clear();
    }
    band
}

fn row_work(picture: &Picture) -> usize {
    match picture.style {
        Style::Drawing => picture.row_len().div_ceil(DRAWING_SPEEDUP),
        Style::Photograph | Style::Palette => picture.row_len(),
    }
}

fn pictures(block: Block<'_>) -> Group<'_> {
    let mut pictures = Group::new();
    for (content, mut bytes) in join_strips(block) {
        let mut claimed = if let Content::Pixels(format) = content { Some(format) } else { None };
        while !bytes.is_empty() {
            let format = claimed.take().unwrap_or_else(|| loose_format(bytes.len()));
            if let Some(picture) = Picture::new(format, bytes.len()) {
                let (rows, rest) = bytes.split_at(picture.height * picture.row_len());
                pictures.push((picture, rows));
                bytes = rest;
            }
        }
    }
    pictures
}

/// The block's parts, with thin strips of one format joined: they are too little to survey alone.
fn join_strips(block: Block<'_>) -> Vec<(Content, &[u8])> {
    let (mut parts, mut end) = (Vec::<(Content, &[u8])>::new(), 0);
    for &Span { len, content } in block.spans() {
        let is_thin = matches!(content, Content::Pixels(format) if len < thin_len(format));
        let is_whole =
            |bytes: &[u8]| content.unit().is_some_and(|row_len| bytes.len().is_multiple_of(row_len));
        let joined = parts.pop_if(|last| is_thin && last.0 == content && is_whole(last.1));
        parts.push((content, &block.data()[end - joined.map_or(0, |last| last.1.len())..end + len]));
        end += len;
    }
    parts
}

/// A span of `format` that is shorter than this is a strip.
fn thin_len(format: PixelFormat) -> usize {
    THIN_ROWS.min(format.width as usize / 4).saturating_mul(format.row_len as usize)
}

fn loose_format(len: usize) -> PixelFormat {
    let width = len.min(LOOSE_WIDTH) as u32;
    PixelFormat { width, row_len: width, channels: 1, depth: 8, endian: Endian::Little, indexed: true }
}
