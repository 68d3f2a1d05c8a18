//! Every kind of thing that a folder can hold comes back.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, symlink};
use std::path::Path;

use rustix::fs::{XattrFlags, getxattr, setxattr};

use crate::common::{Run, Scratch, noise};
use crate::machine::{unprivileged, while_held};

#[test]
fn odd_names_come_back_and_never_reach_the_terminal_raw() {
    let s = Scratch::new();
    let names: [&[u8]; 9] = [
        b"caf\xE9",
        b"Case",
        b"case",
        b"\xC3\xA9",
        b"e\xCC\x81",
        b"a\nb",
        b"\x1B[31m",
        b"back\\slash",
        b"-dash",
    ];
    names.iter().for_each(|name| _ = s.write(Path::new("in").join(OsStr::from_bytes(name)), name));
    s.round_trip("");
    let list = s.cinch("list a.cinch").succeeds();
    for shown in [r"in/caf\xe9", r"in/a\nb", r"in/\x1b[31m", r"in/back\\slash"] {
        assert!(list.lines().contains(&shown), "{shown}");
    }
    for flags in ["", "-l", "--json"] {
        let list = s.cinch(&format!("list {flags} a.cinch")).succeeds();
        assert!(list.lines().len() == 10 && !list.stdout.contains(&0x1B));
    }
    assert!(s.cinch("list -0 a.cinch").stdout.split(|&byte| byte == 0).any(|name| name == b"in/caf\xE9"));
    assert!(s.cinch("list --json a.cinch").json().iter().any(|entry| entry["path_hex"] == "696e2f636166e9"));
}

#[test]
fn two_entries_that_land_on_one_name_do_not_overwrite_each_other() {
    let s = Scratch::new();
    s.write("a/x", "first").write("b/x", "second").cinch("create a.cinch a b").succeeds();
    s.cinch("extract a.cinch --strip-components 1 --overwrite --threads 1 -C out")
        .exits(1)
        .says("b/x")
        .says("clashes");
    assert_eq!(s.read("out/x"), b"first");
}

#[test]
fn empty_things_and_links_are_stored_as_they_are() {
    let s = Scratch::new();
    s.write("in/empty", "")
        .write("in/dir/file", "x")
        .shell("mkdir in/void; ln -s nowhere in/dangling; ln -s dir in/link")
        .succeeds();
    s.round_trip("");
    s.cinch("create b.cinch in/link").succeeds();
    assert_eq!(s.cinch("list --json b.cinch").json()[0]["target"], "dir");
}

#[test]
fn dereferencing_stores_targets_and_stops_at_a_loop() {
    let s = Scratch::new();
    s.write("real/file", "x")
        .shell("mkdir in; ln -s ../real in/link; ln -s ../in real/loop; ln -s gone in/dangling")
        .succeeds();
    s.cinch("create --dereference a.cinch in").exits(1).says("in/link/loop");
    assert_eq!(s.cinch("list a.cinch").lines(), ["in", "in/dangling", "in/link", "in/link/file"]);
}

#[test]
fn hard_links_are_one_file_again_and_each_extracts_alone() {
    let s = Scratch::new();
    s.write("in/a", "shared").write("in/copy", "shared").shell("mkdir in/d; ln in/a in/d/b").succeeds();
    s.round_trip("");
    assert_eq!(s.status("out/in/a").ino(), s.status("out/in/d/b").ino());
    assert_eq!(s.status("out/in/copy").nlink(), 1);
    s.cinch("extract a.cinch --overwrite -C out").succeeds();
    assert_eq!((s.status("out/in/a").nlink(), s.names("out/in/d")), (2, vec!["b".to_owned()]));
    s.cinch("extract a.cinch in/d/b -C alone").succeeds();
    assert_eq!(s.read("alone/in/d/b"), b"shared");
}

#[test]
fn a_sparse_file_past_4_gib_keeps_its_holes() {
    let s = Scratch::new();
    let file = File::create(s.path("sparse")).unwrap();
    file.write_all_at(b"near", 1 << 20).and_then(|()| file.write_all_at(b"far", 5 << 30)).unwrap();
    file.set_len(6 << 30).unwrap();
    s.shell("truncate -s 1G void; cinch create a.cinch sparse void; cinch test a.cinch; cinch extract a.cinch -C out").succeeds();
    assert!(s.size("a.cinch") < 2000 && s.status("out/sparse").blocks() < 1000);
    assert_eq!(
        (s.size("out/sparse"), s.size("out/void"), s.status("out/void").blocks()),
        (6 << 30, 1 << 30, 0)
    );
    let mut far = [1; 5];
    File::open(s.path("out/sparse")).unwrap().read_exact_at(&mut far, (5 << 30) - 1).unwrap();
    assert_eq!(&far, b"\0far\0");
}

#[test]
fn more_than_65535_entries_need_no_flag() {
    let s = Scratch::new();
    s.shell("mkdir in; cd in; seq 66000 | xargs touch; echo last >66000").succeeds();
    s.cinch("create a.cinch in").succeeds();
    assert_eq!(s.cinch("list a.cinch").lines().len(), 66_001);
    assert_eq!(s.cinch("cat a.cinch in/66000").text(), "last\n");
    s.cinch("extract a.cinch -C out").succeeds();
    assert_eq!(s.names("out/in").len(), 66_000);
}

#[test]
fn a_path_past_4096_bytes_comes_back() {
    let s = Scratch::new();
    let descend = |make: &str| format!("for n in $(seq 45); do {make} cd {0}; done", "d".repeat(200));
    s.shell(&format!(
        "mkdir in; cd in; {}; echo deep >f; ln -s f l",
        descend(&format!("mkdir {};", "d".repeat(200)))
    ))
    .succeeds();
    s.shell("cinch create a.cinch in; cinch extract a.cinch -C out").succeeds();
    assert_eq!(s.shell(&format!("cd out/in; {}; cat l", descend(""))).succeeds().text(), "deep\n");
}

#[test]
fn times_before_1970_and_after_2038_keep_their_nanoseconds() {
    let s = Scratch::new();
    s.write("in/old", "").write("in/new", "x");
    s.shell("touch -d @-86400.25 in/old; touch -d @4102444800.123456789 in/new; ln -s x in/l; touch -hd @5.5 in/l").succeeds();
    s.round_trip("");
    assert_eq!((s.status("out/in/old").mtime(), s.status("out/in/old").mtime_nsec()), (-86_401, 750_000_000));
    assert_eq!(
        (s.status("out/in/new").mtime(), s.status("out/in/new").mtime_nsec()),
        (4_102_444_800, 123_456_789)
    );
}

#[test]
fn a_time_that_the_target_cannot_hold_gets_a_warning() {
    let mut record = crate::forge::file("far");
    // No file system keeps nanoseconds in the last second that there is.
    record.entry.modified = cinch::Timestamp { seconds: i64::MAX, nanoseconds: 1 };
    let s = Scratch::new();
    s.write("a.cinch", crate::forge::archive(vec![record]))
        .cinch("extract a.cinch")
        .succeeds()
        .says("far: this file system cannot hold");
    s.cinch("list -l a.cinch").succeeds();
}

#[test]
fn extended_attributes_come_back_on_files_and_folders() {
    let s = Scratch::new();
    s.write("in/d/f", "x");
    for path in ["in/d", "in/d/f"] {
        setxattr(s.path(path), "user.tag", &[7; 1000], XattrFlags::empty())
            .expect("the temporary folder takes attributes");
    }
    s.round_trip("");
    for path in ["out/in/d", "out/in/d/f"] {
        let mut value = [0; 1001];
        assert_eq!((getxattr(s.path(path), "user.tag", &mut value), value[999]), (Ok(1000), 7));
    }
}

#[test]
fn read_only_folders_with_children_come_back_for_an_ordinary_user() {
    let s = Scratch::new();
    s.write("in/locked/inner/file", noise(1, 3 << 20))
        .shell("chmod 444 in/locked/inner/file; chmod 555 in/locked/inner in/locked")
        .succeeds();
    s.cinch("create a.cinch in").succeeds();
    for flags in ["", "--overwrite"] {
        Run::of(&mut unprivileged(&s, &format!("extract a.cinch -C out {flags}"))).succeeds();
        s.assert_same("in", "out/in");
    }
    s.shell("chmod -R u+w in out").succeeds();
}

#[test]
fn fifos_and_devices_are_recorded_unopened_and_sockets_skipped() {
    let s = Scratch::new();
    s.shell("mkdir in; mkfifo -m 640 in/pipe").succeeds();
    let _socket = std::os::unix::net::UnixListener::bind(s.path("in/socket")).unwrap();
    s.cinch("create a.cinch in /dev/zero").succeeds().says("in/socket: skipped");
    let kinds: Vec<_> =
        s.cinch("list --json a.cinch").json().iter().map(|entry| entry["kind"].to_string()).collect();
    assert_eq!(kinds, [r#""char-device""#, r#""directory""#, r#""fifo""#]);
    s.cinch("extract a.cinch -C out --no-same-owner").succeeds();
    assert!(s.status("out/in/pipe").file_type().is_fifo() && s.status("out/in/pipe").mode() & 0o777 == 0o640);
}

#[test]
fn a_file_that_understates_its_size_is_read_to_its_end() {
    let s = Scratch::new();
    s.cinch("create a.cinch /proc/version").succeeds();
    assert_eq!(s.cinch("cat a.cinch proc/version").stdout, fs::read("/proc/version").unwrap());
}

#[test]
fn files_that_change_during_create_are_named_and_the_rest_are_whole() {
    let s = Scratch::new();
    s.write("in/a", noise(1, 48 << 20));
    for name in ["grows", "shrinks", "vanishes", "stays"] {
        s.write(format!("in/z-{name}"), name).write(format!("in/z-large-{name}"), noise(2, 3 << 20));
    }
    let meddle = || {
        _ = s
            .shell("cd in; for f in *grows; do echo more >>$f; done; truncate -s 3 *shrinks; rm *vanishes")
            .succeeds()
    };
    let run = while_held(s.command("create --level fast --threads 1 - in"), |_| meddle()).exits(1);
    for name in ["z-grows", "z-shrinks", "z-vanishes", "z-large-grows", "z-large-shrinks", "z-large-vanishes"]
    {
        assert!(run.stderr.contains(name), "{name} in {}", run.stderr);
    }
    s.write("a.cinch", run.never_says("stays").stdout)
        .shell("cinch test a.cinch; cinch extract a.cinch -C out")
        .succeeds();
    s.shell("for f in a z-stays z-large-stays z-large-shrinks; do cmp in/$f out/in/$f; done").succeeds();
}

#[test]
fn unreadable_files_and_folders_are_named_and_the_rest_stored() {
    let s = Scratch::new();
    s.write("in/secret", "x")
        .write("in/closed/file", "x")
        .write("in/open", "y")
        .shell("chmod 0 in/secret in/closed")
        .succeeds();
    Run::of(&mut unprivileged(&s, "create a.cinch in"))
        .exits(1)
        .says("in/secret: cannot open: Permission denied")
        .says("in/closed: cannot list");
    assert_eq!(s.cinch("list a.cinch").succeeds().lines(), ["in", "in/closed", "in/open"]);
    s.shell("chmod 700 in/closed").succeeds();
}

#[test]
fn the_archive_is_left_out_of_itself() {
    let s = Scratch::new();
    s.write("file", "x");
    for line in [
        "cinch create a.cinch .",
        "cinch create --overwrite a.cinch *",
        "cinch create - . >a.cinch",
        "cinch add a.cinch .",
    ] {
        s.shell(line).succeeds();
        assert_eq!(s.cinch("list a.cinch").lines(), ["file"], "{line}");
    }
}

#[test]
fn every_spelling_of_a_path_gives_one_clean_name() {
    let s = Scratch::new();
    s.write("a/f", "x").write("sub/a/f", "other");
    s.cinch("create one.cinch a ./a a/ a//f sub/../a").succeeds();
    s.cinch("create two.cinch -C sub ../a").succeeds();
    assert_eq!([s.cinch("list one.cinch").lines(), s.cinch("list two.cinch").lines()], [["a", "a/f"]; 2]);
    s.cinch(&format!("create three.cinch {}", s.path("a/f").display())).succeeds();
    assert_eq!(Path::new("/").join(s.cinch("list three.cinch").lines()[0]), s.path("a/f"));
    s.cinch("create clash.cinch -C sub a ../a").exits(2).says("both need this name");
    symlink("a", s.path("link")).unwrap();
    s.cinch("create clash.cinch link link/f").exits(2).says("both need this name");
    assert!(!s.exists("clash.cinch"));
}

#[test]
fn a_list_of_files_works_however_it_was_saved() {
    let s = Scratch::new();
    s.write("a b", "1").write("é", "2").write("unlisted", "3");
    let utf16: Vec<u8> = "\u{FEFF}a b\r\né\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for list in ["a b\né".as_bytes(), "\u{FEFF}a b\r\n\r\né\r\n".as_bytes(), "a b\0é\0".as_bytes(), &utf16]
    {
        s.write("list", list).cinch("create --overwrite a.cinch --files-from list").succeeds();
        assert_eq!(s.cinch("list a.cinch").lines(), ["a b", "é"]);
    }
}

#[test]
fn a_path_that_matches_nothing_fails_with_a_suggestion() {
    let s = Scratch::new();
    s.write("notes.txt", "x")
        .cinch("create a.cinch notes.txt ntoes.txt")
        .exits(2)
        .says("ntoes.txt")
        .says("did you mean 'notes.txt'");
    assert_eq!(s.names("."), ["notes.txt"]);
    s.cinch("create a.cinch notes.txt").succeeds();
    for command in ["list", "extract", "cat", "remove"] {
        s.cinch(&format!("{command} a.cinch note.txt"))
            .exits(2)
            .says("note.txt: not in the archive")
            .says("'notes.txt'");
    }
}

#[test]
fn excludes_and_gitignore_leave_out_only_what_they_name() {
    let s = Scratch::new();
    for path in [
        "in/a.o",
        "in/.hidden",
        "in/build/x",
        "in/src/b.o",
        "in/src/build",
        "in/src/keep.log",
        "in/src/c.log",
    ] {
        s.write(path, "x");
    }
    s.write("in/.gitignore", "*.log\n").write("in/src/.gitignore", "!keep.log\n");
    s.cinch("create a.cinch in --exclude *.o --exclude build/ --exclude .gitignore --gitignore").succeeds();
    assert_eq!(
        s.cinch("list a.cinch").lines(),
        ["in", "in/.hidden", "in/src", "in/src/build", "in/src/keep.log"]
    );
    s.cinch("create b.cinch in").succeeds();
    assert_eq!(s.cinch("list b.cinch").lines().len(), 12);
}
