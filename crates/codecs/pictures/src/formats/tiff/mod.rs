//! TIFF and BigTIFF: pages of strips or tiles, which may be plain, deflated or LZW-compressed.

mod directory;
mod specimens;

use cinch_codec::{Content, Layout, MethodId, PixelFormat, Region, Source, Splitter};
use directory::{Directory, Tag};

use super::{layout, rows_at};
use crate::expand::{Arrangement, Dialect, Expander, Image, MAX_EXPANDED_LEN, Strip};

const PLAIN: u64 = 1;
const LZW: u64 = 5;
const DEFLATE: u64 = 8;
const OLD_DEFLATE: u64 = 32_946;
const PALETTE: u64 = 3;
const SEPARATE_PLANES: u64 = 2;
const DIFFERENCING: u64 = 2;
const LOWEST_BIT_FIRST: u64 = 2;
const FLOATING_POINT: u64 = 3;
/// The method that expands a zlib stream. Where it is not registered, the stream is left as it is.
const ZLIB: MethodId = MethodId(97);

pub const TIFF_LZW: Expander = Expander {
    id: MethodId(75),
    name: "tiff-lzw",
    summary: "Expands an LZW-compressed TIFF to its pixels",
    images,
    specimens: specimens::compressed,
};

pub struct Tiff;

impl Splitter for Tiff {
    fn name(&self) -> &'static str {
        "tiff"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let pages = pages(source);
        // The expander needs the directories as well as the strips, so it takes the whole file.
        let lzw_strips = pages.iter().filter(|page| page.compression == LZW).flat_map(|page| &page.strips);
        let lzw_len = lzw_strips.fold(0, |sum: usize, strip| sum.saturating_add(strip.range.len()));
        let other_strips = pages.iter().filter(|page| page.compression != LZW).flat_map(|page| &page.strips);
        let other_len = other_strips.fold(0, |sum: usize, strip| sum.saturating_add(strip.range.len()));
        if lzw_len > other_len && source.len() <= MAX_EXPANDED_LEN {
            return Some(vec![Region::new(0, source.len(), TIFF_LZW.content())]);
        }
        let regions: Vec<_> = pages.iter().flat_map(|page| page.regions(source)).collect();
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        [specimens::plain(), specimens::compressed()].concat()
    }
}

/// A page whose pixels are integers. Its tiles count as the strips of a picture one tile wide.
struct Page {
    format: PixelFormat,
    compression: u64,
    is_differenced: bool,
    is_reversed: bool,
    strips: Vec<Strip>,
}

fn pages(source: &Source) -> Vec<Page> {
    directory::read_all(source).iter().filter_map(Page::new).collect()
}

impl Page {
    fn new(directory: &Directory) -> Option<Self> {
        let is_planar = directory.value(Tag::PlanarConfiguration) == Some(SEPARATE_PLANES);
        let channels = if is_planar { 1 } else { directory.value(Tag::SamplesPerPixel).unwrap_or(1) };
        let depth = directory.value(Tag::BitsPerSample).unwrap_or(1);
        if directory.value(Tag::SampleFormat) == Some(FLOATING_POINT) {
            return None;
        }
        let (width, height, strip_height, offsets, lengths) = match directory.value(Tag::TileWidth) {
            Some(width) => {
                let height = directory.value(Tag::TileLength)?;
                (width, height, height, Tag::TileOffsets, Tag::TileByteCounts)
            }
            None => {
                let (width, height) = (directory.value(Tag::ImageWidth)?, directory.value(Tag::ImageLength)?);
                let strip_height = directory.value(Tag::RowsPerStrip).unwrap_or(height).min(height);
                (width, height, strip_height, Tag::StripOffsets, Tag::StripByteCounts)
            }
        };
        let indexed = directory.value(Tag::Photometric) == Some(PALETTE);
        let format = PixelFormat { endian: directory.endian, indexed, ..layout(width, channels, depth, 1)? };

        let (mut strips, mut top) = (Vec::new(), 0);
        for (&offset, &len) in directory.values(offsets).iter().zip(directory.values(lengths)) {
            let rows = strip_height.min(height - top);
            // Each plane, and each tile, starts from the top again.
            top = (top + rows).checked_rem(height)?;
            let (start, end) = (offset.try_into().ok()?, offset.checked_add(len)?.try_into().ok()?);
            strips.push(Strip { range: start..end, rows: rows.try_into().ok()? });
        }
        strips.sort_by_key(|strip| strip.range.start);
        let compression = directory.value(Tag::Compression).unwrap_or(PLAIN);
        Some(Self {
            format,
            compression,
            is_reversed: directory.value(Tag::FillOrder) == Some(LOWEST_BIT_FIRST),
            is_differenced: directory.value(Tag::Predictor) == Some(DIFFERENCING),
            strips,
        })
    }

    fn regions(&self, source: &Source) -> Vec<Region> {
        let mut regions = Vec::<Region>::new();
        for Strip { range, rows } in &self.strips {
            match self.compression {
                PLAIN => {
                    let rows = (range.len() / self.format.row_len as usize).min(*rows);
                    let Some(mut region) = rows_at(source, range.start, rows as u64, self.format) else {
                        continue;
                    };
                    if let Some(above) = regions.pop_if(|above| above.range.end == range.start) {
                        region.range.start = above.range.start;
                    }
                    regions.push(region);
                }
                DEFLATE | OLD_DEFLATE => {
                    let content =
                        Content::Packed { method: ZLIB, payload: Some(Layout::Pixels(self.format).into()) };
                    regions.push(Region { range: range.clone(), content });
                }
                _ => break,
            }
        }
        regions
    }

    fn into_image(self, file: &[u8]) -> Option<Image> {
        let PixelFormat { channels, depth, endian, .. } = self.format;
        // A stream starts with a clear code, whose first byte tells which way it is packed.
        let dialect =
            if *file.get(self.strips.first()?.range.start)? == 0 { Dialect::OLD_TIFF } else { Dialect::TIFF };
        let dialect = if self.is_reversed { dialect.reversed() } else { dialect };
        let arrangement = match self.is_differenced && depth >= 8 {
            true => Arrangement::Differenced { channels, wide: (depth == 16).then_some(endian) },
            false => Arrangement::Plain,
        };
        Some(Image { format: self.format, dialect, arrangement, has_sub_blocks: false, strips: self.strips })
    }
}

fn images(file: &[u8]) -> Vec<Image> {
    let pages = pages(&Source::new(file)).into_iter().filter(|page| page.compression == LZW);
    let mut images: Vec<_> = pages.filter_map(|page| page.into_image(file)).collect();
    images.sort_by_key(|image| image.strips[0].range.start);
    images
}
