//! --include, --exclude and --files-from on the commands that read.

use std::os::unix::fs::MetadataExt;

use crate::common::Scratch;

const ARCHIVES: [&str; 3] = ["a.cinch", "a.zip", "a.tar.gz"];

/// Each file holds its own name's last part. `in/doc/build` is a file, and `in/build` a folder.
fn with_archives() -> Scratch {
    let s = Scratch::new();
    for path in ["in/a.c", "in/a.o", "in/build/b.c", "in/doc/build", "in/doc/c.md", "in/src/d.c"] {
        s.write(path, format!("{} ", path.rsplit('/').next().unwrap()));
    }
    s.shell("chmod 700 in/src").succeeds();
    for archive in ARCHIVES {
        s.cinch(&format!("create {archive} in")).succeeds();
    }
    s
}

fn files_in(s: &Scratch, folder: &str) -> String {
    s.shell(&format!("cd {folder}; find in -type f | LC_ALL=C sort")).succeeds().lines().join(" ")
}

#[test]
fn every_reading_command_picks_the_same_files_in_every_format() {
    let s = with_archives();
    s.write("list", "\u{FEFF}in/a.o\r\n\r\n\"./in/src/\"\r\n").write("globs", "# objects\n*.o\n");
    let picks = [
        ("--include *.c", "in/a.c in/build/b.c in/src/d.c"),
        ("--include *.c --include *.md --exclude build", "in/a.c in/doc/c.md in/src/d.c"),
        ("--include build/", "in/build/b.c"),
        ("--exclude build/ --exclude *.{c,o}", "in/doc/build in/doc/c.md"),
        ("--include /in/*.? --include /doc", "in/a.c in/a.o"),
        ("--files-from list", "in/a.o in/src/d.c"),
        ("--files-from list --exclude-from globs", "in/src/d.c"),
        ("--files-from list --include *.o", "in/a.o"),
    ];
    for archive in ARCHIVES {
        for (flags, expected) in picks {
            let run = |command: &str| s.cinch(&format!("{command} {flags}")).succeeds();
            let listed = run(&format!("list --json {archive}")).json();
            let files = listed.iter().filter(|entry| entry["kind"] == "file");
            let paths = Vec::from_iter(files.map(|entry| entry["path"].as_str().unwrap()));
            assert_eq!(paths.join(" "), expected, "{archive} {flags}");

            let content =
                String::from_iter(paths.iter().map(|path| String::from_utf8(s.read(path)).unwrap()));
            assert_eq!(run(&format!("cat {archive}")).text(), content, "{archive} {flags}");
            run(&format!("test {archive}")).says(&format!("tested {} file", paths.len()));
            run(&format!("extract {archive} -C out"));
            run(&format!("convert --overwrite {archive} b.cinch"));
            s.cinch("extract b.cinch -C converted").succeeds();
            assert_eq!([files_in(&s, "out"), files_in(&s, "converted")], [expected; 2], "{archive} {flags}");
            s.shell("rm -r out converted").succeeds();
        }
    }
}

#[test]
fn only_folders_that_hold_a_match_are_made_and_they_keep_their_modes() {
    let s = with_archives();
    for archive in ARCHIVES {
        s.cinch(&format!("extract {archive} --include d.c -C {archive}.out")).succeeds();
        assert_eq!(s.names(format!("{archive}.out/in")), ["src"]);
        assert_eq!(s.status(format!("{archive}.out/in/src")).mode() & 0o777, 0o700);
    }
}

#[test]
fn what_is_not_picked_does_not_count_against_the_limit() {
    let s = Scratch::new();
    s.write("in/large", vec![1; 100_000]).write("in/small", "x");
    for archive in ARCHIVES {
        s.cinch(&format!("create {archive} in")).succeeds();
        s.cinch(&format!("extract {archive} --exclude large --max-output 1k -C {archive}.out")).succeeds();
    }
}

#[test]
fn asking_for_what_is_not_there_fails() {
    let s = with_archives();
    s.write("empty", "\n").write("list", "in/a.c\nin/gone\n");
    for archive in ARCHIVES {
        for command in ["list", "cat", "test", "extract -C out", "diff"] {
            let fails = |flags| s.cinch(&format!("{command} {archive} {flags}")).exits(2);
            fails("--include *.py").says("no entry matches '*.py'");
            fails("in/doc --include *.c").says("no entry matches '*.c'");
            fails("in/*.c").says("--include 'in/*.c'");
            fails("--files-from list --exclude *.c").says("in/gone: not in the archive");
            fails("--files-from empty").says("names no paths");
        }
        s.cinch(&format!("convert {archive} b.zip --include *.py")).exits(2).says("no entry matches");
        assert!(!s.exists("b.zip"));
    }
    s.cinch("history a.cinch *.c").exits(2).says("`cinch list a.cinch --include '*.c'`");
    s.cinch("list - --files-from -").exits(2).says("only one thing");
}

#[test]
fn diff_picks_on_both_sides() {
    let s = with_archives();
    s.write("in/a.c", "new")
        .write("in/a.o", "new")
        .write("in/src/e.c", "")
        .shell("rm in/doc/c.md")
        .succeeds();
    s.cinch("add a.cinch in").succeeds();
    for sides in ["a.zip", "a.cinch --snapshot 1", "a.cinch --snapshot 1,2"] {
        let diff = |flags| s.cinch(&format!("diff {sides} {flags}"));
        assert_eq!(diff("--include *.c").exits(1).lines(), ["modified   in/a.c", "added      in/src/e.c"]);
        assert_eq!(diff("--exclude *.c --exclude doc/").exits(1).lines(), ["modified   in/a.o"]);
        diff("--include build").succeeds();
    }
}

#[test]
fn a_part_of_a_cinch_archive_keeps_its_recovery_data() {
    let s = with_archives();
    s.shell("cinch create --recovery 5 b.cinch in; cinch convert b.cinch c.cinch --include '*.c'").succeeds();
    assert_eq!(s.snapshots("c.cinch")[0]["recovery_percent"], 5.0);
}

#[test]
fn cat_takes_folders_and_globs_from_a_pipe() {
    let s = with_archives();
    for archive in ARCHIVES {
        let cat = |args| s.shell(&format!("cat {archive} | cinch cat - {args}")).succeeds().text().to_owned();
        assert_eq!(cat("in/src in/doc"), "d.c build c.md ");
        assert_eq!(cat("in/src in/doc --exclude '*.md'"), "d.c build ");
        assert_eq!(cat("--include '*.md'"), "c.md ");
    }
}
