//! What a backup that no one watches needs.

use std::fs::File;

use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};

const CACHE_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# a cache\n";

#[test]
fn one_command_makes_the_archive_and_then_adds_to_it() {
    let s = Scratch::new();
    s.write("f", "x").write("key", IDENTITY).cinch("add a.cinch f").exits(2).says("--create");
    let add = format!("add --create --recipient {RECIPIENT} --identity key");
    for _ in 0..2 {
        s.cinch(&format!("{add} a.cinch f")).succeeds();
    }
    assert_eq!(s.snapshots("a.cinch --identity key").len(), 2);
    s.cinch("list a.cinch").exits(2).says("--identity");
    s.shell("cinch add --create plain.cinch f; cinch add --create --encrypt plain.cinch f")
        .exits(2)
        .says("not encrypted");
    s.cinch("add --create a.zip f").exits(2).says("for cinch archives");
    s.cinch("add --create - f").exits(2).says("in a file");
    s.cinch("add --create f key").exits(2);
    assert!(s.read("f") == b"x" && !s.exists("a.zip"));
}

#[test]
fn adding_a_path_that_was_deleted_records_that() {
    let s = Scratch::new();
    s.write("file", "1").write("folder/a", "22").write("kept", "333").write("other", "4444");
    s.shell("cinch create a.cinch file folder kept other; rm -r file folder other").succeeds();
    s.cinch("add a.cinch file folder/").succeeds().says("2 removed").says("file: no longer on disk");
    s.cinch("add a.cinch other --keep-missing").succeeds().says("0 removed");
    assert_eq!(s.listed("a.cinch"), "kept other");
    s.cinch("add a.cinch file kept").succeeds().says("snapshot 1 was the last to have it");
    for args in ["kept typo", "kept/", "-C nowhere kept"] {
        s.cinch(&format!("add a.cinch {args}")).exits(2).says("cannot read");
    }
}

#[test]
fn a_missing_folder_that_is_nearly_all_of_the_archive_is_not_removed_unasked() {
    let s = Scratch::new();
    s.write("disk/a", "1").write("disk/b", "22").shell("cinch create a.cinch disk; mv disk moved").succeeds();
    s.cinch("add a.cinch disk").exits(2).says("2 of the 2 files").says("--allow-removals");
    s.cinch("add a.cinch disk moved").succeeds().says("2 added, 0 changed, 2 removed");
}

#[test]
fn tagged_caches_and_listed_globs_are_left_out_and_the_archive_remembers_them() {
    let s = Scratch::new();
    s.write("in/cache/CACHEDIR.TAG", CACHE_TAG).write("in/cache/deep/x", "").write("in/a.o", "");
    s.write("in/false/CACHEDIR.TAG", "Signature: of something else, which is just as long")
        .write("in/false/x", "");
    s.write("globs", "\u{FEFF}# built\r\n*.o\r\n");
    let expected = "in in/cache in/cache/CACHEDIR.TAG in/false in/false/CACHEDIR.TAG in/false/x";
    s.cinch("create a.cinch in --exclude-caches --exclude-from globs --one-file-system").succeeds();
    assert_eq!(s.listed("a.cinch"), expected);
    s.shell("cinch compact a.cinch; cinch add a.cinch in; cinch diff a.cinch").succeeds();
    assert_eq!(s.listed("a.cinch"), expected);
    assert!(s.cinch("info a.cinch").text().contains("Leaves out: '*.o', tagged caches, other file systems"));
    s.cinch("add a.cinch in --reset-excludes").succeeds().says("2 added");
    s.cinch("add a.cinch in --exclude-from missing").exits(2).says("missing: cannot read");
    s.cinch("add a.cinch --files-from - --exclude-from -").exits(2).says("only one thing");
}

#[test]
fn one_file_system_stops_at_a_folder_on_another_but_keeps_what_was_given_by_name() {
    let s = Scratch::new();
    s.write("in/f", "").shell("ln -s /proc/sys/kernel/random in/mounted").succeeds();
    s.cinch("create a.cinch in --dereference --one-file-system").succeeds();
    assert_eq!(s.listed("a.cinch"), "in in/f in/mounted");
    s.shell("cinch add a.cinch in/mounted/boot_id; cinch add a.cinch in").succeeds();
    assert_eq!(s.listed("a.cinch"), "in in/f in/mounted in/mounted/boot_id");
}

#[test]
fn a_dry_run_lists_what_would_change_and_writes_nothing() {
    let s = Scratch::new();
    s.write("in/gone", "1").write("in/mode", "22").write("in/same", "333").write("in/text", "4444");
    for command in ["create", "add --create"] {
        let run = s
            .cinch(&format!("{command} a.cinch in --exclude [gmt]* --dry-run"))
            .succeeds()
            .says("1 file, 3 B");
        assert_eq!(run.lines(), ["added      in", "added      in/same"]);
    }
    assert!(s.names(".") == ["in"] && !s.exists(s.cache_folder()));
    s.shell("cinch create a.cinch in; cp a.cinch before; rm in/gone; chmod 600 in/mode").succeeds();
    let run = s.write("in/new", "new").write("in/text", "four").cinch("add a.cinch in --dry-run").succeeds();
    let expected = ["removed    in/gone", "attributes in/mode", "added      in/new", "modified   in/text"];
    assert_eq!(run.says("1 added, 2 changed, 1 removed").lines(), expected);
    s.shell("cmp a.cinch before; test $(stat -c %a a.cinch) = $(stat -c %a before)").succeeds();
    s.cinch("add a.cinch in").succeeds().says("1 added, 2 changed, 1 removed");
}

#[test]
fn a_snapshot_that_is_still_being_written_is_not_damage() {
    let s = Scratch::new();
    s.write("f", "first").cinch("create --recovery 10 a.cinch f").succeeds();
    let first_len = s.size("a.cinch") as usize;
    let whole = s.write("f", noise(1, 3000)).shell("cinch add a.cinch f; cat a.cinch").succeeds().stdout;
    let writer = File::open(s.path("a.cinch")).unwrap();
    writer.lock().unwrap();
    let archiver = cinch::archiver().threads(1);
    for len in (first_len + 1..whole.len()).step_by(7) {
        let archive = archiver.open(s.write("a.cinch", &whole[..len]).path("a.cinch")).unwrap();
        archive.test().unwrap().complete().unwrap();
        assert_eq!(archive.read("f").unwrap(), b"first", "{len}");
    }
    s.cinch("test a.cinch").succeeds().says("another process is writing");
    writer.unlock().unwrap();
    s.cinch("test a.cinch").exits(1).says("damaged");
}

#[test]
fn the_guides_nightly_backup_restores_the_system() {
    let guide = include_str!("../../docs/guide.md");
    let section = guide.split("## Back up a system").nth(1).unwrap().split("\n## ").next().unwrap();
    let blocks = section.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    let [set_up, night, restore] = blocks.collect::<Vec<_>>()[..] else {
        panic!("the recipe has other steps")
    };

    let s = Scratch::new();
    s.write("photos/etc/passwd", "root")
        .write("photos/var/log/syslog", "boot\n")
        .write("photos/tmp/scratch", "");
    s.shell("cd photos; mkfifo etc/pipe; ln -s etc/passwd link; ln etc/passwd twin; chmod 4750 twin")
        .succeeds();
    s.shell(&format!("{set_up}{night}echo more >>photos/var/log/syslog; rm photos/link\n{night}{restore}"))
        .succeeds();
    s.shell("touch -r photos/tmp stamp; rm photos/tmp/scratch; touch -r stamp photos/tmp").succeeds();
    s.assert_same("photos", "new-root");
}
