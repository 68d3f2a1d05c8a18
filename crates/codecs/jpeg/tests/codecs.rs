//! Any input comes back exactly or is declined, and the splitter finds the images in a file.

use std::cell::Cell;

use cinch_codec::conformance::{self, Rng};
use cinch_codec::{ChainError, Content, Level, OwnedBlock, Registry, Source, Stream, Workers};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_jpeg::register(&mut registry).unwrap();
    registry
}

/// Sequential colour, progressive colour, grey, four components, a photo of the first three, and oddities.
fn files() -> [Vec<u8>; 6] {
    registry().splitters().next().unwrap().specimens().try_into().unwrap()
}

fn block(images: &[&[u8]]) -> OwnedBlock {
    let mut block = OwnedBlock::default();
    images.iter().for_each(|image| block.push(image, Content::Jpeg));
    block
}

/// The encoded length, once the chain has checked that it decodes, unless the images were declined.
fn size(images: &[&[u8]]) -> Option<usize> {
    match registry().chain("jpeg").unwrap().encode(
        block(images).as_block(),
        Level::Default,
        &Workers::default(),
    ) {
        Ok(packed) => Some(packed.data.len()),
        Err(ChainError::Declined(_)) => None,
        Err(error) => panic!("{error}"),
    }
}

fn spans(file: &[u8]) -> Vec<(usize, Content)> {
    registry().split(&Source::new(file)).unwrap().iter().map(|span| (span.len, span.content)).collect()
}

fn find(image: &[u8], code: u8) -> usize {
    image.windows(2).position(|marker| marker == [0xFF, code]).unwrap()
}

#[test]
fn both_codecs_and_the_splitter_conform() {
    registry().codecs().for_each(|codec| conformance::check(codec).unwrap());
    registry().splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn any_damaged_image_comes_back_exactly_or_is_declined() {
    let (files, mut rng, mut accepted) = (files(), Rng::new(5), 0);
    for round in 0..3000 {
        let mut image = files[round % 4].clone();
        for _ in 0..=rng.below(2) {
            let at = rng.below(image.len());
            match rng.below(6) {
                0 => image.insert(at, [0, 0xFF][rng.below(2)]),
                1 => drop(image.remove(at)),
                2 => image[at] = rng.below(256) as u8,
                _ => image[at] ^= 1 << rng.below(8),
            }
        }
        accepted += usize::from(size(&[&image]).is_some());
    }
    assert!((500..2500).contains(&accepted), "{accepted} were accepted, so one outcome went untested");
}

#[test]
fn a_broken_image_does_not_spoil_the_others() {
    let [colour, progressive, ..] = files();
    let broken = &progressive[..progressive.len() - 20];
    assert_eq!(size(&[broken]), None);
    assert!(
        size(&[&colour, broken, &progressive]).unwrap()
            < size(&[&colour, &progressive]).unwrap() + broken.len()
    );
}

#[test]
fn a_small_image_gains_from_those_before_it() {
    let [colour, ..] = files();
    assert!(size(&[&colour, &colour]).unwrap() < size(&[&colour]).unwrap() * 3 / 2);
}

#[test]
fn a_tail_stray_bytes_and_a_missing_end_marker_are_kept() {
    let [colour, ..] = files();
    let (body, end) = colour.split_at(colour.len() - 2);
    for ending in [&[end, b"a tail"][..], &[b"stray\xFF\xD3\xFF\xFF", end], &[]] {
        assert!(size(&[&[body, &ending.concat()].concat()]).is_some());
    }
}

#[test]
fn an_image_that_claims_a_vast_size_is_declined() {
    let [mut colour, ..] = files();
    let frame = find(&colour, 0xC0);
    colour[frame + 5..frame + 9].fill(0xFF);
    assert_eq!(size(&[&colour]), None);
}

#[test]
fn a_stream_cannot_use_more_blocks_than_its_parameters_declare() {
    let (registry, [colour, ..]) = (registry(), files());
    let codec = registry.codecs().next().unwrap();
    let encoded = codec.encode(block(&[&colour]).as_block(), Level::Default, &Workers::default()).unwrap();
    let mut params = encoded.params().to_vec();
    // Six units of six blocks, in one stripe.
    let blocks = params.len() - 2;
    assert_eq!(params[blocks..], [36, 1]);
    params[blocks] = 35;
    assert!(
        codec
            .decode(Stream::new(&params, encoded.block().data(), colour.len()), &Workers::default())
            .is_err()
    );
}

#[test]
fn a_long_image_is_coded_in_stripes() {
    let ([colour, ..], registry) = (files(), registry());
    let long = block(&[&[colour, vec![0; 7 << 20]].concat()]);
    let packed =
        registry.chain("jpeg").unwrap().encode(long.as_block(), Level::Default, &Workers::new(1)).unwrap();
    assert_eq!(packed.stages[0].params.last(), Some(&2));
}

/// A grey image of blank blocks, `side` of them each way, whose tables take two bits for each.
fn blank(side: u16) -> Vec<u8> {
    let size = (8 * side).to_be_bytes();
    let frame = [&b"\xFF\xD8\xFF\xC0\0\x0B\x08"[..], &size, &size, b"\x01\x01\x11\0"].concat();
    let table = |selector| [&[0xFF, 0xC4, 0, 20, selector, 1][..], &[0; 16]].concat();
    let scan = [&b"\xFF\xDA\0\x08\x01\x01\0\0\x3F\0"[..], &vec![0; usize::from(side).pow(2) / 4]].concat();
    [frame, table(0x00), table(0x10), scan, vec![0xFF, 0xD9]].concat()
}

#[test]
fn a_blank_image_is_taken_only_where_its_coefficients_fit_the_stated_cost() {
    let (registry, image, coefficients) = (registry(), blank(400), 400 * 400 * 128);
    let cost = registry.codecs().next().unwrap().cost(Level::Default);
    assert!(cost.memory(image.len()) < coefficients);
    assert_eq!(size(&[&image]), None);
    assert!(size(&[&image, &image, &image]).is_some());
    assert!(cost.memory(3 * image.len()) > coefficients);
}

#[test]
fn a_scan_that_outgrows_the_stated_length_is_refused() {
    let (registry, image, workers) = (registry(), blank(400), Workers::default());
    let codec = registry.codecs().next().unwrap();
    let encoded = codec.encode(block(&[&image[..]; 3]).as_block(), Level::Default, &workers).unwrap();
    let error = codec.decode(encoded.stream(image.len() * 3 / 2), &workers).unwrap_err();
    assert_eq!(error.to_string(), "the coefficients do not fit the image's scans");
}

#[test]
fn a_stray_byte_after_each_segment_does_not_multiply_the_reading() {
    let image = [&b"\xFF\xD8"[..], &b"\xFF\xC4\0\x02?".repeat(4000), b"\xFF\xD9"].concat();
    let (file, read) = (image.repeat(10), Cell::new(0));
    let fetch = |range: std::ops::Range<usize>| {
        read.set(read.get() + range.len());
        file[range].to_vec()
    };
    assert_eq!(registry().split(&Source::on_demand(file.len(), &fetch)).unwrap().len(), 10);
    assert!(read.get() < 4 * file.len(), "{} bytes were read", read.get());
}

#[test]
fn a_plain_image_is_one_span_even_when_cut_short() {
    let [_, progressive, ..] = files();
    assert_eq!(spans(&progressive), [(progressive.len(), Content::Jpeg)]);
    assert_eq!(spans(&progressive[..700]), [(700, Content::Jpeg)]);
}

#[test]
fn a_photo_is_cut_into_metadata_thumbnail_image_and_what_follows() {
    let [colour, progressive, grey, _, photo, _] = files();
    let expected = [
        (2 + 4 + 4 + 2048, Content::Unknown),
        (grey.len(), Content::Jpeg),
        (colour.len() - 2, Content::Jpeg),
        (5, Content::Unknown),
        (progressive.len(), Content::Jpeg),
        (7, Content::Nested),
    ];
    assert_eq!(spans(&[&photo[..], b"a video"].concat()), expected);
    assert!(size(&[&colour[2..]]).is_some(), "an image needs no start marker");
}
