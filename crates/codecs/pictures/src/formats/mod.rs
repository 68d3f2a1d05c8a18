//! The file formats: where each keeps its pixels.

mod bmp;
mod gif;
mod pnm;
mod tiff;

pub use bmp::Bmp;
use cinch_codec::{Content, Endian, PixelFormat, Region, Source};
pub use gif::{GIF, Gif};
pub use pnm::Pnm;
pub use tiff::{TIFF_LZW, Tiff};

/// A palette of fewer greys than this is better taken as unrelated colours.
const MIN_RAMP_LEN: usize = 32;

/// The layout of rows that are padded to a multiple of `alignment` bytes, if the numbers make sense.
fn layout(width: u64, channels: u64, depth: u64, alignment: u64) -> Option<PixelFormat> {
    let width = u32::try_from(width).ok()?;
    if width == 0 || !(1..=4).contains(&channels) || !matches!(depth, 1 | 2 | 4 | 8 | 16) {
        return None;
    }
    let row_len = (u64::from(width) * channels * depth).div_ceil(8).next_multiple_of(alignment);
    let (channels, depth) = (channels as u8, depth as u8);
    Some(PixelFormat {
        width,
        row_len: row_len.try_into().ok()?,
        channels,
        depth,
        endian: Endian::Little,
        indexed: false,
    })
}

/// As many of the `height` rows at `offset` as `source` holds, unless that is none.
fn rows_at(source: &Source, offset: usize, height: u64, format: PixelFormat) -> Option<Region> {
    whole_rows(source, offset, height, format.row_len as usize, Content::Pixels(format))
}

/// The same for rows of any `content`.
fn whole_rows(
    source: &Source,
    offset: usize,
    height: u64,
    row_len: usize,
    content: Content,
) -> Option<Region> {
    let height = height.min((source.len().checked_sub(offset)? / row_len) as u64) as usize;
    (height > 0).then(|| Region::new(offset, height * row_len, content))
}

/// Whether a palette, in entries of `entry_len` bytes, is of ever lighter greys, so that its indexes are tones.
fn is_grey_ramp(palette: &[u8], entry_len: usize) -> bool {
    let entries = || palette.chunks_exact(entry_len);
    entries().len() >= MIN_RAMP_LEN
        && entries().all(|entry| entry[0] == entry[1] && entry[1] == entry[2])
        && entries().is_sorted_by(|darker, lighter| darker[0] < lighter[0])
}
