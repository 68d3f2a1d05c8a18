//! Parity gives back the original bytes; without enough, what is untouched is saved.

use std::ops::Range;

use cinch::codec::conformance::Rng;

use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};

fn protected(flags: &str) -> (Scratch, Vec<u8>) {
    let s = Scratch::new();
    (0..20).for_each(|n| _ = s.write(format!("in/{n:02}"), noise(n, 100_000)));
    s.cinch(&format!("create --no-solid {flags} a.cinch in")).succeeds();
    let bytes = s.read("a.cinch");
    (s, bytes)
}

fn destroyed(sound: &[u8], ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    ranges.into_iter().for_each(|range| bytes[range].iter_mut().for_each(|byte| *byte ^= 0x5A));
    bytes
}

#[test]
fn head_tail_index_parity_and_scattered_damage_all_repair_exactly_with_no_key() {
    let (s, sound) = protected(&format!("--recovery 5 --recipient {RECIPIENT}"));
    let (len, mut rng) = (sound.len(), Rng::new(1));
    let scattered: Vec<_> = (0..20).map(|_| rng.below(len)).map(|at| at..at + 1).collect();
    let burst = |start: usize| destroyed(&sound, Some(start..start + 60_000));
    let injuries = [
        burst(0),
        burst(900_000),
        burst(1_970_000),
        burst(len - 60_000),
        destroyed(&sound, scattered),
        sound[..len - 50_000].to_vec(),
    ];
    for bytes in injuries {
        s.write("key", IDENTITY)
            .write("b.cinch", bytes)
            .cinch("test b.cinch --identity key")
            .exits(1)
            .says("can be repaired");
        s.cinch("repair b.cinch -o new.cinch --overwrite").succeeds().says("the original bytes");
        assert!(s.read("new.cinch") == sound);
    }
}

#[test]
fn seeded_bursts_in_any_snapshot_repair_exactly() {
    let (s, _) = protected("--recovery 6");
    let sound = {
        s.write("in/more", noise(99, 2_000_000)).cinch("add a.cinch in").succeeds();
        s.read("a.cinch")
    };
    for seed in 0..25 {
        let mut rng = Rng::new(seed);
        let bursts = [0; 3].map(|_| rng.below(sound.len() - 25_000)).map(|at| at..at + 25_000);
        cinch::archiver()
            .repair(destroyed(&sound, bursts), s.path("new.cinch"), &overwriting())
            .unwrap()
            .complete()
            .unwrap();
        assert!(s.read("new.cinch") == sound, "seed {seed}");
    }
}

#[test]
fn every_changed_byte_of_a_small_archive_repairs_exactly() {
    let s = Scratch::new();
    s.write("f", "a little text").cinch("create --recovery 1 a.cinch f").succeeds();
    let (sound, archiver) = (s.read("a.cinch"), cinch::archiver().threads(1));
    for at in (0..sound.len()).step_by(7) {
        archiver
            .repair(destroyed(&sound, Some(at..at + 1)), s.path("new.cinch"), &overwriting())
            .unwrap()
            .complete()
            .unwrap();
        assert!(s.read("new.cinch") == sound, "{at}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn with_too_little_parity_or_none_the_untouched_files_are_saved_and_the_rest_named() {
    for flags in ["", "--recovery 1"] {
        let (s, sound) = protected(flags);
        s.write("b.cinch", destroyed(&sound, [520_000..590_000, sound.len() - 10..sound.len()]));
        s.cinch("test b.cinch").exits(1).says("cannot be undone");
        s.cinch("repair b.cinch -o new.cinch").exits(1).says("in/05: damaged").says("not the original bytes");
        s.shell("cinch test new.cinch; cinch extract new.cinch -C out; rm in/05; diff -r in out/in")
            .succeeds();
    }
}

#[test]
fn repair_never_writes_over_its_input_or_unasked_over_anything() {
    let (s, sound) = protected("--recovery 1");
    s.cinch("repair a.cinch -o a.cinch --overwrite").exits(2);
    s.cinch("repair a.cinch -o in/00").exits(2).says("already exists");
    s.cinch("repair in/00 -o new.cinch").exits(2).says("not a cinch archive");
    s.cinch("repair a.cinch -o new.cinch").succeeds().says("not damaged");
    assert!(s.read("a.cinch") == sound && s.read("new.cinch") == sound);
}

fn overwriting() -> cinch::RepairOptions {
    let mut options = cinch::RepairOptions::default();
    options.overwrite = true;
    options
}

#[test]
fn reading_uses_the_parity_and_says_that_the_archive_needs_repair() {
    let s = Scratch::new();
    s.write("in/f", noise(1, 200_000)).cinch("create --recovery 10 a.cinch in").succeeds();
    let mut bytes = s.read("a.cinch");
    bytes[..100].fill(0);
    bytes[90_000..95_000].fill(0);
    s.write("a.cinch", &bytes)
        .cinch("extract a.cinch -C out")
        .exits(1)
        .says("its recovery data was used")
        .says("cinch repair");
    s.assert_same("in", "out/in");
    assert!(s.cinch("cat a.cinch in/f").exits(1).stdout == s.read("in/f") && s.read("a.cinch") == bytes);
}
