//! Any input comes back exactly or is declined, and damage costs only the frames that it touches.

use cinch_codec::conformance::{self, Rng, prose};
use cinch_codec::{ChainError, Content, Level, OwnedBlock, Registry, Workers};
use cinch_mp3::MP3;

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_mp3::register(&mut registry).unwrap();
    registry
}

/// Twelve frames of joint stereo, a damaged file of MPEG-2, and three short files of other sorts.
fn specimens() -> [Vec<u8>; 3] {
    let blocks = registry().codecs().next().unwrap().specimens();
    blocks.into_iter().map(OwnedBlock::into_data).collect::<Vec<_>>().try_into().unwrap()
}

/// The encoded length, once the chain has checked that it decodes, unless the bytes were declined.
fn size(method: &str, bytes: &[u8]) -> Option<usize> {
    let block = OwnedBlock::new(bytes.to_vec(), Content::custom(&MP3, [0; 3]));
    match registry().chain(method).unwrap().encode(block.as_block(), Level::Default, &Workers::default()) {
        Ok(packed) => Some(packed.data.len()),
        Err(ChainError::Declined(_)) => None,
        Err(error) => panic!("{error}"),
    }
}

/// 417 bytes of MPEG-1 at 128 kbit/s, with no granules, and with `ancillary` bytes throughout.
fn silent_frame(ancillary: u8) -> Vec<u8> {
    [&[0xFF, 0xFB, 0x90, 0x44][..], &[0; 32], &[ancillary; 381]].concat()
}

#[test]
fn both_codecs_conform() {
    registry().codecs().for_each(|codec| conformance::check(codec).unwrap());
}

#[test]
fn damaged_files_come_back_exactly() {
    let specimens = specimens();
    let mut rng = Rng::new(5);
    for round in 0..1500 {
        let mut file = specimens[round % 3].clone();
        for _ in 0..=rng.below(4) {
            let at = rng.below(file.len());
            match rng.below(6) {
                0 => file.insert(at, 0xFF),
                1 => _ = file.remove(at),
                _ => file[at] ^= 1 << rng.below(8),
            }
        }
        assert!(size(["mp3", "mp3-mix"][round % 2], &file).is_some(), "round {round} was declined");
    }
}

#[test]
fn frames_of_noise_come_back_exactly() {
    let mut rng = Rng::new(6);
    for header in [[0xFF, 0xFB, 0x90, 0x64], [0xFF, 0xF2, 0xC0, 0x50]] {
        // Both are 417 bytes long. The zeros keep each frame's granules out of the frame before.
        let frame = |_| [&header[..], &[0; 3], &rng.bytes(410)].concat();
        let file: Vec<u8> = (0..200).flat_map(frame).collect();
        for method in ["mp3", "mp3-mix"] {
            assert!(size(method, &file).unwrap() < file.len() * 11 / 10);
        }
    }
}

#[test]
fn damage_in_the_middle_costs_a_few_frames_at_most() {
    let [frames, ..] = specimens();
    let whole = frames.repeat(40);
    let intact = size("mp3", &whole).unwrap();
    assert!(intact < whole.len() / 2);

    let middle = whole.len() / 2 + 300;
    let cut = [&whole[..middle], &whole[middle + 500..]].concat();
    let interrupted = [&whole[..middle], &prose(100), &whole[middle..]].concat();
    let mut overwritten = whole.clone();
    overwritten[middle..middle + 200].fill(0xFF);
    for file in [cut, interrupted, overwritten] {
        assert!(size("mp3", &file).unwrap() < intact + 4 * 209);
    }
}

#[test]
fn silence_and_its_padding_cost_under_a_byte_a_frame() {
    for ancillary in [0, 0x55, 0xFF] {
        assert!(size("mp3", &silent_frame(ancillary).repeat(1000)).unwrap() < 1000);
    }
}

#[test]
fn bytes_without_a_frame_are_declined() {
    assert_eq!(size("mp3", &prose(5000)), None);
    assert_eq!(size("mp3", &silent_frame(0)[..400]), None);
}
