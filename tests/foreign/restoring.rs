//! Modes, folders and stripped names, as tar restores them.

use std::os::unix::process::CommandExt;

use super::*;

/// Runs cinch under `umask`, as a user who is not root.
fn as_plain_user(scratch: &Scratch, umask: &str, args: &str) -> Run {
    const NOBODY: u32 = 65_534;
    let binary = &*common::BINARY;
    scratch
        .shell(&format!("chmod 777 .; chmod 644 a; [ -e cinch ] || ln {binary} cinch || cp {binary} cinch"))
        .succeeds();
    let mut command = scratch.program("bash");
    command.args(["-c", &format!("umask {umask}; ./cinch {args}")]);
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    Run::of(&mut command)
}

#[test]
fn stored_modes_are_masked_for_a_plain_user_unless_asked_for() {
    let archives = [
        Tar::default().member(b'0', "f", b"", &[(103, b"0777")]).end(),
        sevenz::archive(&[("f", 0o100777, b"x")], sevenz::COPY),
    ];
    for archive in archives {
        let scratch = holding(archive);
        as_plain_user(&scratch, "027", "extract a -C masked").succeeds();
        as_plain_user(&scratch, "027", "extract a -C kept --same-permissions").succeeds();
        scratch.shell("umask 027; cinch extract a -C own").succeeds();
        let own = if rustix::process::geteuid().is_root() { 0o777 } else { 0o750 };
        assert_eq!(["masked/f", "kept/f", "own/f"].map(|path| mode(&scratch, path)), [0o750, 0o777, own]);
    }
}

#[test]
fn modes_that_are_not_stored_come_from_the_umask() {
    let scratch = holding(sevenz::archive(&[("f", 0, b"x")], sevenz::COPY));
    scratch.write("stream", compress(Compression::Gzip, b"x"));
    for (umask, expected) in [("077", 0o600), ("002", 0o664)] {
        let extract = format!("cinch extract -C {umask} --same-permissions");
        scratch.shell(&format!("umask {umask}; {extract} a; cat stream | {extract} -")).succeeds();
        assert_eq!(["f", "content"].map(|name| mode(&scratch, &format!("{umask}/{name}"))), [expected; 2]);
    }
}

#[test]
fn an_acl_that_names_a_stranger_leaves_the_group_its_own_entry() {
    let acl = "SCHILY.acl.access=user::rw-,user:no-such-user:rw-,group::r--,mask::rw-,other::---";
    let scratch = holding(Tar::default().pax(b'x', &[acl]).member(b'0', "f", b"", &[(103, b"0660")]).end());
    scratch.cinch("extract a -C out --same-permissions").exits(1).says("f: its ACL is dropped");
    scratch.cinch("convert a b").exits(1).says("f: its ACL is dropped");
    scratch.cinch("extract b -C again").succeeds();
    assert_eq!([mode(&scratch, "out/f"), mode(&scratch, "again/f")], [0o640; 2]);
}

#[test]
fn a_zip_gets_the_groups_own_entry_of_an_acl_and_not_its_mask() {
    let acl = "SCHILY.acl.access=user::rw-,user:4321:rw-,group::---,mask::rw-,other::---";
    let scratch = holding(Tar::default().pax(b'x', &[acl]).member(b'0', "f", b"", &[(103, b"0660")]).end());
    scratch
        .shell("cinch convert a b; cinch convert b c.zip; cinch extract c.zip --same-permissions")
        .succeeds();
    assert_eq!(mode(&scratch, "f"), 0o600);
}

#[test]
fn the_root_and_the_folders_above_a_path_get_their_attributes_if_they_are_made() {
    let tar =
        Tar::default().folder("./", "0710").folder("./d", "0750").file("./d/f", b"").folder("e", "0755");
    let members = [(".", 0o40710, &b""[..]), ("d", 0o40750, b""), ("d/f", 0o100644, b"x")];
    for archive in [tar.end(), sevenz::archive(&members, sevenz::COPY)] {
        let scratch = holding(archive);
        scratch
            .shell("umask 022; mkdir -p old/d; cinch extract a d/f -C new; cinch extract a d/f -C old")
            .succeeds();
        assert_eq!(
            ["new", "new/d", "old", "old/d"].map(|path| mode(&scratch, path)),
            [0o710, 0o750, 0o755, 0o755]
        );
        assert_eq!(scratch.names("new"), ["d"]);
    }
}

#[test]
fn a_leading_dot_is_a_part_to_strip() {
    for archive in in_each_format(&[("./top/f", b"1"), ("top/g", b"2")]) {
        let scratch = holding(archive);
        scratch.cinch("extract a top -C out --strip-components 1").succeeds();
        assert_eq!([scratch.read("out/top/f"), scratch.read("out/g")], [b"1", b"2"]);
    }
    let scratch = holding(Tar::default().file("./d/f", b"x").hard_link("./d/g", "./d/f").end());
    scratch.cinch("extract a -C out --strip-components 2").succeeds();
    assert_eq!(scratch.status("out/g").nlink(), 2);
}

#[test]
fn a_member_that_comes_again_withdraws_only_its_own_file() {
    let archive = Tar::default()
        .file("x/f", b"first")
        .file("y/f", b"other")
        .file("y/f", b"again")
        .folder("z/f", "0755");
    let scratch = holding(archive.end());
    scratch
        .cinch("extract a --strip-components 1 --overwrite")
        .exits(1)
        .says("y/f: its name clashes")
        .says("z/f: its");
    assert_eq!(scratch.read("f"), b"first");
}
