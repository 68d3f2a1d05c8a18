//! What extraction makes of owners, modes, clashing names and the remains of a killed run.

use std::fs;
use std::os::unix::fs::MetadataExt;

use cinch::{EntryKind, Owner};
use cinch_format::entry::Record;
use rustix::process::{Signal, geteuid};

use crate::common::{Run, Scratch, noise};
use crate::forge::{self, CONTENT, file, other};
use crate::machine::{interrupt, unprivileged};

fn mode(s: &Scratch, path: &str) -> u32 {
    s.status(path).mode() & 0o7777
}

fn with_mode(mut record: Record, mode: u32) -> Record {
    record.entry.mode = mode;
    record
}

fn folder(path: &str, mode: u32) -> Record {
    with_mode(other(path, EntryKind::Directory), mode)
}

fn owned(mut record: Record, id: u32) -> Record {
    record.entry.owner = Some(Owner { uid: id, gid: id, ..Owner::default() }.into());
    record
}

#[test]
fn a_cinch_archive_keeps_its_modes_whatever_the_umask() {
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![folder("d", 0o775), with_mode(file("d/f"), 0o666)]));
    s.shell("umask 027; cinch extract a.cinch -C out").succeeds();
    assert_eq!(["out", "out/d", "out/d/f"].map(|path| mode(&s, path)), [0o750, 0o775, 0o666]);
}

#[test]
fn root_must_say_whether_privileges_are_meant() {
    let mut capable = file("b");
    capable.entry.attributes = vec![(b"security.capability".into(), vec![1; 20])];
    let cases = [
        (owned(file("b"), 4322), "several owners"),
        (with_mode(file("b"), 0o4755), "setuid"),
        (other("b", EntryKind::CharDevice(1, 3)), "devices"),
        (capable, "capabilities"),
    ];
    for (record, what) in cases {
        let s = Scratch::new();
        s.write("a.cinch", forge::archive(vec![owned(file("a"), 4321), record]));
        if geteuid().is_root() {
            s.cinch("extract a.cinch -C out")
                .exits(2)
                .says(what)
                .says("--privileged")
                .says("--no-same-owner");
            assert!(!s.exists("out"));
        }
        s.cinch("extract a.cinch a -C part").succeeds();
        s.cinch("extract a.cinch -C out --no-same-owner").succeeds().never_says("owners were not");
        assert_eq!(s.status("out/a").uid(), geteuid().as_raw());
        s.shell("chmod 644 a.cinch").succeeds();
        Run::of(&mut unprivileged(&s, "extract a.cinch -C plain")).succeeds();
    }
}

#[test]
fn folders_above_a_selected_path_get_their_attributes_only_if_they_are_made() {
    let s = Scratch::new();
    s.write(
        "a.cinch",
        forge::archive(vec![folder("a", 0o710), folder("a/b", 0o750), file("a/b/f"), file("a/g")]),
    );
    s.shell("mkdir -p old/a; chmod 755 old/a").succeeds();
    s.cinch("extract a.cinch a/b/f -C new").succeeds().says("1 file");
    s.cinch("extract a.cinch a/b/f -C old --overwrite").succeeds();
    assert_eq!(
        ["new/a", "new/a/b", "old/a", "old/a/b"].map(|path| mode(&s, path)),
        [0o710, 0o750, 0o755, 0o750]
    );
    assert_eq!(s.status("new/a/b").mtime(), 0);
    assert_eq!(s.names("new/a"), ["b"]);
}

#[test]
fn the_archives_root_describes_the_target_only_if_that_is_made() {
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![folder(".", 0o710), file("f")]));
    s.shell("mkdir -m 755 old; cinch extract a.cinch -C new/; cinch extract a.cinch -C old --overwrite")
        .succeeds();
    assert_eq!([mode(&s, "new"), mode(&s, "old")], [0o710, 0o755]);
    assert_eq!(s.status("new").mtime(), 0);
}

#[test]
fn entries_that_strip_to_one_name_never_replace_each_other() {
    let s = Scratch::new();
    s.write("in/x/f", "one").write("in/y/f", "two").cinch("create a.cinch in").succeeds();
    s.shell("mkdir 1 2 3").succeeds();
    for flags in ["1", "2 --overwrite", "3 --skip-existing", "4", "5 --overwrite", "6 --skip-existing"] {
        s.cinch(&format!("extract a.cinch --strip-components 2 -C {flags}")).exits(1).says("clashes");
    }
}

#[test]
fn folders_that_strip_to_one_name_merge_and_are_no_more_open_than_either() {
    let s = Scratch::new();
    s.write(
        "a.cinch",
        forge::archive(vec![folder("x/d", 0o700), file("x/d/f"), folder("y/d", 0o755), file("y/d/g")]),
    );
    s.cinch("extract a.cinch --strip-components 1 -C out").succeeds().says("'x/d' and 'y/d' are merged");
    assert_eq!(mode(&s, "out/d"), 0o700);
    assert_eq!(s.names("out/d"), ["f", "g"]);
}

#[test]
fn names_that_differ_in_case_are_both_overwritten_where_they_are_two_files() {
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![file("D/F"), file("d/F"), file("d/f")]));
    s.write("out/D/F", "old").write("out/d/F", "old").write("out/d/f", "old");
    s.cinch("extract a.cinch -C out --overwrite").succeeds();
    assert_eq!(["out/D/F", "out/d/F", "out/d/f"].map(|path| s.read(path)), [CONTENT; 3]);
    assert_eq!(s.names("out/d"), ["F", "f"]);
}

#[test]
fn a_later_run_clears_the_temporary_file_of_a_killed_one() {
    let s = Scratch::new();
    s.write("d/f", noise(1, 3 << 20)).shell("cinch create a.cinch d; cinch convert a.cinch a.tar").succeeds();
    // The pipe stays open with only part of the file in it, so the run waits.
    s.shell("mkfifo pipe").succeeds();
    let tar = s.read("a.tar");
    let pipe = fs::File::options().read(true).write(true).open(s.path("pipe")).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| std::io::Write::write_all(&mut &pipe, &tar[..2 << 20]).unwrap());
        interrupt(&s, "extract pipe -C out", Signal::KILL, || {
            let is_under_way = writer.is_finished() && s.exists("out/d") && s.names("out/d").len() == 1;
            if is_under_way {
                s.cinch("extract a.cinch -C out").succeeds();
                assert_eq!(s.names("out/d").len(), 2, "a live run's file was removed");
            }
            is_under_way
        });
    });
    s.write("out/d/.cinch-notes.part", "mine").cinch("extract a.cinch -C out --skip-existing").succeeds();
    assert_eq!(s.names("out/d"), [".cinch-notes.part", "f"]);
}

#[test]
fn a_file_that_a_kill_left_unfinished_is_never_taken_for_an_existing_one() {
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![file("f")]));
    for flags in ["", "--skip-existing"] {
        s.write("out/f", "pla").shell("chmod 1200 out/f").succeeds();
        s.cinch(&format!("extract a.cinch -C out {flags}")).succeeds();
        assert_eq!(s.read("out/f"), CONTENT);
    }
}

#[test]
fn files_at_every_level_of_a_deep_tree_need_few_descriptors() {
    let s = Scratch::new();
    for depth in 0..200 {
        let folder = "d/".repeat(depth);
        s.write(format!("in/{folder}f"), depth.to_string()).write(format!("in/{folder}dd/g"), "beside");
    }
    s.shell("cinch create a.cinch in; ulimit -n 16; cinch extract a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn symbolic_links_and_fifos_that_share_a_link_group_are_hard_links_again() {
    let grouped = |mut record: Record, group| {
        record.entry.link_group = std::num::NonZeroU64::new(group);
        record
    };
    let links = ["a", "b"].map(|path| grouped(forge::link(path, "nowhere"), 1));
    let fifos = ["p", "q"].map(|path| grouped(other(path, EntryKind::Fifo), 2));
    let s = Scratch::new();
    s.write("a.cinch", forge::archive([links, fifos].concat()));
    for flags in ["", "--overwrite"] {
        s.cinch(&format!("extract a.cinch -C out {flags}")).succeeds();
        assert_eq!([s.status("out/b").nlink(), s.status("out/q").nlink()], [2, 2]);
    }
}
