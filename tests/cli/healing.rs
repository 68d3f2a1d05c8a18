//! `add` finds damage in old blocks, and stores again what it cost.

use cinch_format::frame::FrameType;

use crate::common::{Scratch, noise};
use crate::forge;

/// Changes a byte in the block of `a.cinch` that is `index` from its start.
fn damage_block(s: &Scratch, index: usize) {
    let mut bytes = s.read("a.cinch");
    let frame = forge::frames_of(&bytes, FrameType::BLOCK)[index];
    bytes[(frame.offset + frame.end()) as usize / 2] ^= 0xFF;
    s.write("a.cinch", bytes);
}

/// `in/a` is in a damaged block, and `in/b` in a sound one.
fn damaged() -> Scratch {
    let s = Scratch::new();
    s.write("in/a", noise(1, 9000)).write("in/b", noise(2, 9000));
    s.shell("ln in/a in/link; cinch create --no-solid a.cinch in").succeeds();
    damage_block(&s, 0);
    s.cinch("cat a.cinch in/a").exits(1);
    s
}

/// So long that a run checks only a sixteenth of its blocks.
fn long() -> Scratch {
    let s = Scratch::new();
    (0..20).for_each(|n| _ = s.write(format!("in/{n:02}"), noise(n, 450_000)));
    s.cinch("create --level fast --no-solid a.cinch in").succeeds();
    s
}

#[test]
fn a_file_that_looks_unchanged_is_stored_again_and_the_damage_is_an_error_only_once() {
    let s = damaged();
    s.cinch("add a.cinch in").exits(1).says("fails its checksum").says("stored again");
    s.shell("cinch extract a.cinch -C out; test out/in/a -ef out/in/link").succeeds();
    s.assert_same("in", "out/in");
    s.cinch("remove a.cinch in/b").succeeds();
    s.cinch("add a.cinch in --verify")
        .succeeds()
        .says("0 changed")
        .says("earlier snapshots use damaged blocks");
    s.cinch("test a.cinch").exits(1);
}

#[test]
fn compact_gives_older_snapshots_what_was_stored_again() {
    let s = damaged();
    s.cinch("add a.cinch in").exits(1);
    s.cinch("compact a.cinch --keep-all").succeeds().says("the damaged blocks are gone");
    s.shell("cinch test a.cinch; cinch extract a.cinch --snapshot 1 -C out").succeeds();
    s.assert_same("in", "out/in");
    s.cinch("add a.cinch in").succeeds().never_says("damaged");
}

#[test]
fn what_is_lost_for_good_stops_compact_only_while_a_kept_snapshot_has_it() {
    let s = damaged();
    s.shell("rm in/a in/link; cinch add a.cinch in").exits(1);
    s.cinch("compact a.cinch --keep-all").exits(2).says("in/a").says("drop the snapshots");
    s.shell("cinch compact a.cinch --keep-last 1; cinch test a.cinch").succeeds();
}

#[test]
fn a_damaged_file_that_the_new_snapshot_inherits_is_named_until_it_is_added_again() {
    let s = damaged();
    for _ in 0..2 {
        s.cinch("add a.cinch in/b").exits(1).says("in/a: damaged");
    }
    s.shell("cinch add a.cinch in; cinch cat a.cinch in/a | cmp - in/a").succeeds();
}

#[test]
fn every_block_has_its_turn_within_sixteen_runs_though_compact_numbers_the_snapshots_anew() {
    let s = long();
    let archiver = cinch::archiver().threads(1).cache_folder(s.cache_folder());
    let mut options = cinch::CreateOptions::default();
    options.base = Some(s.path("."));
    let mut compact = cinch::CompactOptions::default();
    compact.keep_last = 1;
    let mut times_found = Vec::new();
    for _ in 0..16 {
        // A copy with every block damaged shows which blocks this run looks at.
        let mut bytes = s.read("a.cinch");
        let blocks = forge::frames_of(&bytes, FrameType::BLOCK);
        blocks.iter().for_each(|frame| bytes[frame.end() as usize - 1] ^= 1);
        let copy = s.write("copy.cinch", bytes).path("copy.cinch");
        let report = archiver.add(copy, &[""; 0], &options).unwrap();
        times_found.resize(blocks.len(), 0);
        for problem in report.problems {
            let is_named = |frame: &cinch_format::frame::Frame| {
                problem.cause().contains(&format!("byte {} ", frame.offset))
            };
            blocks.iter().position(is_named).into_iter().for_each(|index| times_found[index] += 1);
        }
        archiver.add(s.path("a.cinch"), &["in"], &options).unwrap().complete().unwrap();
        archiver.compact(s.path("a.cinch"), &compact).unwrap().complete().unwrap();
    }
    assert!(times_found.len() > 16 && times_found.iter().all(|&times| times == 1), "{times_found:?}");
}

#[test]
fn verify_checks_the_blocks_whose_turn_it_is_not() {
    let s = long();
    damage_block(&s, 7);
    s.cinch("add a.cinch in").succeeds();
    s.cinch("add a.cinch in --verify").exits(1).says("1 changed");
    s.cinch("extract a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}
