//! Each command that writes, with nothing but the binary, so that it is tried on every system.

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use cinch::codec::conformance::prose;

use crate::common::{Run, Scratch, noise};

fn with_tree() -> Scratch {
    let s = Scratch::new();
    s.write("in/notes.txt", prose(40_000))
        .write("in/sub/noise", noise(1, 1_500_000))
        .write("in/\u{65E5}\u{1F600}", "");
    s
}

#[track_caller]
fn assert_restores(s: &Scratch, archive: &str) {
    _ = fs::remove_dir_all(s.path("out"));
    s.cinch(&format!("test {archive}")).succeeds();
    s.cinch(&format!("extract {archive} -C out")).succeeds();
    s.assert_same("in", "out/in");
    s.cinch(&format!("diff {archive} -C out")).succeeds();
}

#[test]
fn an_archive_is_added_to_compacted_and_replaced_whole_or_in_parts() {
    for flags in ["", "--recovery 10", "--recovery 10 --volume-size 600K"] {
        let s = with_tree();
        s.cinch(&format!("create {flags} a.cinch in")).succeeds();
        s.write("in/notes.txt", prose(41_000)).write("in/gone", "x").cinch("add a.cinch in").succeeds();
        fs::remove_file(s.path("in/gone")).unwrap();
        s.cinch("remove a.cinch in/gone").succeeds();
        s.cinch("add a.cinch in").succeeds().says("0 added");
        assert_eq!(s.cinch("history a.cinch in/notes.txt --json").succeeds().json().len(), 2);
        assert_restores(&s, "a.cinch");
        s.cinch("compact a.cinch --keep-last 1").succeeds();
        assert_eq!(s.snapshots("a.cinch").len(), 1);
        assert_restores(&s, "a.cinch");
        s.cinch(&format!("create {flags} --overwrite a.cinch in")).succeeds();
        assert_restores(&s, "a.cinch");
        let mut others = s.names(".");
        others.retain(|name| {
            !name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').ends_with("a.cinch")
        });
        assert_eq!(others, ["in", "out"], "{flags}");
    }
}

#[test]
fn archives_are_merged_and_converted() {
    let s = with_tree();
    s.cinch("create 1.cinch in --exclude ./in/sub --exclude *.key").succeeds();
    s.cinch("create 2.cinch in/sub").succeeds();
    s.cinch("merge a.cinch 1.cinch 2.cinch").succeeds().says("does not exclude './in/sub'");
    assert_restores(&s, "a.cinch");
    s.write("in/secret.key", "").cinch("add a.cinch in").succeeds().says("0 added, 0 changed, 0 removed");
    for other in ["a.zip", "a.tar.gz"] {
        s.cinch(&format!("convert a.cinch {other}")).succeeds();
        assert!(s.cinch(&format!("cat {other} in/sub/noise")).succeeds().stdout == s.read("in/sub/noise"));
    }
}

#[test]
fn files_that_exist_are_replaced_only_when_asked_though_they_be_read_only() {
    let s = with_tree();
    let mut permissions = s.status("in/notes.txt").permissions();
    permissions.set_readonly(true);
    fs::set_permissions(s.path("in/notes.txt"), permissions).unwrap();
    fs::hard_link(s.path("in/sub/noise"), s.path("in/other name")).unwrap();
    s.round_trip("");
    s.write("out/in/sub/noise", "mine").cinch("extract a.cinch -C out").exits(1).says("already exists");
    assert_eq!(s.read("out/in/other name"), b"mine");
    s.cinch("extract a.cinch -C out --overwrite").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn an_archive_goes_through_pipes() {
    let s = with_tree();
    for format in ["cinch", "tar.zst"] {
        let mut writer =
            s.command(&format!("create -q --format {format} - in")).stdout(Stdio::piped()).spawn().unwrap();
        Run::of(s.command(&format!("extract - -C {format}")).stdin(writer.stdout.take().unwrap())).succeeds();
        assert!(writer.wait().unwrap().success());
        assert!(s.read(format!("{format}/in/sub/noise")) == s.read("in/sub/noise"));
    }
}

#[test]
fn a_writer_keeps_other_writers_out_and_lets_readers_in() {
    let s = with_tree();
    s.cinch("create a.cinch in").succeeds();
    let mut command = s.command("create --level fast --overwrite a.cinch -");
    let mut writer = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so the writer has the lock by the time that it has taken this.
    writer.stdin.as_mut().unwrap().write_all(&noise(2, 1 << 20)).unwrap();
    s.cinch("add a.cinch in").exits(2).says("another process is writing it");
    assert_restores(&s, "a.cinch");

    let mut reader = s.command("cat a.cinch in/sub/noise").stdout(Stdio::piped()).spawn().unwrap();
    let mut first = [0];
    reader.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    Run::from(writer.wait_with_output().unwrap()).succeeds();
    assert_eq!(s.listed("a.cinch"), "stdin");
    let rest = Run::from(reader.wait_with_output().unwrap()).succeeds().stdout;
    assert!([&first, &rest[..]].concat() == s.read("in/sub/noise"));
}

#[test]
fn what_a_killed_writer_left_is_cleared_by_the_next() {
    let s = with_tree();
    let mut writer = s.command("create --level fast a.cinch -").stdin(Stdio::piped()).spawn().unwrap();
    writer.stdin.as_mut().unwrap().write_all(&noise(2, 1 << 20)).unwrap();
    writer.kill().unwrap();
    writer.wait().unwrap();
    s.cinch("create a.cinch in").succeeds();
    assert_eq!(s.names("."), ["a.cinch", "in"]);
}
