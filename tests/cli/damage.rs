//! Damage is never silent, and costs only what it touches.

use cinch::codec::conformance::prose;
use cinch::{Archiver, Keys};
use cinch_format::frame::FrameType;

use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};
use crate::forge;

fn small_archive(s: &Scratch, flags: &str) -> Vec<u8> {
    s.write("in/text", prose(300)).write("in/dir/binary", [0, 1, 2].repeat(40)).write("in/empty", "");
    s.cinch(&format!("create --overwrite --level fast a.cinch in {flags}")).succeeds();
    s.read("a.cinch")
}

fn injuries(sound: &[u8]) -> impl Iterator<Item = (String, Vec<u8>)> {
    (0..sound.len()).flat_map(|at| {
        let mut changed = sound.to_vec();
        changed[at] ^= 1 << (at % 8);
        [(format!("cut at {at}"), sound[..at].to_vec()), (format!("changed at {at}"), changed)]
    })
}

/// Thousands of archives are tried, so this goes through the library; the next test shows the binary agrees.
#[test]
fn every_truncation_and_changed_byte_fails_the_test_and_gives_no_wrong_bytes() {
    let s = Scratch::new();
    let archiver: Archiver = cinch::archiver().threads(1).keys(Keys::default().identities(IDENTITY).unwrap());
    for flags in ["", &format!("--recipient {RECIPIENT}"), "--recovery 1"] {
        for (injury, bytes) in injuries(&small_archive(&s, flags)) {
            let Ok(archive) = archiver.open_from(bytes) else { continue };
            assert!(archive.test().and_then(|report| report.complete()).is_err(), "{flags}: {injury}");
            _ = std::fs::remove_dir_all(s.path("out"));
            let outcome = archive.extract(s.path("out"), &Default::default());
            let is_complete = outcome.and_then(|report| report.complete()).is_ok();
            for path in ["in/text", "in/dir/binary", "in/empty"] {
                let is_right = |content| content == s.read(path);
                let extracted = std::fs::read(s.path("out").join(path));
                assert!(extracted.map_or(!is_complete, is_right), "{flags}: {injury}: {path}");
                assert!(archive.read(path).map_or(true, is_right), "{flags}: {injury}: {path}");
            }
        }
    }
}

#[test]
fn extract_leaves_only_right_files_and_exits_0_only_with_all_of_them() {
    let s = Scratch::new();
    let (sound, expected) = (small_archive(&s, ""), s.tree("in"));
    for (n, (injury, bytes)) in injuries(&sound).enumerate().step_by(23) {
        assert_ne!(s.write("b.cinch", bytes).cinch("test b.cinch").code, Some(0), "{injury}");
        let run = s.cinch(&format!("extract b.cinch -C {n}"));
        let restored =
            if s.exists(format!("{n}/in")) { s.tree(format!("{n}/in")) } else { Default::default() };
        assert!(restored.iter().all(|(path, facts)| facts.3 == expected[path].3), "{injury}");
        assert!(run.code != Some(0) || restored == expected, "{injury}");
    }
}

#[test]
fn damage_anywhere_but_in_a_block_loses_no_file() {
    let s = Scratch::new();
    let sound = small_archive(&s, "");
    let frames = forge::frames(&sound).into_iter().filter(|frame| frame.kind != FrameType::BLOCK);
    for at in frames.flat_map(|frame| [frame.offset, frame.offset + 15]).chain([0]) {
        let mut bytes = sound.clone();
        bytes[at as usize] ^= 0xFF;
        s.write("b.cinch", bytes).cinch(&format!("extract b.cinch -C {at}"));
        s.assert_same("in", &format!("{at}/in"));
    }
}

#[test]
fn a_damaged_block_loses_only_its_own_files_and_they_are_named() {
    let s = Scratch::new();
    (0..5).for_each(|n| _ = s.write(format!("in/{n}"), noise(n, 5000)));
    s.cinch("create --no-solid a.cinch in").succeeds();
    let mut bytes = s.read("a.cinch");
    let third = forge::frames_of(&bytes, FrameType::BLOCK)[2];
    bytes[third.offset as usize + 100] ^= 1;
    s.write("a.cinch", bytes).cinch("extract a.cinch -C out").exits(1).says("in/2: damaged");
    assert_eq!(s.names("out/in"), ["0", "1", "3", "4"]);
    s.cinch("test a.cinch").exits(1).says("in/2: damaged").says("there is no recovery data");
}

#[test]
fn a_truncated_archive_gives_back_nearly_all_the_files_that_were_finished() {
    let s = Scratch::new();
    (0..300).for_each(|n| _ = s.write(format!("in/{n:03}"), noise(n, 100_000)));
    s.cinch("create a.cinch in").succeeds();
    s.write("a.cinch", &s.read("a.cinch")[..20_000_000])
        .cinch("extract a.cinch -C out")
        .exits(1)
        .says("cut short");
    let restored = s.names("out/in");
    assert!((175..200).contains(&restored.len()), "{}", restored.len());
    assert!(restored.iter().all(|name| s.read(format!("out/in/{name}")) == s.read(format!("in/{name}"))));
}

#[test]
fn the_frames_of_an_archive_inside_a_damaged_one_are_not_taken_for_its_own() {
    let s = Scratch::new();
    small_archive(&s, "");
    s.cinch("create --method store outer.cinch a.cinch").succeeds();
    let mut bytes = s.read("outer.cinch");
    let block = forge::frames_of(&bytes, FrameType::BLOCK)[0];
    bytes[block.offset as usize] ^= 1;
    bytes.pop();
    assert_eq!(s.write("outer.cinch", bytes).cinch("list outer.cinch").exits(1).lines(), ["a.cinch"]);
}
