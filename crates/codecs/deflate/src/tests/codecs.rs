use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Codec, Content, Encoded, Level, OwnedBlock, Workers};

use crate::codecs::{
    ApngFrame, Ascii, Base85, Bgzf, Deflate, Expander, Gzip, Hex, Png, Type1, Wrapping, Zlib, pixels,
};
use crate::predict::{Key, Profile};
use crate::specimens::{self, Encoder};
use crate::{corrections, stream};

/// Expands `data`, and checks that it comes back unless it was declined.
fn expand<W: Wrapping>(wrapping: W, data: &[u8]) -> Option<Encoded> {
    round_trip(&Expander(wrapping), &OwnedBlock::new(data.to_vec(), W::packed(None)))
}

pub fn round_trip(codec: &dyn Codec, block: &OwnedBlock) -> Option<Encoded> {
    let encoded = codec.encode(block.as_block(), Level::Default, &Workers::default())?;
    let decoded = codec.decode(encoded.stream(block.data().len()), &Workers::default());
    assert!(decoded.as_deref() == Ok(block.data()), "{} changed its input", codec.name());
    Some(encoded)
}

pub fn parts(encoded: &Encoded) -> Vec<(Content, &[u8])> {
    encoded.block().parts().collect()
}

/// Checks the corrections of a stream whatever they cost, and returns whether `data` was one.
fn rebuilds(data: &[u8]) -> bool {
    let Some(parsed) = stream::parse(data, 1 << 20) else { return false };
    let corrections = corrections::find(&parsed, None, 1 << 20).expect("the budget is ample");
    let rebuilt = corrections::rebuild(&parsed.content, &corrections, Vec::new(), parsed.len);
    assert!(rebuilt.as_deref() == Ok(&data[..parsed.len]));
    true
}

/// A mix of text, noise, runs and few-valued bytes.
fn any_content(rng: &mut Rng) -> Vec<u8> {
    let part = |rng: &mut Rng| {
        let len = rng.below(2000);
        match rng.below(4) {
            0 => prose(len),
            1 => rng.bytes(len),
            2 => vec![len as u8; len],
            _ => rng.bytes(len).iter().map(|byte| byte % 3).collect(),
        }
    };
    (0..rng.below(5)).flat_map(|_| part(rng)).collect()
}

#[test]
fn any_encoders_choices_come_back() {
    for seed in 0..150 {
        let rng = &mut Rng::new(seed);
        let profile = Profile {
            level: rng.below(16) as u8,
            window_bits: 9 + rng.below(8) as u8,
            key: [Key::Wide, Key::USUAL, Key::Zlib(1 + rng.below(9) as u8)][rng.below(3)],
            min_len: 3 + rng.below(4),
            is_faithful: true,
        };
        let whim = (seed % 4 != 0).then(|| (seed, 1 << rng.below(8)));
        let content = any_content(rng);
        let data = Encoder { profile, block_symbols: 1 + rng.below(900), whim }.deflate(&content);
        assert_eq!(stream::parse(&data, content.len()).unwrap().content, content);
        assert!(rebuilds(&data), "seed {seed}");
    }
}

#[test]
fn noise_that_happens_to_be_a_stream_comes_back() {
    let mut rng = Rng::new(1);
    let streams = (0..20_000).filter(|_| rebuilds(&rng.bytes(64))).count();
    assert!(streams > 20, "only {streams} were streams");
}

#[test]
fn any_input_comes_back_or_is_declined() {
    let (registry, mut rng) = (super::registry(), Rng::new(2));
    for codec in registry.codecs() {
        let (specimens, mut accepted) = (codec.specimens(), 0);
        for _ in 0..200 {
            let specimen = &specimens[rng.below(specimens.len())];
            let mut data = specimen.data().to_vec();
            let (at, len) = (rng.below(data.len()), rng.below(40));
            match rng.below(5) {
                0 => data[at] ^= 1 << rng.below(8),
                1 => data.truncate(at),
                2 => data.extend(rng.bytes(len)),
                3 => drop(data.splice(at..at, rng.bytes(len))),
                _ => data = rng.bytes(at),
            }
            let block = OwnedBlock::new(data, specimen.as_block().spans()[0].content);
            accepted += usize::from(round_trip(codec, &block).is_some());
        }
        assert!(accepted > 20, "{} took only {accepted}", codec.name());
    }
}

#[test]
fn bytes_after_a_stream_are_kept_apart_from_its_content() {
    let text = specimens::text();
    let encoded = expand(Deflate, &[&Encoder::USUAL.deflate(&text)[..], b"a tail"].concat()).unwrap();
    assert_eq!(parts(&encoded), [(Content::Nested, &text[..]), (Content::Unknown, b"a tail")]);
}

#[test]
fn a_wrong_zlib_checksum_is_kept() {
    let mut data = specimens::zlib(&specimens::text());
    *data.last_mut().unwrap() ^= 1;
    assert_eq!(parts(&expand(Zlib, &data).unwrap())[1].1, &data[data.len() - 4..]);
}

#[test]
fn gzip_members_are_joined_up_to_the_first_that_is_damaged() {
    let mut file = specimens::gzips().remove(1);
    assert_eq!(expand(Gzip, &file).unwrap().block().data(), [specimens::text(), prose(1500)].concat());
    let in_second_member = file.len() - 100;
    file[in_second_member] ^= 1;
    assert_eq!(parts(&expand(Gzip, &file).unwrap())[0].1, specimens::text());
}

#[test]
fn only_bgzf_takes_a_profile_of_libdeflate() {
    let file = specimens::bgzfs().remove(2);
    let encoded = expand(Bgzf, &file).unwrap();
    assert!(Expander(Gzip).decode(encoded.stream(file.len()), &Workers::default()).is_err());
}

#[test]
fn streams_that_would_not_pay_are_declined() {
    let erratic = Encoder { whim: Some((1, 1)), ..Encoder::USUAL };
    assert_eq!(expand(Deflate, &erratic.deflate(&prose(9000))), None);
    assert_eq!(expand(Deflate, &Encoder::USUAL.deflate(&prose(40))), None);
    let nearly_noise: Vec<u8> = Rng::new(1).bytes(9000).iter().map(|byte| byte % 220).collect();
    assert_eq!(expand(Deflate, &Encoder::USUAL.deflate(&nearly_noise)), None);
}

#[test]
fn a_stream_that_is_slow_to_predict_is_declined() {
    let mut rng = Rng::new(1);
    let two_words: Vec<u8> =
        (0..40_000).flat_map(|_| [b"aaaaab", b"aaaaac"][rng.below(2)]).copied().collect();
    let at_level = |level| Encoder { profile: Profile { level, ..Profile::USUAL }, ..Encoder::USUAL };
    assert!(expand(Deflate, &at_level(6).deflate(&two_words)).is_some());
    assert!(expand(Deflate, &at_level(9).deflate(&two_words)).is_none());
}

#[test]
fn a_bomb_is_declined_before_it_is_inflated() {
    let bomb = Encoder::USUAL.deflate(&vec![0; 1 << 20]);
    assert!(stream::parse(&bomb, (1 << 20) - 1).is_none());
    assert_eq!(expand(Deflate, &bomb), None);
}

#[test]
fn a_stream_longer_than_stated_is_refused_before_it_is_written() {
    // Far matches, so that the fields after the symbols are much of the stream.
    let data = Encoder { block_symbols: usize::MAX, ..Encoder::USUAL }.deflate(&prose(100_000));
    let parsed = stream::parse(&data, usize::MAX).unwrap();
    let corrections = corrections::find(&parsed, None, 100).unwrap();
    assert!(corrections::rebuild(&parsed.content, &corrections, Vec::new(), data.len() - 1).is_err());
}

#[test]
fn no_wrapping_outgrows_its_stated_length() {
    fn check<W: Wrapping>(wrapping: W) {
        let codec = Expander(wrapping);
        for specimen in codec.specimens() {
            let encoded = round_trip(&codec, &specimen).unwrap();
            let (content, rest, notes) = crate::codecs::parts(encoded.stream(0)).unwrap();
            assert!(W::rebuild(content, rest, notes, specimen.data().len() - 1).is_err(), "{}", W::NAME);
        }
    }
    check(Deflate);
    check(Zlib);
    check(Gzip);
    check(Png);
    check(Type1);
    check(ApngFrame);
    check(Ascii(Base85));
}

#[test]
fn content_longer_than_the_window_comes_back_across_stored_blocks() {
    for level in [1, 6] {
        let encoder = Encoder { profile: Profile { level, ..Profile::USUAL }, ..Encoder::USUAL };
        let stored = [&[0, 0xFF, 0xFF, 0, 0][..], &prose(65_535)].concat();
        assert!(rebuilds(&[stored, encoder.deflate(&prose(150_000))].concat()));
    }
}

#[test]
fn every_kind_of_png_gives_its_pixels() {
    let kinds = [(0, &[1, 2, 4, 8, 16][..]), (2, &[8, 16]), (3, &[1, 2, 4, 8]), (4, &[8, 16]), (6, &[8, 16])];
    for (colour_type, depths) in kinds {
        for (&depth, is_interlaced) in depths.iter().flat_map(|depth| [(depth, false), (depth, true)]) {
            let picture = specimens::picture(colour_type, depth, is_interlaced);
            let encoded = expand(Png, &specimens::png(colour_type, depth, is_interlaced, 100)).unwrap();
            assert_eq!(
                parts(&encoded)[0],
                (Content::Pixels(picture.format), &specimens::pixels(picture)[..])
            );
        }
    }
}

#[test]
fn a_png_with_a_wrong_crc_or_a_lying_header_is_declined() {
    let good = specimens::png(2, 8, false, 500);
    let mut wrong_crc = good.clone();
    wrong_crc[good.len() - 13] ^= 1;
    assert_eq!(expand(Png, &wrong_crc), None);
    for height in [0, 26, 28, u32::MAX] {
        let mut lying = Vec::new();
        crate::codecs::png::Header { width: 37, height, depth: 8, colour_type: 2, interlace: 0 }
            .write(&mut lying);
        lying.extend_from_slice(&good[lying.len()..]);
        assert_eq!(expand(Png, &lying), None);
    }
}

#[test]
fn a_frame_of_an_animation_gives_its_pixels() {
    for (colour_type, depth, is_interlaced) in [(0, 1, false), (2, 8, true), (3, 8, false), (4, 16, true)] {
        let picture = specimens::picture(colour_type, depth, is_interlaced);
        let block =
            OwnedBlock::new(specimens::apng::frame(picture, 7), ApngFrame::packed(pixels(picture.format)));
        let encoded = round_trip(&Expander(ApngFrame), &block).unwrap();
        assert_eq!(parts(&encoded), [(Content::Pixels(picture.format), &specimens::pixels(picture)[..])]);
    }
}

#[test]
fn digits_give_their_bytes_however_they_are_broken_into_lines() {
    let base85 = ["9jqo^z\n".repeat(40), "9jqo^".repeat(60), "9jqo~>\n".into()].concat();
    let bytes = ["Man \0\0\0\0".repeat(40), "Man ".repeat(60), "Man".into()].concat();
    assert_eq!(expand(Ascii(Base85), base85.as_bytes()).unwrap().block().data(), bytes.as_bytes());
    let hex = "4d 61 6e ".repeat(30) + ">";
    assert_eq!(expand(Ascii(Hex), hex.as_bytes()).unwrap().block().data(), b"Man".repeat(30));
}

#[test]
fn digits_that_would_not_come_back_are_declined() {
    assert_eq!(expand(Ascii(Base85), &b"uuuuu".repeat(40)), None);
    assert_eq!(expand(Ascii(Hex), &b"4d4D".repeat(40)), None);
}

#[test]
fn a_font_loses_both_layers_of_cipher() {
    assert_eq!(expand(Type1, &specimens::font()).unwrap().block().data(), specimens::FONT.concat());
    assert_eq!(expand(Type1, &specimens::FONT.concat()), None);
}
