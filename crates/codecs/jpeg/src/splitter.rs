//! Finds where a JPEG image ends, and what else its file holds.

use cinch_codec::{Content, Region, Source, Splitter};

use crate::specimens;
use crate::syntax::marker;

const SIGNATURE: [u8; 3] = [0xFF, marker::START_OF_IMAGE, 0xFF];
/// More metadata than this is left to other codecs, and to deduplication. Less is not worth a region.
const MAX_KEPT_METADATA: usize = 2048;
/// How far past an image the next is looked for.
const MAX_PADDING: usize = 1024;
/// Hours of Motion JPEG, which is one image after another.
const MAX_REGIONS: usize = 1 << 18;
/// Real images have a few dozen.
const MAX_SEGMENTS: usize = 4096;
/// The most coded data that is searched for a marker at a time.
const MAX_WINDOW_LEN: usize = 1 << 16;

pub struct JpegSplitter;

impl Splitter for JpegSplitter {
    fn name(&self) -> &'static str {
        "jpeg"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if !source.head().starts_with(&SIGNATURE) {
            return None;
        }
        // Cameras append previews, depth maps and whole videos, often after some padding.
        let (mut regions, mut at) = (Vec::new(), 0);
        while let Some(padding) = signature_in(&source.read(at, MAX_PADDING)) {
            at = split_image(source, at + padding, &mut regions);
            if regions.len() >= MAX_REGIONS {
                break;
            }
        }
        regions.extend(
            (at < source.len()).then(|| Region { range: at..source.len(), content: Content::Nested }),
        );
        Some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::files()
    }
}

/// Adds the regions of the image at `at`, and returns where it ends.
fn split_image(source: &Source, at: usize, regions: &mut Vec<Region>) -> usize {
    let is_metadata = |segment: &Segment| segment.code >= marker::FIRST_APPLICATION;
    let metadata: Vec<_> = segments(source, at + 2).take_while(is_metadata).collect();
    let start = match metadata.last() {
        Some(last) if last.end - at > MAX_KEPT_METADATA => {
            regions.extend(metadata.iter().filter_map(|segment| thumbnail(source, segment)));
            last.end.min(source.len())
        }
        _ => at,
    };
    let end = image_end(source, start).unwrap_or(source.len());
    regions.push(Region { range: start..end, content: Content::Jpeg });
    end
}

struct Segment {
    code: u8,
    start: usize,
    end: usize,
}

/// The segments from `at` on, passing over coded data.
fn segments(source: &Source, mut at: usize) -> impl Iterator<Item = Segment> {
    let next = move || {
        let start = next_marker(source, at)?;
        let header = source.read(start, 4);
        let code = *header.get(1)?;
        let len = match code {
            marker::FILL => 1,
            marker::START_OF_IMAGE | marker::END_OF_IMAGE => 2,
            _ => 2 + usize::from(u16::from_be_bytes(*header[2..].first_chunk()?)),
        };
        at = start + len;
        Some(Segment { code, start, end: at })
    };
    std::iter::from_fn(next).take(MAX_SEGMENTS)
}

fn next_marker(source: &Source, mut at: usize) -> Option<usize> {
    // Windows grow, so that little is read beyond a marker that is near. They overlap, as it is two bytes.
    let mut len = 2;
    loop {
        let window = source.read(at, len);
        if let Some(offset) = marker::find(&window) {
            return Some(at + offset);
        }
        (window.len() == len).then_some(())?;
        (at, len) = (at + len - 1, (4 * len).min(MAX_WINDOW_LEN));
    }
}

fn image_end(source: &Source, start: usize) -> Option<usize> {
    segments(source, start).find(|segment| segment.code == marker::END_OF_IMAGE).map(|segment| segment.end)
}

/// The whole image that a metadata segment holds, as those of Exif and Photoshop do.
fn thumbnail(source: &Source, segment: &Segment) -> Option<Region> {
    let body = source.read(segment.start, segment.end - segment.start);
    let start = signature_in(&body)?;
    let end = image_end(&Source::new(&body), start)?;
    Some(Region::new(segment.start + start, end - start, Content::Jpeg))
}

fn signature_in(bytes: &[u8]) -> Option<usize> {
    bytes.windows(SIGNATURE.len()).position(|window| window == SIGNATURE)
}
