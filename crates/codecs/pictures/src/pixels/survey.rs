//! The encoder's first look at a picture: which lanes and levels it uses, and which style suits it.

use super::canvas::Pixel;
use super::picture::{Picture, Style};
use super::rows;

/// Levels are listed only where each serves this many pixels; a small picture skips some by chance.
const PIXELS_PER_LEVEL: usize = 64;
/// Steps between neighbours smaller than this may be noise, and say nothing of how a picture was made.
const EDGE: u16 = 12;
/// About this many rows are searched for edges.
const SAMPLED_ROWS: usize = 61;

/// Fills in how `picture`, which holds `bytes`, is best modelled.
pub fn survey(picture: &mut Picture, bytes: &[u8]) {
    if picture.style != Style::Palette {
        find_lanes_and_levels(picture, bytes);
        picture.style = judge_style(picture, bytes);
    }
}

fn find_lanes_and_levels(picture: &mut Picture, bytes: &[u8]) {
    let most_levels = picture.width * picture.height / PIXELS_PER_LEVEL;
    // Too small a picture is not worth a table of every 16-bit value.
    let mut is_used = vec![false; if most_levels >= 64 { 1 << picture.depth } else { 0 }];
    let colours = if picture.channels >= 3 { 3 } else { 1 };
    let (mut any_alpha, mut every_alpha, mut tints) = (0, u16::MAX, 0);
    let (mut row, mut above) = (vec![Pixel::default(); picture.width], &[][..]);
    for bytes in bytes.chunks_exact(picture.row_len()) {
        if bytes == std::mem::replace(&mut above, bytes) {
            continue;
        }
        rows::unpack(picture, bytes, &mut row);
        for run in row.chunk_by(Pixel::eq) {
            let pixel = run[0];
            any_alpha |= pixel.lane(Pixel::ALPHA);
            every_alpha &= pixel.lane(Pixel::ALPHA);
            tints |= (pixel.lane(0) ^ pixel.lane(1)) | (pixel.lane(0) ^ pixel.lane(2));
            for lane in 0..colours {
                if let Some(is_used) = is_used.get_mut(usize::from(pixel.lane(lane))) {
                    *is_used = true;
                }
            }
        }
    }
    picture.is_grey = colours == 3 && tints == 0;
    picture.fixed_alpha = (picture.has_alpha() && any_alpha == every_alpha).then_some(any_alpha);
    let levels: Vec<u16> =
        (0..=u16::MAX).zip(is_used).filter(|&(_, is_used)| is_used).map(|(level, _)| level).collect();
    if levels.len() <= most_levels && has_gaps(&levels) {
        picture.levels = levels;
    }
}

/// Whether levels are missing from the middle of the range, where chance does not explain it.
fn has_gaps(levels: &[u16]) -> bool {
    let middle = &levels[levels.len() / 8..levels.len() - levels.len() / 8];
    let [low, .., high] = *middle else { return false };
    usize::from(high - low) >= middle.len() + middle.len() / 8
}

/// At an edge, a drawing's pixel mostly repeats the colour of one side. A photograph's seldom does.
fn judge_style(picture: &Picture, bytes: &[u8]) -> Style {
    let (reader, row_len) = (rows::Reader::new(picture), picture.row_len());
    let mut pair = [vec![Pixel::default(); picture.width], vec![Pixel::default(); picture.width]];
    let (mut edges, mut sharp_edges, mut changes, mut all) = (0, 0, 0, 0);
    for y in (1..picture.height).step_by((picture.height / SAMPLED_ROWS) | 1) {
        let [above, row] = &mut pair;
        reader.read(&bytes[(y - 1) * row_len..], above);
        reader.read(&bytes[y * row_len..], row);
        for (&north, &[west, pixel]) in above[1..].iter().zip(row.array_windows()) {
            all += 1;
            changes += usize::from(pixel != west && pixel != north);
            if west != north
                && (0..Pixel::LANES).any(|lane| west.lane(lane).abs_diff(north.lane(lane)) >= EDGE)
            {
                edges += 1;
                sharp_edges += usize::from(pixel == west || pixel == north);
            }
        }
    }
    // A handful of edges proves nothing about the rest.
    let edges = edges.max(all / 128);
    let is_sharp = sharp_edges * 4 >= edges;
    let is_bare = changes * 8 < all;
    // Three lanes seldom match by chance, so in colour less is proof enough.
    let is_painted = picture.has_colour() && sharp_edges * 10 >= edges && changes * 2 < all;
    if is_sharp || is_bare || is_painted { Style::Drawing } else { Style::Photograph }
}
