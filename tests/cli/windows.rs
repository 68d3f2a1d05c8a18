//! What is particular to Windows.

use std::fs;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};

use crate::common::{Run, Scratch};
use crate::forge::{self, CONTENT, file, link};

const READ_ONLY: u32 = 1;
const HIDDEN: u32 = 2;
const SYSTEM: u32 = 4;

#[test]
fn a_name_that_windows_would_misread_is_written_as_a_substitute_and_named() {
    let s = Scratch::new();
    let names = [r"..\up", "C:/drive", "CON", "aux/1", "aux/2", "dot.", "file:stream"];
    s.write("a.cinch", forge::archive(names.map(file).into()));
    let run = s.cinch("extract a.cinch -C out").exits(1);
    let run = run.says("CON: that name cannot be used here, so it is called '%43ON'");
    assert_eq!(run.stderr.matches("cannot be used here").count(), 6, "{}", run.stderr);
    for path in ["..%5Cup", "C%3A/drive", "%43ON", "%61ux/1", "%61ux/2", "dot%2E", "file%3Astream"] {
        assert_eq!(s.read(format!("out/{path}")), CONTENT);
    }
    assert_eq!(s.names("."), ["a.cinch", "out"]);
    assert_eq!(s.cinch("cat a.cinch file:stream").succeeds().stdout, CONTENT);
}

#[test]
fn of_two_names_that_clash_one_is_written_and_the_other_named() {
    for flags in ["", "--overwrite"] {
        for names in [["README", "readme"], ["a%3A", "a:"]] {
            let s = Scratch::new();
            s.write("a.cinch", forge::archive(names.map(file).into())).write("out/other", "");
            s.cinch(&format!("extract a.cinch -C out {flags}")).exits(1).says("its name clashes here");
            assert_eq!(s.names("out").len(), 2);
        }
    }
}

#[test]
fn a_link_is_made_or_named_and_nothing_is_written_through_it() {
    let s = Scratch::new();
    s.write("outside/kept", "").write("a.cinch", forge::archive(vec![link("l", "../outside"), file("z")]));
    let run = s.cinch("extract a.cinch -C out");
    if s.exists("out/l") {
        run.succeeds();
        assert_eq!(s.names("out/l"), ["kept"]);
    } else {
        run.exits(1).says("l: cannot create: a symbolic link takes Developer Mode");
    }
    assert_eq!(s.read("out/z"), CONTENT);
    s.write("b.cinch", forge::archive(vec![file("l/planted")])).cinch("extract b.cinch -C out --overwrite");
    assert_eq!(s.names("outside"), ["kept"]);
}

#[test]
fn a_path_may_be_longer_than_260_characters() {
    let s = Scratch::new();
    let folder = format!("in{}", "/a folder with a long name".repeat(30));
    s.write(format!("{folder}/file"), "deep").round_trip("");
    Run::of(s.command("create").arg(format!("{folder}/b.cinch")).arg(format!("{folder}/file"))).succeeds();
    let run = Run::of(s.command("cat").arg(format!("{folder}/b.cinch")).arg(format!("{folder}/file")));
    assert_eq!(run.succeeds().stdout, b"deep");
}

#[test]
fn the_read_only_hidden_and_system_flags_come_back() {
    let s = Scratch::new();
    s.write("in/0", "");
    for flags in [READ_ONLY, HIDDEN, READ_ONLY | HIDDEN | SYSTEM] {
        let path = s.path(format!("in/{flags}"));
        fs::File::options().write(true).create_new(true).attributes(flags).open(path).unwrap();
    }
    s.round_trip("");
    for name in s.names("in") {
        assert_eq!((s.status(format!("out/in/{name}")).file_attributes() & 7).to_string(), name);
    }
}

#[test]
fn paths_may_have_drives_backslashes_and_wildcards() {
    let s = Scratch::new();
    s.write("in/a.TXT", "").write("in/b.txt", "").write("in/c.doc", "").write("in/sub/d.txt", "d");
    s.cinch(r"create 1.cinch in\*.txt").succeeds();
    assert_eq!(s.listed("1.cinch"), "in/a.TXT in/b.txt");
    s.cinch(r"create 2.cinch -C in *.* --exclude *.doc --exclude sub\*").succeeds();
    assert_eq!(s.listed("2.c*"), "a.TXT b.txt sub");
    s.cinch("list *.cinch").exits(2).says("it matches more than one file").says("ForEach-Object");
    s.cinch("create 3.cinch *.none").exits(2).says("*.none");

    let absolute = s.path(r"in\sub");
    Run::of(s.command("create 4.cinch").arg(&absolute)).succeeds();
    let listed = s.listed("4.cinch");
    assert!(listed.ends_with("/in/sub/d.txt") && !listed.contains([':', '\\']), "{listed}");
    assert_eq!(Run::of(s.command("cat 4.cinch").arg(absolute.join("d.txt"))).succeeds().stdout, b"d");
    Run::of(s.command("create 5.cinch in --exclude").arg(&absolute)).succeeds();
    assert_eq!(s.listed("5.cinch"), "in in/a.TXT in/b.txt in/c.doc");
}

#[test]
fn a_file_that_another_program_keeps_to_itself_is_named_and_the_rest_stored() {
    let s = Scratch::new();
    s.write("in/busy", "").write("in/free", "");
    let _busy = fs::File::options().read(true).share_mode(0).open(s.path("in/busy")).unwrap();
    s.cinch("create a.cinch in").exits(1).says("in/busy: cannot open");
    assert_eq!(s.listed("a.cinch"), "in in/free");
}

#[test]
fn mount_says_why_it_is_missing() {
    Scratch::new().cinch("mount a.cinch m").exits(2).says("cannot mount");
}
