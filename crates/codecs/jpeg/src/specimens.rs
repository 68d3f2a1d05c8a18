//! Small made-up images, for tests and fuzzers to start from.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, OwnedBlock, Workers};

use crate::syntax::{self, Coefficients, Layout, marker};

/// Sizes that are no multiple of a unit, so that planes are padded.
const WIDTH: u8 = 37;
const HEIGHT: u8 = 21;
const COMMENT: u8 = 0xFE;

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

/// A block that is anything from blank to busy.
fn varied(rng: &mut Rng) -> Coefficients {
    let mut block = [0; 64];
    for _ in 0..[0, 0, 2, 6, 90][rng.below(5)] {
        let magnitude = rng.below(1000) >> rng.below(40).min(8);
        block[rng.below(64)] = magnitude as i16 * [1, -1][rng.below(2)];
    }
    block[0] = rng.below(300) as i16 - 150;
    block
}

/// A block whose lowest bits make no coefficient nonzero, so that a scan of them is all corrections.
fn dense(rng: &mut Rng) -> Coefficients {
    std::array::from_fn(|_| 2 + rng.below(2) as i16)
}

/// An image with the `sampling` factors of each component, whose blocks range from blank to busy.
fn image(frame_code: u8, sampling: &[u8], restart_interval: u8, scans: &[Scan]) -> Vec<u8> {
    let settings = [
        segment(marker::QUANTISATION_TABLES, &Vec::from_iter(0..=64)),
        segment(marker::RESTART_INTERVAL, &[0, restart_interval]),
    ];
    assemble(&settings.concat(), frame_code, WIDTH, sampling, scans, varied)
}

/// A comment, fill bytes, steps of 16 bits, and a run of blocks that holds back too many bits to go on.
fn oddities() -> Vec<u8> {
    let steps = [vec![0x10], (1..=64_u16).flat_map(|step| (step * 1000).to_be_bytes()).collect()].concat();
    let settings =
        [segment(COMMENT, b"odd"), vec![marker::FILL; 2], segment(marker::QUANTISATION_TABLES, &steps)];
    let scans: &[Scan] = &[(&[1], 0, 0, 0), (&[1], 1, 63, 0x01), (&[1], 1, 63, 0x10)];
    assemble(&settings.concat(), marker::PROGRESSIVE, 64, &[0x11], scans, dense)
}

/// An image that starts with the segments of `settings`.
fn assemble(
    settings: &[u8],
    frame_code: u8,
    width: u8,
    sampling: &[u8],
    scans: &[Scan],
    block: fn(&mut Rng) -> Coefficients,
) -> Vec<u8> {
    let mut frame = vec![8, 0, HEIGHT, 0, width, sampling.len() as u8];
    frame.extend((1..).zip(sampling).flat_map(|(id, &factors)| [id, factors, 0]));
    let mut segments = [
        vec![0xFF, marker::START_OF_IMAGE],
        settings.to_vec(),
        segment(frame_code, &frame),
        huffman_table(0x00),
        huffman_table(0x10),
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
    planes.iter_mut().for_each(|plane| plane.fill_with(|| block(&mut rng)));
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

/// Each of the images, a photo, and the oddities. The photo is large metadata with a thumbnail, an image,
/// padding and a preview.
pub fn files() -> Vec<Vec<u8>> {
    let images @ [colour, progressive, grey, _] = &images();
    let metadata = segment(marker::FIRST_APPLICATION + 1, &[&b"Exif"[..], &[0; 2048], grey].concat());
    let photo = [&colour[..2], &metadata, &colour[2..], &[0; 5], progressive].concat();
    [&images[..], &[photo, oddities()]].concat()
}

/// A sequential image, a progressive one, the oddities, and two images with a broken one between them.
pub fn blocks() -> Vec<OwnedBlock> {
    let [colour, progressive, grey, four] = images();
    let mut several = OwnedBlock::new(grey, Content::Jpeg);
    several.push(&colour[..colour.len() - 50], Content::Jpeg);
    several.push(&four, Content::Jpeg);
    let alone = [colour, progressive, oddities()].map(|image| OwnedBlock::new(image, Content::Jpeg));
    alone.into_iter().chain([several]).collect()
}
