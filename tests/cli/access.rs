//! Nothing that cinch makes is more open than what it was made from.

use std::fs::File;
use std::os::unix::fs::MetadataExt;

use crate::common::{Run, Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};
use crate::machine::unprivileged;

/// A folder that everyone may enter, with a file that everyone may read.
fn public() -> Scratch {
    let s = Scratch::new();
    s.write("in/open", "for all").shell("chmod 755 . in; chmod 644 in/open").succeeds();
    s
}

fn mode_after(s: &Scratch, line: &str, path: &str) -> u32 {
    s.shell(&format!("umask 022; {line}")).succeeds();
    s.status(path).mode() & 0o777
}

#[test]
fn an_archive_of_anything_private_is_private() {
    for (change, mode) in
        [("true", 0o644), ("chmod 640 in/open", 0o600), ("chmod 750 in", 0o600), ("chmod 700 .", 0o600)]
    {
        let s = public();
        s.shell(change).succeeds();
        for name in ["a.cinch", "a.zip", "a.tar.gz"] {
            assert_eq!(mode_after(&s, &format!("cinch create {name} in"), name), mode, "{change}");
        }
        assert_eq!(mode_after(&s, "cinch create - in >piped", "piped"), mode, "{change}");
    }
    assert_eq!(mode_after(&public(), "chmod 600 in/open; cinch create a - <in/open", "a"), 0o600);
}

#[test]
fn add_closes_the_archive_and_says_so() {
    let s = public();
    assert_eq!(mode_after(&s, "cinch create a in; echo more >in/more; cinch add a in", "a"), 0o644);
    s.shell("chmod 600 in/more; cinch add a in").succeeds().says("mode is now 600");
    assert_eq!(s.status("a").mode() & 0o777, 0o600);
    s.cinch("add a in").succeeds().never_says("600");
}

#[test]
fn an_archive_that_cannot_be_closed_takes_nothing_private() {
    let s = public();
    s.shell("cinch create a in; chmod 666 a; chmod 777 in").succeeds();
    let before = s.read("a");
    // Others may read it, so that the test can, but not its group.
    s.write("in/secret", "x").shell("chmod 604 in/secret").succeeds();
    let run = Run::of(&mut unprivileged(&s, "add a in"));
    if s.status("a").uid() == 0 {
        run.exits(2).says("cannot close it to others");
        assert!(s.read("a") == before);
    } else {
        run.succeeds().says("mode is now 600");
    }
}

#[test]
fn what_is_made_from_an_archive_is_no_more_open_than_that() {
    let s = public();
    s.shell("cinch create a in; cinch add a in; chmod 640 a").succeeds();
    s.write("in/late", noise(1, 999)).shell("chmod 644 in/late").succeeds();
    for (line, path) in [
        ("cinch convert a b", "b"),
        ("cinch convert a b.zip", "b.zip"),
        ("cinch convert b.zip b.tar", "b.tar"),
        ("cinch repair a -o c", "c"),
        ("cinch compact a --keep-all", "a"),
        ("cinch add a in; truncate -s -40 a; cinch add a in", "a.tail-1"),
    ] {
        assert_eq!(mode_after(&s, line, path), 0o640, "{line}");
    }
    assert_eq!(mode_after(&s, "cinch convert a - >piped", "piped"), 0o600);
}

#[test]
fn a_plain_copy_of_an_encrypted_archive_or_of_private_members_is_private() {
    let s = public();
    s.write("key", IDENTITY);
    assert_eq!(mode_after(&s, &format!("cinch create a in --recipient {RECIPIENT}"), "a"), 0o644);
    assert_eq!(mode_after(&s, "cinch convert a b --identity key", "b"), 0o600);
    s.shell("chmod 600 in/open; cinch create c.tar in; chmod 644 c.tar").succeeds();
    assert_eq!(mode_after(&s, "cinch convert c.tar d", "d"), 0o600);
}

#[test]
fn add_with_a_key_refuses_a_plain_archive() {
    let s = public();
    s.write("key", IDENTITY).write("password", "word").cinch("create a in").succeeds();
    let before = s.read("a");
    for key in ["--identity key", "--password-file password"] {
        s.cinch(&format!("add a in {key}")).exits(2).says("is not encrypted").says("convert --encrypt");
    }
    assert!(s.read("a") == before);
}

#[test]
fn only_the_file_that_is_written_is_left_out_of_its_own_archive() {
    let s = public();
    assert_eq!(
        s.shell("cinch create - in >in/self; cinch list in/self").succeeds().lines(),
        ["in", "in/open"]
    );
    assert_eq!(
        s.shell("cinch create a in >in/log; cinch list a").succeeds().lines(),
        ["in", "in/log", "in/open", "in/self"]
    );
    let mut options = cinch::CreateOptions::default();
    options.base = Some(s.path("."));
    let output = cinch::Output::file(File::create(s.path("in/self")).unwrap());
    assert_eq!(cinch::archiver().create_at(output, &["in"], &options).unwrap().files, 2);
}
