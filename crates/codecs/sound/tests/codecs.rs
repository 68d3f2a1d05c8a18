//! The codecs give every byte back, and find what there is to find.

use cinch_codec::conformance::{self, Rng};
use cinch_codec::{Content, Endian, Level, OwnedBlock, Registry, SampleFormat, Stream, Workers};
use cinch_coding::bytes::Cursor;

const METHODS: [&str; 2] = ["pcm", "pcm-mix"];

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_sound::register(&mut registry).unwrap();
    registry
}

/// The encoded length, once the chain has checked that it decodes.
fn size(method: &str, block: &OwnedBlock) -> usize {
    let chain = registry().chain(method).unwrap();
    chain.encode(block.as_block(), Level::Default, &Workers::new(1)).unwrap().data.len()
}

fn content(channels: u16, width: u8) -> Content {
    Content::Samples(SampleFormat { channels, width, signed: true, endian: Endian::Little })
}

fn block(channels: u16, width: u8, samples: impl Iterator<Item = i32>) -> OwnedBlock {
    let bytes = samples.flat_map(|sample| sample.to_le_bytes().into_iter().take(width.into()));
    OwnedBlock::new(bytes.collect(), content(channels, width))
}

/// A loud, low sine wave, with four bits of noise that no codec can remove.
fn hum(len: usize, amplitude: f64) -> impl Iterator<Item = i32> {
    let mut rng = Rng::new(1);
    (0..len).map(move |at| (amplitude * (at as f64 / 20.0).sin()) as i32 + rng.below(16) as i32)
}

#[test]
fn both_codecs_conform() {
    registry().codecs().for_each(|codec| conformance::check(codec).unwrap());
}

#[test]
fn the_specimens_use_every_preset() {
    let registry = registry();
    let codec = registry.codecs().next().unwrap();
    let preset = |block: &OwnedBlock| {
        let encoded = codec.encode(block.as_block(), Level::Default, &Workers::default()).unwrap();
        let mut part = Cursor::new(encoded.block().data());
        let mut body = Cursor::new(part.varint().and_then(|_| part.prefixed()).unwrap());
        body.prefixed().and_then(|_| body.u8()).unwrap()
    };
    let presets: Vec<_> = codec.specimens().iter().map(preset).collect();
    assert!((0..3).all(|preset| presets.contains(&preset)), "{presets:?}");
}

#[test]
fn the_stated_memory_allows_for_every_part_being_decoded_at_once() {
    // Each 8-bit sample is held as two 32-bit words, and then in the output.
    let stream = Stream::new(&[], &[], 64 << 20);
    assert!(registry().codecs().all(|codec| codec.decode_memory(stream) > 9 * stream.decoded_len));
}

#[test]
fn a_sine_wave_costs_within_two_bits_of_its_noise_at_any_width() {
    for method in METHODS {
        for (width, amplitude) in [(1, 100.0), (2, 3e4), (3, 8e6), (4, 8e6)] {
            let size = size(method, &block(1, width, hum(16_000, amplitude)));
            assert!(size < 16_000 * 6 / 8, "{method}, {width} bytes wide: {size}");
        }
    }
}

#[test]
fn unused_low_bits_a_copied_channel_and_a_silent_one_are_nearly_free() {
    for method in METHODS {
        let plain = size(method, &block(1, 2, hum(16_000, 3e4)));
        let padded =
            size(method, &block(3, 3, hum(16_000, 3e4).flat_map(|sample| [sample << 8, sample << 8, 0])));
        assert!(padded < plain + plain / 50, "{method}: {padded} against {plain}");
    }
}

#[test]
fn noise_in_one_channel_predicts_its_echo_in_the_next() {
    let mut rng = Rng::new(2);
    let noise: Vec<i32> = (0..16_001).map(|_| rng.below(4096) as i32 - 2048).collect();
    let stereo = block(2, 2, noise.windows(2).flat_map(|pair| [pair[1], pair[0] / 2]));
    for method in METHODS {
        // Apart, the channels would take 12 and 11 bits.
        assert!(size(method, &stereo) < 16_000 * 15 / 8, "{method}");
    }
}

#[test]
fn tiny_files_cost_no_more_than_one_long_one() {
    let whole = block(1, 2, hum(8000, 3e4));
    let mut tiny = OwnedBlock::default();
    whole.data().chunks(40).for_each(|file| tiny.push(file, content(1, 2)));
    METHODS.into_iter().for_each(|method| assert_eq!(size(method, &tiny), size(method, &whole)));
}

#[test]
fn a_block_of_several_parts_comes_back_even_with_the_widest_frames() {
    let mut long = block(1, 3, hum(400_000, 3e4));
    long.push(&vec![0; 64 * 1024 * 4], content(1024, 4));
    assert!(size("pcm", &long) < long.data().len() / 3);
}

#[test]
fn a_claim_of_countless_channels_costs_nothing() {
    assert!(size("pcm", &OwnedBlock::new(vec![0; 2 * 65_535], content(65_535, 1))) < 100);
}

#[test]
fn any_samples_in_any_format_come_back() {
    let mut rng = Rng::new(3);
    for _ in 0..40 {
        let mut block = OwnedBlock::default();
        for _ in 0..=rng.below(3) {
            let format = SampleFormat {
                channels: rng.below(4) as u16,
                width: rng.below(6) as u8,
                signed: rng.below(2) == 0,
                endian: [Endian::Little, Endian::Big][rng.below(2)],
            };
            // A short pattern makes the system singular, and the bursts make it overflow.
            let (period, len) = (1 + rng.below(12), rng.below(6000));
            let mut bytes: Vec<u8> = rng.bytes(period).into_iter().cycle().take(len).collect();
            for byte in bytes.iter_mut().skip(rng.below(6000)).take(rng.below(500)) {
                *byte = [0, 0x7F, 0x80, 0xFF][rng.below(4)];
            }
            block.push(&bytes, Content::Samples(format));
        }
        METHODS.into_iter().for_each(|method| assert!(size(method, &block) < 2 * block.data().len() + 64));
    }
}
