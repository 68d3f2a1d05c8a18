//! A changed, renamed or similar file costs little more than its changes, and `compact` erases what it should.

use std::os::unix::fs::MetadataExt;

use cinch::codec::conformance::{Rng, prose};
use cinch_format::frame::FrameType;

use crate::common::{Scratch, noise};
use crate::forge;

/// More than a snapshot of one or two files takes beside their content.
const OVERHEAD: u64 = 1500;

/// `bytes` with a few more after every `step`, so that no chunk of them is as it was.
fn edited(bytes: &[u8], step: usize) -> Vec<u8> {
    bytes.chunks(step).collect::<Vec<_>>().join(&b"edit"[..])
}

/// Adds `in` to `a.cinch`, checks that it comes back, and returns how much the archive grew.
#[track_caller]
fn add(s: &Scratch, flags: &str) -> u64 {
    let before = s.size("a.cinch");
    s.cinch(&format!("add a.cinch in --allow-removals {flags}")).succeeds();
    assert_restores(s);
    s.size("a.cinch") - before
}

#[track_caller]
fn assert_restores(s: &Scratch) {
    s.shell("rm -rf out; cinch extract a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

fn is_delta(s: &Scratch, path: &str) -> bool {
    s.cinch(&format!("list --json a.cinch {path}")).json()[0]["methods"]
        .as_array()
        .unwrap()
        .contains(&"delta".into())
}

/// Whether `a.cinch` has `part`, which is noise and so is stored as it is.
fn holds(s: &Scratch, part: &[u8]) -> bool {
    s.read("a.cinch").windows(16).any(|window| window == &part[100..116])
}

#[test]
fn a_changed_file_costs_its_changes_at_every_level_and_each_version_comes_back() {
    for level in ["fast", "default", "max"] {
        let s = Scratch::new();
        let old = noise(1, 200_000);
        s.write("in/file", &old).round_trip(&format!("--level {level}"));
        s.write("in/file", edited(&old, 5000));
        assert!(add(&s, "") < OVERHEAD + 500, "{level}");
        assert!(is_delta(&s, "in/file"));
        assert!(s.cinch("cat a.cinch in/file --snapshot 1").stdout == old);
        s.shell("cinch cat a.cinch in/file | cmp - in/file; cinch test a.cinch").succeeds();
    }
}

#[test]
fn files_that_share_no_blocks_have_no_deltas() {
    let s = Scratch::new();
    s.write("in/file", noise(1, 50_000)).round_trip("--no-solid");
    s.write("in/file", edited(&noise(1, 50_000), 5000));
    assert!(add(&s, "") > 50_000);
}

#[test]
fn a_program_whose_addresses_all_shifted_costs_a_small_share_of_itself() {
    let build = |gap: u32| -> Vec<u8> {
        let mut rng = Rng::new(1);
        let mut program = Vec::new();
        for _ in 0..20_000 {
            program.extend(rng.bytes(11));
            let target = rng.below(300_000) as u32;
            program.extend((target + target / 30_000 * gap).to_le_bytes());
        }
        program
    };
    let s = Scratch::new();
    s.write("in/program", build(0)).round_trip("");
    let first = s.size("a.cinch");
    s.write("in/program", build(48));
    assert!(add(&s, "") < first / 15);
}

#[test]
fn a_change_inside_a_compressed_stream_costs_little() {
    let s = Scratch::new();
    let letters: Vec<u8> = noise(1, 150_000).iter().map(|byte| b'a' + byte % 26).collect();
    let pack =
        "cinch create --overwrite in/tree.tar.gz tree; cinch create --overwrite in/tree.zip tree/other";
    s.write("in/.keep", "").write("tree/file", &letters).write("tree/other", letters.to_ascii_uppercase());
    s.shell(pack).succeeds();
    s.round_trip("");
    let first = s.size("a.cinch");
    s.write("tree/file", edited(&letters, 9000))
        .write("tree/other", edited(&letters.to_ascii_uppercase(), 9000));
    s.shell(pack).succeeds();
    assert!(add(&s, "") < first / 10);
}

#[test]
fn a_file_that_was_renamed_and_changed_finds_its_earlier_version() {
    let s = Scratch::new();
    (0..5).for_each(|n| _ = s.write(format!("in/old/{n}"), noise(n, 40_000)));
    s.round_trip("");
    s.shell("rm -r in/old").succeeds();
    s.write("in/new/name", edited(&noise(3, 40_000), 3000));
    assert!(add(&s, "") < OVERHEAD + 500);
}

#[test]
fn the_next_dump_of_a_series_is_coded_against_the_last() {
    let s = Scratch::new();
    s.write("in/dump-09.sql", noise(1, 90_000)).round_trip("");
    s.write("in/dump-10.sql", edited(&noise(1, 90_000), 3000));
    assert!(add(&s, "") < OVERHEAD + 500);
}

#[test]
fn similar_files_in_one_archive_find_each_other_and_threads_change_nothing() {
    let s = Scratch::new();
    let (small, large) = (noise(1, 300_000), noise(2, 2_500_000));
    s.write("in/a.one", &small).write("in/b.two", &large);
    s.write("in/c.yet", edited(&large, 20_000)).write("in/d.zed", edited(&small, 20_000));
    s.round_trip("--threads 1");
    assert!(s.size("a.cinch") < 2_800_000 + 10_000);
    s.shell("cinch create --threads 4 - in | cmp - a.cinch").succeeds();
}

#[test]
fn a_growing_log_costs_its_new_lines_and_its_earlier_changes_are_not_paid_for_again() {
    let s = Scratch::new();
    let mut log = noise(0, 1_200_000);
    s.write("in/log", &log).round_trip("--level fast");
    for night in 1..=30 {
        log.extend(noise(night, 3000));
        s.write("in/log", &log);
        // The blocks that a delta copies from are bounded, so now and then the small ones are stored again.
        let allowance = if night < 20 { 3000 } else { 50_000 };
        assert!(add(&s, "") < OVERHEAD + allowance, "night {night}");
    }
    s.cinch("test a.cinch").succeeds();
}

#[test]
fn a_file_of_many_segments_is_followed_through_a_shift_and_its_deltas_are_reused() {
    let s = Scratch::new();
    let image = noise(1, 30 << 20);
    s.write("in/image", &image).round_trip("--level fast");
    let mut image = [noise(2, 1 << 20), edited(&image, 50_000)].concat();
    s.write("in/image", &image).shell("cp a.cinch b.cinch").succeeds();
    assert!(add(&s, "--threads 1") < (1 << 20) + 20_000);
    s.cinch("add b.cinch in --threads 4").succeeds();
    assert_eq!(
        forge::frames_of(&s.read("a.cinch"), FrameType::BLOCK),
        forge::frames_of(&s.read("b.cinch"), FrameType::BLOCK)
    );
    image[20 << 20] ^= 1;
    s.write("in/image", &image);
    assert!(add(&s, "") < 5000);
}

#[test]
fn damage_to_a_base_names_each_file_that_needs_it_and_nothing_new_comes_to() {
    let s = Scratch::new();
    let old = noise(1, 100_000);
    s.write("in/first", &old).round_trip("");
    s.shell("rm in/first").succeeds();
    s.write("in/second", edited(&old, 5000)).write("in/sound", prose(500));
    add(&s, "");
    let mut bytes = s.read("a.cinch");
    bytes[50_000] ^= 1;
    s.write("a.cinch", bytes);
    s.cinch("test a.cinch").exits(1).says("in/first").says("in/second").never_says("in/sound");
    s.write("in/second", edited(&old, 7000)).cinch("add a.cinch in").exits(1);
    assert!(s.cinch("cat a.cinch in/second").succeeds().stdout == edited(&old, 7000));
}

/// Three snapshots of a file that is too long to be erased cheaply. Returns the part that only the first has.
fn three_versions(s: &Scratch) -> Vec<u8> {
    let (superseded, rest) = (noise(1, 1000), noise(2, 5 << 20));
    s.write("in/file", [&rest[..9000], &superseded, &rest[9000..]].concat()).round_trip("--level fast");
    for step in [40_000, 30_000] {
        s.write("in/file", edited(&rest, step));
        add(s, "");
    }
    superseded
}

#[test]
fn compact_keeps_deltas_and_says_what_stays_and_recompressing_erases_that() {
    let s = Scratch::new();
    let superseded = three_versions(&s);
    s.cinch("compact a.cinch --keep-last 2").succeeds().says("bytes of earlier versions");
    assert!(is_delta(&s, "in/file") && holds(&s, &superseded));
    s.cinch("convert a.cinch b.cinch --level fast").succeeds().never_says("bytes of earlier versions");
    s.shell("mv b.cinch a.cinch; cinch test a.cinch").succeeds();
    assert!(!holds(&s, &superseded) && s.size("a.cinch") < (5 << 20) + 20_000);
    assert_restores(&s);
}

#[test]
fn compact_to_one_snapshot_leaves_nothing_of_earlier_versions() {
    let s = Scratch::new();
    let superseded = three_versions(&s);
    s.cinch("compact a.cinch --keep-last 1").succeeds().never_says("bytes of earlier versions");
    assert!(!holds(&s, &superseded));
    assert_restores(&s);
}

#[test]
fn compact_erases_a_dropped_path_even_from_the_base_of_a_delta() {
    let s = Scratch::new();
    three_versions(&s);
    let (secret, public) = (noise(3, 1000), noise(4, 60_000));
    s.write("in/draft", [&public[..30_000], &secret, &public[30_000..]].concat());
    add(&s, "");
    s.shell("rm in/draft").succeeds();
    s.write("in/final", &public);
    assert!(add(&s, "") < OVERHEAD);
    s.write("in/other", "more");
    add(&s, "");
    s.cinch("compact a.cinch --keep-last 2").succeeds();
    assert!(!holds(&s, &secret) && is_delta(&s, "in/file"));
    assert_restores(&s);
}

#[test]
fn what_one_compaction_let_stay_is_erased_by_the_one_that_drops_its_path() {
    let s = Scratch::new();
    let (secret, large) = (noise(1, 1000), noise(2, 5 << 20));
    s.write("in/large", &large).write("in/z", noise(5, 2000));
    s.write("in/a-note", [&secret[..], &noise(3, 1000)].concat()).round_trip("--level fast");
    s.write("in/a-note", "harmless").write("in/large", edited(&large, 40_000));
    add(&s, "");
    s.cinch("add a.cinch in").succeeds();
    s.cinch("compact a.cinch --keep-last 2").succeeds();
    assert!(holds(&s, &secret));
    s.shell("rm in/a-note; cinch add a.cinch in; touch in/z; cinch add a.cinch in").succeeds();
    s.cinch("compact a.cinch --keep-last 2").succeeds();
    assert!(!holds(&s, &secret));
    assert_restores(&s);
}

#[test]
fn compact_stores_only_the_deltas_of_a_long_file_again_and_copies_the_rest() {
    let s = Scratch::new();
    let old = noise(1, 34 << 20);
    s.write("in/image", &old).shell("ln in/image in/link").succeeds();
    s.round_trip("--level fast");
    let before = s.read("a.cinch");
    let cut = 30 << 20;
    s.write("in/image", [&old[..cut], &old[cut + 1000..cut + 5000], b"edit", &old[cut + 5000..]].concat());
    add(&s, "");
    s.cinch("compact a.cinch --keep-last 1").succeeds();
    assert!(!holds(&s, &old[cut..]) && !is_delta(&s, "in/image"));
    let after = s.read("a.cinch");
    let first_block = forge::payload(&before, &forge::frames_of(&before, FrameType::BLOCK)[0]);
    assert!(
        forge::frames_of(&after, FrameType::BLOCK)
            .iter()
            .any(|frame| forge::payload(&after, frame) == first_block)
    );
    assert_restores(&s);
    assert_eq!(s.status("out/in/image").ino(), s.status("out/in/link").ino());
}
