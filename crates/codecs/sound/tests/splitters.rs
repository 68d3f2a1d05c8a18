//! The splitters find the samples in whole, cut, extended and lying files.

use std::ops::Range;

use cinch_codec::{Content, Endian, NumberFormat, NumberType, Registry, SampleFormat, Source, conformance};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_sound::register(&mut registry).unwrap();
    registry
}

/// RIFF, RIFX, RF64, AIFF and AIFF-C. Each holds 50 frames of 16-bit stereo.
fn files() -> Vec<Vec<u8>> {
    let registry = registry();
    let firsts = registry.splitters().zip([3, 2]);
    firsts.flat_map(|(splitter, count)| splitter.specimens().into_iter().take(count)).collect()
}

fn found(file: &[u8]) -> Option<(Range<usize>, Content)> {
    let regions = registry().splitters().find_map(|splitter| splitter.split(&Source::new(file)))?;
    regions.into_iter().next().map(|region| (region.range, region.content))
}

fn samples(channels: u16, width: u8, signed: bool, endian: Endian) -> Content {
    Content::Samples(SampleFormat { channels, width, signed, endian })
}

fn patched(file: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    [&file[..at], bytes, &file[at + bytes.len()..]].concat()
}

#[test]
fn both_splitters_conform() {
    registry().splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn samples_are_found_whole_cut_short_or_before_a_tail() {
    use Endian::{Big, Little};
    for (file, (start, endian)) in
        files().iter().zip([(56, Little), (56, Big), (104, Little), (58, Big), (64, Little)])
    {
        let content = samples(2, 2, true, endian);
        assert_eq!(found(file), Some((start..start + 200, content)));
        assert_eq!(found(&file[..start + 23]), Some((start..start + 20, content)));
        assert_eq!(found(&[file, &b"a tail"[..]].concat()), Some((start..start + 200, content)));
    }
}

#[test]
fn a_wav_of_unstated_or_excessive_length_has_samples_to_its_end() {
    for len in [0, 1 << 20, u32::MAX] {
        assert_eq!(found(&patched(&files()[0], 52, &u32::to_le_bytes(len))).unwrap().0, 56..256);
    }
}

#[test]
fn eight_bit_wav_is_unsigned() {
    assert_eq!(found(&patched(&files()[0], 32, &[2, 0])).unwrap().1, samples(2, 1, false, Endian::Little));
}

#[test]
fn floats_are_numbers_in_channels() {
    let stereo = |width, endian| {
        Content::Numbers(NumberFormat { channels: 2, ..NumberFormat::new(NumberType::Float, width, endian) })
    };
    let wav = patched(&patched(&files()[0], 20, &[3, 0]), 32, &[8, 0]);
    assert_eq!(found(&wav), Some((56..256, stereo(4, Endian::Little))));
    assert_eq!(found(&patched(&files()[4], 38, b"fl64")), Some((64..256, stereo(8, Endian::Big))));
}

#[test]
fn compressed_and_impossible_formats_are_passed_over() {
    let files = files();
    let (adpcm, no_channels, no_frame, wide) = ((20, [2, 0]), (22, [0, 0]), (32, [0, 0]), (32, [10, 0]));
    for (at, bytes) in [adpcm, no_channels, no_frame, wide] {
        assert_eq!(found(&patched(&files[0], at, &bytes)), None);
    }
    assert_eq!(found(&patched(&files[4], 38, b"ima4")), None);
    assert_eq!(found(&patched(&files[3], 46, &[0xFF; 4])), None, "the samples start past the end");
}
