//! `add`, `remove`, `compact` and `diff`.

use cinch::codec::conformance::prose;
use rustix::process::Signal;

use crate::common::{Run, Scratch, noise};
use crate::machine::{interrupt, unprivileged};

/// Snapshot 1 is kept in `first`, and snapshot 2 is `in`.
fn two_snapshots(flags: &str) -> Scratch {
    let s = Scratch::new();
    s.write("in/kept", "short")
        .write("in/changed", "before")
        .write("in/dir/gone", noise(1, 3000))
        .write("other", "x");
    s.shell(&format!("ln in/kept in/link; cinch create {flags} a.cinch in other; cp -a in first")).succeeds();
    s.write("in/changed", "after")
        .write("in/new", "new")
        .shell("rm -r in/dir other; chmod 600 in/kept; cinch add a.cinch in")
        .succeeds();
    s
}

fn growth(s: &Scratch, line: &str) -> u64 {
    let before = s.read("a.cinch");
    s.shell(line).succeeds();
    assert!(s.read("a.cinch").starts_with(&before));
    s.size("a.cinch") - before.len() as u64
}

#[test]
fn each_snapshot_comes_back_as_it_was() {
    let s = two_snapshots("");
    s.shell("cinch test a.cinch; cinch extract a.cinch -C two; cinch extract a.cinch --snapshot 1 -C one")
        .succeeds();
    s.assert_same("first", "one/in");
    s.assert_same("in", "two/in");
    s.shell("test two/in/kept -ef two/in/link -a -f two/other").succeeds();
    assert_eq!(s.cinch("cat a.cinch --snapshot 1 in/changed").text(), "before");
    let snapshots = &s.cinch("info --json a.cinch").json()[0]["snapshots"];
    assert!(
        snapshots[0]["time"].is_i64()
            && snapshots[1]["time"].is_i64()
            && snapshots[0]["entries"] == 7
            && snapshots[1]["entries"] == 6
    );
    s.cinch("list a.cinch --snapshot 3").exits(2).says("the last is 2");
}

#[test]
fn content_that_the_archive_holds_costs_nothing() {
    let s = Scratch::new();
    (0..300).for_each(|n| _ = s.write(format!("in/{n}"), noise(n, 2000)));
    s.write("in/large", noise(999, 6 << 20)).cinch("create a.cinch in").succeeds();
    assert!(growth(&s, "cinch add a.cinch in") < 200);
    assert!(growth(&s, "touch in/7; cinch add a.cinch in") < 500);
    assert!(growth(&s, "cinch remove a.cinch in; cp -r in moved; cinch add a.cinch moved") < 25_000);
    assert!(growth(&s, "(echo new start; cat in/large) >moved/large; cinch add a.cinch moved") < 600_000);
    s.cinch("extract a.cinch -C out").succeeds();
    s.assert_same("moved", "out/moved");
}

#[test]
fn a_change_that_keeps_size_and_time_is_still_stored() {
    let s = Scratch::new();
    s.write("f", "aaaa")
        .shell("touch -d @9 f; cinch create a.cinch f; printf bbbb >f; touch -d @9 f; cinch add a.cinch f")
        .succeeds();
    assert_eq!(s.cinch("cat a.cinch f").text(), "bbbb");
}

#[test]
fn a_file_may_become_a_folder_and_back() {
    let s = Scratch::new();
    s.write("x", "file")
        .shell("cinch create a.cinch x; rm x; mkdir x; echo y >x/y; cinch add a.cinch x/y")
        .succeeds();
    assert_eq!(s.cinch("list a.cinch").lines(), ["x/y"]);
    s.shell("rm -r x; echo again >x; cinch add a.cinch x").succeeds();
    assert_eq!(s.cinch("list a.cinch").lines(), ["x"]);
}

#[test]
fn what_cannot_be_read_keeps_its_last_version() {
    let s = Scratch::new();
    s.write("in/d/f", "1")
        .write("in/g", "2")
        .shell("cinch create a.cinch in; chmod 666 a.cinch; chmod 0 in/d in/g")
        .succeeds();
    Run::of(&mut unprivileged(&s, "add a.cinch in")).exits(1).says("in/d").says("in/g");
    assert_eq!(s.cinch("cat a.cinch in/d/f in/g").text(), "12");
    s.shell("chmod 700 in/d").succeeds();
}

#[test]
fn remove_hides_and_compact_frees() {
    let s = Scratch::new();
    s.write("in/secret", noise(1, 50_000))
        .write("in/kept", noise(2, 50_000))
        .cinch("create a.cinch in")
        .succeeds();
    s.cinch("remove a.cinch in/secret")
        .succeeds()
        .says("`cinch compact --keep-last 1` frees them")
        .says("drops 1 earlier");
    assert_eq!(s.cinch("cat a.cinch --snapshot 1 in/secret").stdout, noise(1, 50_000));
    s.cinch("compact a.cinch --keep-last 1").succeeds();
    assert!(s.size("a.cinch") < 51_000 && s.cinch("cat a.cinch in/kept").stdout == noise(2, 50_000));
    assert_eq!(s.cinch("list a.cinch --snapshot 1").lines(), ["in", "in/kept"]);
}

#[test]
fn compact_keeps_the_snapshots_asked_for_with_their_parity() {
    let s = two_snapshots("--recovery 10");
    s.shell("cinch remove a.cinch in/link; cinch add a.cinch in; cinch compact a.cinch --snapshot 4,1")
        .succeeds();
    s.shell("cinch extract a.cinch --snapshot 1 -C one; cinch extract a.cinch --snapshot 2 -C two; test two/in/kept -ef two/in/link").succeeds();
    s.assert_same("first", "one/in");
    s.assert_same("in", "two/in");
    let snapshots = &s.cinch("info --json a.cinch").json()[0]["snapshots"];
    assert!(
        snapshots[1]["recovery_percent"] == 10.0 && snapshots[1]["entries"] == 6 && snapshots[2].is_null()
    );
}

#[test]
fn compact_replaces_nothing_if_what_it_would_keep_is_damaged() {
    let s = Scratch::new();
    s.write("f", noise(1, 9000)).cinch("create a.cinch f").succeeds();
    let mut bytes = s.read("a.cinch");
    bytes[5000] ^= 1;
    s.write("a.cinch", &bytes).cinch("compact a.cinch").exits(2).says("f: damaged").says("not compacted");
    assert!(s.read("a.cinch") == bytes && s.names(".").len() == 2);
}

#[test]
fn diff_names_each_difference() {
    let s = two_snapshots("");
    let expected = [
        "modified   in/changed",
        "removed    in/dir",
        "removed    in/dir/gone",
        "attributes in/kept",
        "attributes in/link",
        "added      in/new",
    ];
    assert_eq!(s.cinch("diff a.cinch --snapshot 1 --snapshot 2").exits(1).lines(), expected);
    assert_eq!(
        s.cinch("diff a.cinch --snapshot 1").exits(1).lines(),
        [&expected[..], &["removed    other"]].concat()
    );
    s.shell("cinch extract a.cinch -C out; cinch diff a.cinch -C out; cinch create b.cinch -C out .")
        .succeeds();
    assert_eq!(s.write("out/stray", "").cinch("diff b.cinch -C out").exits(1).lines(), ["added      stray"]);
}

/// A writer that is killed leaves some prefix of what it would have appended.
#[test]
fn cut_at_every_byte_of_an_add_the_last_commit_is_whole_and_the_next_add_works() {
    for flags in ["", "--recovery 1"] {
        let s = two_snapshots(flags);
        let (whole, archiver) = (s.read("a.cinch"), cinch::archiver().threads(1));
        let first_len = s.cinch("info --json a.cinch").json()[0]["snapshots"][0]["archive_bytes"]
            .as_u64()
            .unwrap() as usize;
        let mut options = cinch::CreateOptions::default();
        (options.base, options.level) = (Some(s.path(".")), Some(cinch::Level::Fast));
        for len in first_len..whole.len() {
            let archive = archiver.open_from(whole[..len].to_vec()).unwrap();
            assert_eq!(archive.test().unwrap().problems.is_empty(), len == first_len, "{len}");
            let committed = archive.info().snapshots.len();
            let changed = archive.at_snapshot(committed as u64).unwrap().read("in/changed").unwrap();
            assert_eq!(changed, [&b"before"[..], b"after"][committed - 1], "{len}");

            archiver
                .add(s.write("b.cinch", &whole[..len]).path("b.cinch"), &["in"], &options)
                .unwrap()
                .complete()
                .unwrap();
            let archive = archiver.open(s.path("b.cinch")).unwrap();
            archive.test().unwrap().complete().unwrap();
            assert!(
                archive.info().snapshots.len() == committed + 1 && archive.read("in/new").unwrap() == b"new",
                "{len}"
            );
        }
    }
}

#[test]
fn a_write_that_fails_at_any_point_leaves_the_archive_as_it_was() {
    let s = two_snapshots("--recovery 5");
    let before = s.write("in/more", noise(5, 20_000)).read("a.cinch");
    let after_len = before.len() as u64 + growth(&s, "cinch add a.cinch in");
    // `ulimit -f` counts KiB, so that is as finely as the binary's writes can be failed.
    for limit in 1..after_len / 1024 {
        s.write("a.cinch", &before)
            .shell(&format!("ulimit -f {limit}; cinch add a.cinch in"))
            .exits(2)
            .says("a.cinch: cannot write");
        assert!(s.read("a.cinch") == before, "{limit}");
    }
    s.shell("ulimit -f 1; cinch remove a.cinch in").exits(2);
    s.shell("ulimit -f 1; cinch compact --keep-all a.cinch").exits(2);
    assert!(s.read("a.cinch") == before && s.names(".") == ["a.cinch", "first", "in"]);
}

#[test]
fn a_signal_undoes_an_add_and_a_kill_leaves_a_tail_that_the_next_add_drops() {
    let s = two_snapshots("");
    let before = s.write("in/a-noise", noise(1, 30 << 20)).write("in/text", prose(8 << 20)).read("a.cinch");
    let has_grown = || s.size("a.cinch") > before.len() as u64;
    interrupt(&s, "add --method cm a.cinch in", Signal::TERM, has_grown).exits(2).says("interrupted");
    assert!(s.read("a.cinch") == before);
    s.write("a.cinch", [&before[..], &cinch_format::frame::MARKER].concat());
    assert_eq!(s.cinch("cat a.cinch in/changed").exits(1).says("snapshot 2 is whole").text(), "after");
    s.cinch("extract a.cinch --snapshot 2 -C out").succeeds();
    s.shell("cinch add a.cinch first; cinch test a.cinch").succeeds().says("dropped 4 unfinished bytes");
}

#[test]
fn a_tail_that_is_not_merely_torn_is_kept_beside_the_archive() {
    let s = two_snapshots("");
    let len = s.size("a.cinch");
    s.write("a.cinch", [s.read("a.cinch"), vec![7; 5000]].concat())
        .shell("cinch add a.cinch in; cinch test a.cinch")
        .succeeds();
    assert_eq!(s.cinch(&format!("cat a.cinch.tail-1 lost+found/bytes-{len}")).succeeds().stdout, [7; 5000]);
}

/// A loss of power can leave a file at its new length, with zeros where writes had not landed.
#[test]
fn a_commit_that_never_reached_the_disk_does_not_stop_the_next_add() {
    let s = two_snapshots("");
    let mut bytes = s.read("a.cinch");
    bytes.truncate(bytes.len() - cinch_format::frame::END_LEN);
    bytes.iter_mut().rev().take(30).for_each(|byte| *byte = 0);
    assert_eq!(s.write("a.cinch", bytes).cinch("cat a.cinch in/changed").exits(1).text(), "before");
    assert_eq!(
        s.shell("cinch add a.cinch in; cinch test a.cinch; cinch cat a.cinch in/changed").succeeds().text(),
        "after"
    );
}
