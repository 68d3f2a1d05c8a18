//! No command that changes an archive loses what it held, or lets old content pass for new.

use cinch::codec::conformance::prose;
use cinch_format::frame::FrameType;

use crate::common::{Scratch, noise};
use crate::forge;

/// Changes a byte in the middle of the last frame of `kind` in `a.cinch`.
fn damage_last(s: &Scratch, kind: FrameType) {
    let mut bytes = s.read("a.cinch");
    let frame = forge::frames_of(&bytes, kind).pop().unwrap();
    bytes[(frame.offset + frame.end()) as usize / 2] ^= 0xFF;
    s.write("a.cinch", bytes);
}

/// `f` holds the number of each of three snapshots.
fn three_snapshots(flags: &str) -> Scratch {
    let s = Scratch::new();
    s.write("g", "other")
        .shell(&format!("echo 1 >f; cinch create {flags} a.cinch f g; for n in 2 3; do echo $n >f; cinch add a.cinch f; done"))
        .succeeds();
    s
}

fn versions(s: &Scratch, archive: &str) -> String {
    let version =
        |number| s.cinch(&format!("cat {archive} f --snapshot {number}")).succeeds().text().trim().to_owned();
    (1..=s.snapshots(archive).len()).map(version).collect()
}

#[test]
fn compact_must_be_told_which_snapshots_to_keep() {
    let s = three_snapshots("");
    let before = s.read("a.cinch");
    s.cinch("compact a.cinch").exits(2).says("--keep-last").says("--keep-all").says("--snapshot");
    assert!(s.read("a.cinch") == before);
    for (flags, kept) in [
        ("--keep-all", "123"),
        ("--keep-last 2", "23"),
        ("--keep-last 9", "123"),
        ("--keep-last 1 --snapshot 1", "13"),
    ] {
        s.write("a.cinch", &before).cinch(&format!("compact a.cinch {flags}")).succeeds();
        assert_eq!(versions(&s, "a.cinch"), kept, "{flags}");
    }
}

#[test]
fn compact_and_convert_keep_history_parity_filters_and_no_solid() {
    let s = three_snapshots("--no-solid --recovery 7 --exclude '*.o'");
    s.shell("cinch convert a.cinch b.cinch; cinch convert a.cinch c.cinch --level fast; cinch compact a.cinch --keep-all").succeeds();
    for archive in ["a.cinch", "b.cinch", "c.cinch"] {
        assert_eq!(versions(&s, archive), "123");
        let last = &s.snapshots(archive)[2];
        assert!(last["recovery_percent"] == 7.0 && last["exclude"][0] == "*.o", "{archive}");
        s.write("d/x", "x").write("d/y", "y").cinch(&format!("add {archive} d")).succeeds();
        assert_eq!(forge::frames_of(&s.read(archive), FrameType::BLOCK).len(), 6, "{archive}");
    }
    s.cinch("convert a.cinch one.cinch --snapshot 2").succeeds();
    assert_eq!(versions(&s, "one.cinch"), "2");
}

#[test]
fn compact_copies_the_blocks_that_it_keeps_and_leaves_nothing_of_the_rest() {
    let s = Scratch::new();
    s.write("kept", prose(50_000)).write("small", noise(1, 900)).write("secret", noise(2, 900));
    s.shell(
        "cinch create --method lzw a.cinch kept; cinch add a.cinch small secret; cinch remove a.cinch secret",
    )
    .succeeds();
    s.cinch("compact a.cinch --keep-last 1").succeeds();
    assert_eq!(s.cinch("list --json a.cinch kept").json()[0]["methods"][0], "lzw");
    let holds = |part: &[u8]| s.read("a.cinch").windows(16).any(|window| window == &part[100..116]);
    assert!(holds(&s.read("small")) && !holds(&s.read("secret")));
}

#[test]
fn add_from_the_wrong_folder_is_refused_until_it_says_what_is_meant() {
    let s = Scratch::new();
    s.write("A/one", "1")
        .write("A/two", "22")
        .write("B/three", "333")
        .cinch("create a.cinch -C A .")
        .succeeds();
    let before = s.read("a.cinch");
    s.cinch("add a.cinch -C B .")
        .exits(2)
        .says("2 of the 2 files")
        .says("--keep-missing")
        .says("--allow-removals");
    assert!(s.read("a.cinch") == before);
    s.cinch("add a.cinch -C B . --keep-missing").succeeds().says("1 added, 0 changed, 0 removed");
    assert_eq!(s.listed("a.cinch"), "one three two");
    s.write("a.cinch", before).cinch("add a.cinch -C B . --allow-removals").succeeds().says("2 removed");
    assert_eq!(s.listed("a.cinch"), "three");
}

#[test]
fn nine_in_ten_may_go_and_files_that_moved_do_not_count() {
    let s = Scratch::new();
    (0..20).for_each(|n| _ = s.write(format!("in/old/{n}"), format!("content {n}")));
    s.shell("cinch create a.cinch in; mv in/old in/new; cinch add a.cinch in")
        .succeeds()
        .says("20 added, 0 changed, 20 removed");
    s.shell("rm in/new/{1..19}; cinch add a.cinch in").exits(2).says("19 of the 20");
    s.write("in/new/1", "back").cinch("add a.cinch in").succeeds().says("0 added, 1 changed, 18 removed");
    s.shell("mv in elsewhere; ln -s elsewhere in; cinch add a.cinch in").exits(2).says("2 of the 2");
}

#[test]
fn what_is_kept_though_missing_never_lies_beneath_a_file() {
    let s = Scratch::new();
    s.write("in/x/child", "").write("in/x.txt", "").write("in/y", "");
    s.shell("cinch create a.cinch in; rm -r in/x in/y; echo >in/x; cinch add a.cinch in --keep-missing")
        .succeeds();
    assert_eq!(s.listed("a.cinch"), "in in/x in/x.txt in/y");
}

#[test]
fn nothing_new_points_at_a_damaged_block() {
    // A whole file is found again by its digest, and a part of one by its chunks.
    for change in ["cp f copy", "(cat f; echo more) >copy", "touch f; cp -p f copy"] {
        let s = Scratch::new();
        s.write("f", noise(1, 600_000)).cinch("create a.cinch f").succeeds();
        damage_last(&s, FrameType::BLOCK);
        s.shell(&format!("{change}; cinch add a.cinch f copy")).exits(1).says("stored again");
        assert!(s.cinch("cat a.cinch copy").succeeds().stdout == s.read("copy"), "{change}");
    }
}

#[test]
fn a_snapshot_that_was_cut_short_is_set_aside_as_an_archive() {
    for command in ["add a.cinch f", "remove a.cinch f", "compact a.cinch"] {
        let s = Scratch::new();
        s.write("f", "first").write("only", noise(1, 5000));
        s.shell("cinch create a.cinch f; cinch add a.cinch only; truncate -s -40 a.cinch").succeeds();
        s.cinch(command).succeeds().says("a.cinch.tail-1");
        s.shell("cinch test a.cinch; cinch cat a.cinch.tail-1 only | cmp - only").succeeds();
    }
}

#[test]
fn a_lost_page_never_lets_old_content_pass_for_new() {
    let s = three_snapshots("");
    let mut bytes = s.read("a.cinch");
    for page in forge::frames_of(&bytes, FrameType::PAGE).iter().rev().take(2) {
        bytes[page.end() as usize - 6] ^= 1;
    }
    s.write("a.cinch", bytes).cinch("extract a.cinch -C out").exits(1).says("may be missing");
    assert_eq!(s.names("out"), ["g"]);
    s.cinch("repair a.cinch -o b.cinch").exits(1);
    assert_eq!(s.listed("b.cinch"), "g");
    assert_eq!(s.cinch("cat b.cinch f --snapshot 2").text(), "2\n");
}

#[test]
fn no_one_damaged_byte_in_a_long_index_loses_an_entry() {
    let s = Scratch::new();
    let mut sound = Vec::new();
    let mut writer =
        cinch::archiver().writer(cinch::Output::stream(&mut sound), &Default::default()).unwrap();
    (0..2000).for_each(|n| writer.add_bytes(n.to_string(), n.to_string()).unwrap());
    writer.finish().unwrap().complete().unwrap();
    assert_eq!(forge::frames_of(&sound, FrameType::GUARD).len(), 1);
    for frame in forge::frames(&sound).into_iter().filter(|frame| frame.kind != FrameType::BLOCK) {
        for at in [frame.offset, frame.offset + 6, (frame.offset + frame.end()) / 2, frame.end() - 1] {
            let mut bytes = sound.clone();
            bytes[at as usize] ^= 0x55;
            assert_eq!(s.write("a.cinch", bytes).cinch("list a.cinch").lines().len(), 2000, "{frame:?} {at}");
            s.cinch("test a.cinch").exits(1);
        }
    }
}

#[test]
fn a_file_that_keeps_its_size_time_and_checksum_is_still_seen_to_change() {
    let ending_in_its_crc = |text: &[u8]| [text, &crc32fast::hash(text).to_le_bytes()].concat();
    let (old, new) = (ending_in_its_crc(b"old text"), ending_in_its_crc(b"new text"));
    assert_eq!(crc32fast::hash(&old), crc32fast::hash(&new));
    let s = Scratch::new();
    s.write("f", old).shell("touch -d @9 f; cinch create a.cinch f").succeeds();
    s.write("f", &new).shell("touch -d @9 f").succeeds();
    assert_eq!(s.cinch("diff a.cinch").exits(1).lines(), ["modified   f"]);
    s.cinch("add a.cinch f").succeeds().says("1 changed");
    assert_eq!(s.cinch("cat a.cinch f").stdout, new);
    assert_eq!(s.cinch("diff a.cinch --snapshot 1,2").exits(1).lines(), ["modified   f"]);
}

#[test]
fn a_partial_add_links_exactly_the_names_that_are_one_file() {
    for (change, given, linked) in [
        ("true", "b", "a=b"),
        ("ln a c", "c", "a=b a=c b=c"),
        ("ln d c", "c", "a=b c=d"),
        ("cp -p a t; mv t a; ln a c", "a c", "a=c"),
        ("cp -p b t; mv t b", "b", ""),
        ("echo longer >a", "a", ""),
        ("echo longer >a", "a b", "a=b"),
    ] {
        let s = Scratch::new();
        s.shell(&format!(
            "echo x >a; ln a b; cp -p a d; cinch create A a b d; {change}; cinch add A {given}"
        ))
        .succeeds();
        let pairs = "cinch extract A -C out; cd out; for x in *; do for y in *; do \
                     if [[ $x < $y && $x -ef $y ]]; then echo $x=$y; fi; done; done";
        assert_eq!(s.shell(pairs).succeeds().lines().join(" "), linked, "{change}");
    }
}

#[test]
fn an_archive_remembers_what_it_leaves_out() {
    let s = Scratch::new();
    s.write("in/.env", "secret").write("in/a", "").write("in/b.o", "").write("in/.gitignore", "*.o");
    s.shell("cinch create a.cinch in --exclude .env --gitignore; cinch diff a.cinch; cinch add a.cinch in")
        .succeeds();
    s.shell(
        "cinch remove a.cinch in/a; cinch compact a.cinch --keep-last 1; cinch add a.cinch in --exclude a",
    )
    .succeeds();
    s.cinch("add a.cinch in/.env").succeeds().says("the archive excludes '.env'").says("--reset-excludes");
    s.cinch("add a.cinch in").succeeds();
    assert_eq!(s.listed("a.cinch"), "in in/.gitignore");
    assert!(s.cinch("info a.cinch").text().contains("Leaves out: '.env', 'a', what git ignores"));
    s.cinch("add a.cinch in --reset-excludes").succeeds().says("3 added");
}
