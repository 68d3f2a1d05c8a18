//! TIFF and BigTIFF: pages of strips or tiles, which may be plain, deflated or LZW-compressed.

mod directory;
mod specimens;

use cinch_codec::{
    Content, Layout, MethodId, NumberFormat, NumberType, Payload, PixelFormat, Region, Source, Splitter,
};
use directory::{Directory, Tag};

use super::{layout, whole_rows};
use crate::expand::{Arrangement, Dialect, Expander, Image, MAX_EXPANDED_LEN, Strip};
use crate::predictor::{TIFF_DELTA, TIFF_FLOAT};

const PLAIN: u64 = 1;
const LZW: u64 = 5;
const DEFLATE: u64 = 8;
const OLD_DEFLATE: u64 = 32_946;
const PALETTE: u64 = 3;
const SEPARATE_PLANES: u64 = 2;
const DIFFERENCING: u64 = 2;
const BYTE_PLANES: u64 = 3;
const LOWEST_BIT_FIRST: u64 = 2;
const SIGNED: u64 = 2;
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

/// A page of pixels or numbers. Its tiles count as the strips of a picture one tile wide.
struct Page {
    layout: Layout,
    row_len: usize,
    compression: u64,
    /// The method that undoes its predictor.
    predictor: Option<MethodId>,
    is_reversed: bool,
    strips: Vec<Strip>,
}

fn pages(source: &Source) -> Vec<Page> {
    directory::read_all(source).iter().filter_map(Page::new).collect()
}

impl Page {
    fn new(directory: &Directory) -> Option<Self> {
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
        let (layout, row_len) = row_layout(directory, width)?;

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
        let has_whole_bytes = directory.value(Tag::BitsPerSample) >= Some(8);
        let predictor = match directory.value(Tag::Predictor) {
            Some(DIFFERENCING) if has_whole_bytes => Some(TIFF_DELTA.id),
            Some(BYTE_PLANES) if has_whole_bytes => Some(TIFF_FLOAT.id),
            _ => None,
        };
        Some(Self {
            layout,
            row_len: row_len as usize,
            predictor,
            compression,
            is_reversed: directory.value(Tag::FillOrder) == Some(LOWEST_BIT_FIRST),
            strips,
        })
    }

    fn regions(&self, source: &Source) -> Vec<Region> {
        let mut regions = Vec::<Region>::new();
        for Strip { range, rows } in &self.strips {
            match self.compression {
                PLAIN => {
                    let rows = (range.len() / self.row_len).min(*rows);
                    let content = Payload::from(self.layout).content();
                    let Some(mut region) =
                        whole_rows(source, range.start, rows as u64, self.row_len, content)
                    else {
                        continue;
                    };
                    if let Some(above) = regions.pop_if(|above| above.range.end == range.start) {
                        region.range.start = above.range.start;
                    }
                    regions.push(region);
                }
                DEFLATE | OLD_DEFLATE => {
                    let content = Content::Packed { method: ZLIB, payload: Some(self.payload()) };
                    regions.push(Region { range: range.clone(), content });
                }
                _ => break,
            }
        }
        regions
    }

    fn into_image(self, file: &[u8]) -> Option<Image> {
        // A stream starts with a clear code, whose first byte tells which way it is packed.
        let dialect =
            if *file.get(self.strips.first()?.range.start)? == 0 { Dialect::OLD_TIFF } else { Dialect::TIFF };
        let dialect = if self.is_reversed { dialect.reversed() } else { dialect };
        // The expander can undo the differences of pixels by itself.
        let (arrangement, content) = match self.layout {
            Layout::Pixels(format) if self.predictor == Some(TIFF_DELTA.id) => {
                let wide = (format.depth == 16).then_some(format.endian);
                (Arrangement::Differenced { channels: format.channels, wide }, Content::Pixels(format))
            }
            _ => (Arrangement::Plain, self.payload().content()),
        };
        let Self { row_len, strips, .. } = self;
        Some(Image { content, row_len, dialect, arrangement, has_sub_blocks: false, strips })
    }

    /// What a compressed strip expands to.
    fn payload(&self) -> Payload {
        Payload { layout: self.layout, inner: self.predictor }
    }
}

/// The layout and the length of a row of `width` pixels. They are numbers if no picture has such samples.
fn row_layout(directory: &Directory, width: u64) -> Option<(Layout, u32)> {
    let is_planar = directory.value(Tag::PlanarConfiguration) == Some(SEPARATE_PLANES);
    let channels = if is_planar { 1 } else { directory.value(Tag::SamplesPerPixel).unwrap_or(1) };
    let depth = directory.value(Tag::BitsPerSample).unwrap_or(1);
    let number_type = match directory.value(Tag::SampleFormat) {
        Some(SIGNED) => NumberType::Signed,
        Some(FLOATING_POINT) => NumberType::Float,
        _ => NumberType::Unsigned,
    };
    if let Some(format) = layout(width, channels, depth, 1).filter(|_| number_type != NumberType::Float) {
        let indexed = directory.value(Tag::Photometric) == Some(PALETTE);
        let format = PixelFormat { endian: directory.endian, indexed, ..format };
        return Some((Layout::Pixels(format), format.row_len));
    }
    if !matches!((depth, number_type), (16 | 32 | 64, _) | (8, NumberType::Signed | NumberType::Unsigned)) {
        return None;
    }
    let format = NumberFormat {
        channels: channels.try_into().ok()?,
        columns: width.try_into().ok()?,
        ..NumberFormat::new(number_type, depth as u8 / 8, directory.endian)
    };
    let row_len = format.columns.checked_mul(format.cell_len() as u32).filter(|&len| len > 0)?;
    Some((Layout::Numbers(format), row_len))
}

fn images(file: &[u8]) -> Vec<Image> {
    let pages = pages(&Source::new(file)).into_iter().filter(|page| page.compression == LZW);
    let mut images: Vec<_> = pages.filter_map(|page| page.into_image(file)).collect();
    images.sort_by_key(|image| image.strips[0].range.start);
    images
}
