//! Small made-up images, for tests and fuzzers to start from.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, OwnedBlock, Workers};

use crate::syntax::{self, Layout, marker};

/// Sizes that are no multiple of a unit, so that planes are padded.
const WIDTH: u8 = 37;
const HEIGHT: u8 = 21;

/// The components of a scan, its first and last coefficient, and its two bit positions.
type Scan = (&'static [u8], u8, u8, u8);

const SEQUENTIAL: &[Scan] = &[(&[1, 2, 3], 0, 63, 0)];
const PROGRESSIVE: &[Scan] = &[
    (&[1, 2, 3], 0, 0, 0x01),
    (&[1], 1, 5, 0x02),
    (&[2], 1, 63, 0x00),
    (&[3], 1, 63, 0x01),
    (&[1], 6, 63, 0x02),
    (&[1], 1, 63, 0x21),
    (&[1, 2, 3], 0, 0, 0x10),
    (&[3], 1, 63, 0x10),
    (&[1], 1, 63, 0x10),
];

fn segment(code: u8, body: &[u8]) -> Vec<u8> {
    [&[0xFF, code], &(body.len() as u16 + 2).to_be_bytes()[..], body].concat()
}

/// A table that has every symbol: the first 16 with short codes, and the rest with long ones.
fn huffman_table(selector: u8) -> Vec<u8> {
    let mut counts = [0; 16];
    (counts[4], counts[10]) = (16, 240);
    segment(marker::HUFFMAN_TABLES, &[&[selector][..], &counts, &Vec::from_iter(0..=u8::MAX)].concat())
}

/// An image with the `sampling` factors of each component, whose blocks range from blank to busy.
fn image(frame_code: u8, sampling: &[u8], restart_interval: u8, scans: &[Scan]) -> Vec<u8> {
    let mut frame = vec![8, 0, HEIGHT, 0, WIDTH, sampling.len() as u8];
    frame.extend((1..).zip(sampling).flat_map(|(id, &factors)| [id, factors, 0]));
    let mut segments = [
        vec![0xFF, marker::START_OF_IMAGE],
        segment(marker::QUANTISATION_TABLES, &Vec::from_iter(0..=64)),
        segment(frame_code, &frame),
        huffman_table(0x00),
        huffman_table(0x10),
        segment(marker::RESTART_INTERVAL, &[0, restart_interval]),
    ]
    .concat();
    let mut choices = Vec::new();
    for &(components, first, last, bits) in scans {
        let mut header = vec![components.len() as u8];
        header.extend(components.iter().flat_map(|&id| [id, 0]).chain([first, last, bits]));
        segments.extend(segment(marker::START_OF_SCAN, &header));
        // Padding of ones and of zeros for enough intervals, and two runs of blocks that end early.
        choices.extend([&[16][..], &[0, 0xFF].repeat(8), &[2, 1, 0]].concat());
    }
    segments.extend([0xFF, marker::END_OF_IMAGE]);

    let layout = Layout::parse(&segments).expect("the segments are valid");
    let (mut planes, mut rng) = (layout.blank_planes(), Rng::new(scans.len() as u64));
    for block in planes.iter_mut().flatten() {
        for _ in 0..[0, 0, 2, 6, 90][rng.below(5)] {
            let magnitude = rng.below(1000) >> rng.below(40).min(8);
            block[rng.below(64)] = magnitude as i16 * [1, -1][rng.below(2)];
        }
        block[0] = rng.below(300) as i16 - 150;
    }
    syntax::rebuild(&segments, &choices, &layout, &planes, usize::MAX, &Workers::default())
        .expect("every symbol has a code")
}

/// Subsampled colour with restarts, progressive colour, grey, and four components in two scans.
fn images() -> [Vec<u8>; 4] {
    [
        image(marker::BASELINE, &[0x22, 0x11, 0x11], 2, SEQUENTIAL),
        image(marker::PROGRESSIVE, &[0x21, 0x11, 0x11], 7, PROGRESSIVE),
        image(marker::BASELINE, &[0x22], 0, &[(&[1], 0, 63, 0)]),
        image(marker::EXTENDED, &[0x11, 0x12, 0x11, 0x11], 0, &[(&[1], 0, 63, 0), (&[2, 3, 4], 0, 63, 0)]),
    ]
}

/// Each of the images, and then a photo: large metadata with a thumbnail, an image, padding and a preview.
pub fn files() -> Vec<Vec<u8>> {
    let images @ [colour, progressive, grey, _] = &images();
    let metadata = segment(marker::FIRST_APPLICATION + 1, &[&b"Exif"[..], &[0; 2048], grey].concat());
    let photo = [&colour[..2], &metadata, &colour[2..], &[0; 5], progressive].concat();
    [&images[..], &[photo]].concat()
}

/// A sequential image, a progressive one, and a block of two images with a broken one between them.
pub fn blocks() -> Vec<OwnedBlock> {
    let [colour, progressive, grey, four] = images();
    let mut several = OwnedBlock::new(grey, Content::Jpeg);
    several.push(&colour[..colour.len() - 50], Content::Jpeg);
    several.push(&four, Content::Jpeg);
    vec![OwnedBlock::new(colour, Content::Jpeg), OwnedBlock::new(progressive, Content::Jpeg), several]
}
