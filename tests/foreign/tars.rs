//! tar, plain and compressed.

use super::*;

#[test]
#[cfg(target_os = "linux")]
fn names_sizes_and_times_come_from_wherever_each_dialect_keeps_them() {
    let long = "n".repeat(200);
    let archive = (Tar::default().member(0, "v7/", b"", &[(257, &[0; 8]), (103, b"0755")]))
        .member(b'0', "name", b"ustar", &[(345, b"prefix")])
        .member(b'L', "././@LongLink", long.as_bytes(), &[GNU])
        .member(b'0', "short", b"gnu", &[GNU, (SIZE, b"\x80\0\0\0\0\0\0\0\0\0\0\x03"), (136, &[0xFF; 12])])
        .pax(b'g', &["mtime=5"])
        .pax(b'x', &["path=pax é", "size=3", "mtime=-1.25"])
        .member(b'0', "old", b"pax", &[(SIZE, b"00000000000")])
        .file("global", b"");
    let scratch = holding(archive.end());
    scratch.cinch("extract a -C out").succeeds();
    let file = |seconds, nanoseconds, content: &str| (0o100644, seconds, nanoseconds, content.into());
    let tree = scratch.tree("out");
    let at = |path: &str| tree[std::path::Path::new(path)].clone();
    assert_eq!(at("v7").0, 0o40755);
    assert_eq!(at("prefix/name"), file(TIME.into(), 0, "ustar"));
    assert_eq!(at(&long), file(-1, 0, "gnu"));
    assert_eq!(at("pax é"), file(-2, 750_000_000, "pax"));
    assert_eq!(at("global"), file(5, 0, ""));
}

#[test]
#[cfg(target_os = "linux")]
fn sparse_members_of_every_version_keep_their_holes() {
    let scratch = holding(tar::sparse());
    scratch
        .shell(
            "cinch extract a -C out; cinch convert a b; cinch convert b c.tar; cinch extract c.tar -C again",
        )
        .succeeds();
    for name in ["old", "0.0", "0.1", "1.0"] {
        assert!(scratch.cinch(&format!("cat a {name}")).stdout == tar::sparse_content(), "{name}");
        assert!(scratch.status(format!("again/{name}")).blocks() < 100, "{name}");
        assert!(scratch.read(format!("out/{name}")) == tar::sparse_content(), "{name}");
    }
    scratch.assert_same("out", "again");
}

#[test]
fn a_map_of_holes_that_lies_costs_only_its_member() {
    for map in ["GNU.sparse.map=5,1,0,1", "GNU.sparse.map=9,2", "GNU.sparse.map=0,1", "GNU.sparse.map=0"] {
        let scratch = holding(
            Tar::default().pax(b'x', &["GNU.sparse.size=10", map]).file("bad", b"xy").file("good", b"").end(),
        );
        scratch.cinch("extract a -C out").exits(1).says("bad: damaged");
        assert_eq!(scratch.names("out"), ["good"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn hard_links_share_an_inode_and_any_one_extracts_alone() {
    let archive =
        Tar::default().file("f", b"old").hard_link("d/g", "./f").hard_link("d/h", "d/g").hard_link("f", "f");
    let scratch = holding(archive.file("f", b"new").end());
    for paths in ["-C all", "d -C part"] {
        scratch.cinch(&format!("extract a {paths}")).succeeds();
    }
    for folder in ["all", "part"] {
        assert_eq!(scratch.read(format!("{folder}/d/h")), b"old");
        assert_eq!(scratch.status(format!("{folder}/d/g")).nlink(), 2);
    }
    assert_eq!(scratch.cinch("cat a d/h f").succeeds().text(), "oldnew");
    scratch.shell("cat a | cinch extract - d -C piped").exits(1).says("hard link");
}

#[test]
#[cfg(target_os = "linux")]
fn links_never_reach_what_this_run_did_not_make() {
    let archive = (Tar::default().hard_link("stolen", "../secret").hard_link("taken", "mine"))
        .symlink("file", "../secret")
        .file("file", b"x")
        .symlink("folder", "..")
        .folder("folder", "0777");
    let scratch = holding(archive.end());
    scratch.write("secret", "s").write("out/mine", "m");
    let before = mode(&scratch, ".");
    scratch.cinch("extract a -C out --overwrite").exits(1).says("stolen: refused").says("taken: refused");
    assert_eq!(scratch.names("out"), ["file", "folder", "mine"]);
    assert_eq!((scratch.read("secret"), scratch.read("out/file")), (b"s".into(), b"x".into()));
    assert_eq!(mode(&scratch, "."), before);
}

#[test]
#[cfg(target_os = "linux")]
fn privileges_are_withheld() {
    let archive = (Tar::default().member(b'0', "setuid", b"", &[(103, b"6755"), (108, b"0012345")]))
        .member(b'3', "device", b"", &[(329, b"0000001"), (337, b"0000003")])
        .member(b'6', "fifo", b"", &[]);
    let scratch = holding(archive.end());
    scratch.cinch("extract a -C out").succeeds().says("setuid and setgid").says("devices").says("owners");
    assert_eq!(scratch.names("out"), ["fifo", "setuid"]);
    assert_eq!(mode(&scratch, "out/setuid"), 0o755);
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_that_follows_its_children_gets_its_attributes() {
    let scratch = holding(Tar::default().folder("./", "0700").file("./d/f", b"").folder("./d", "0750").end());
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!((mode(&scratch, "out/d"), scratch.status("out/d").mtime()), (0o750, TIME.into()));
}

#[test]
#[cfg(unix)]
fn reading_goes_on_after_a_destroyed_header() {
    let archive = Tar::default()
        .file("before", b"1")
        .file("bad", &text())
        .member(b'2', "later", b"", &[(LINK, b"x")])
        .end();
    let zeroed = [&archive[..1024], &[0; 1024], &archive[2048..]].concat();
    let one_zeroed = [&archive[..1024], &[0; 512], &archive[1536..]].concat();
    for (damaged, flags) in
        [(patched(archive, b"bad", b"m"), ""), (one_zeroed, ""), (zeroed, "--ignore-zeros")]
    {
        let scratch = holding(damaged);
        scratch.cinch(&format!("extract a -C out {flags}")).exits(1).says("damaged");
        assert_eq!(scratch.names("out"), ["before", "later"]);
    }
}

#[test]
fn streams_of_several_members_are_read_to_the_end_and_checked() {
    let content = noise(2, 300_000);
    let archive = Tar::default().file("first", b"1").file("big", &content).end();
    for compression in COMPRESSIONS {
        let stream: Vec<_> = archive.chunks(200_000).flat_map(|part| compress(compression, part)).collect();
        for threads in [1, 2] {
            let scratch = holding([&stream[..], &[0; 512]].concat());
            assert!(scratch.cinch(&format!("cat a big --threads {threads}")).succeeds().stdout == content);
            scratch.write("a", &stream[..stream.len() * 9 / 10]);
            scratch.cinch(&format!("extract a -C out --threads {threads}")).exits(1).says("cut short");
            assert_eq!(scratch.names("out"), ["first"]);
        }
        let mut bad_trailer = stream.clone();
        bad_trailer[stream.len() - 3] ^= 0x10;
        holding(bad_trailer).cinch("test a").exits(1).says("damaged");
    }
}

#[test]
fn members_after_the_end_marker_are_reported_and_read_only_when_asked_for() {
    let second = Tar::default().file("f", b"other").file("g", b"").end();
    let scratch = holding([Tar::default().file("f", b"own").end(), second].concat());
    scratch.cinch("extract a -C out").exits(1).says("ends at byte 1024").says("--ignore-zeros");
    assert_eq!(scratch.names("out"), ["f"]);
    assert_eq!(scratch.read("out/f"), b"own");
    scratch.cinch("extract a -C all --ignore-zeros").succeeds();
    assert_eq!(scratch.names("all"), ["f", "g"]);
}

#[test]
fn a_last_record_that_is_padded_with_the_one_before_is_sound() {
    let mut archive = Tar::default().file("first", &[1; 7680]).file("second", &[2; 3072]).end();
    archive.extend_from_within(archive.len() - 10_240..10_240);
    let scratch = holding(archive);
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!(scratch.read("out/second"), [2; 3072]);
}

#[test]
fn an_old_style_folder_with_a_size_has_no_data() {
    for kind in [0, b'0'] {
        let archive = Tar::default().member(kind, "d/", b"", &[(SIZE, b"00000002000")]).file("d/f", b"x");
        assert_eq!(holding(archive.end()).cinch("list a").succeeds().lines(), ["d", "d/f"]);
    }
}

#[test]
fn a_longer_last_record_may_be_padded_with_anything() {
    let archive = Tar::default().file("first", &[1; 29_696]).file("second", &[2; 3072]).end();
    let stale = [&archive[..], &archive[archive.len() - 63 * 512..63 * 512]].concat();
    for padded in [[archive, vec![b'x'; 30_000]].concat(), stale] {
        holding(padded).cinch("test a").succeeds().says("tested 2 files").says("after the end of the tar");
    }
}

#[test]
fn a_last_header_that_is_zeroed_is_not_taken_for_the_end_marker() {
    let mut archive = Tar::default().file("first", b"").file("last", &[1; 20_000]).end();
    archive[512..1536].fill(0);
    holding(archive).cinch("extract a -C out").exits(1).says("damaged");
}

#[test]
fn a_tar_that_lacks_only_its_end_marker_gives_its_files_and_does_not_test_clean() {
    let archive = Tar::default().file("f", b"x").0;
    for archive in [compress(Compression::Gzip, &archive), archive] {
        let scratch = holding(archive);
        scratch.cinch("extract a -C out").succeeds().says("no end marker");
        assert_eq!(scratch.read("out/f"), b"x");
        assert_eq!(scratch.cinch("cat a f").succeeds().text(), "x");
        scratch.cinch("test a").exits(1).says("no end marker").never_says("may be wrong");
    }
    holding(Tar::default().file("f", b"x").pax(b'x', &["path=g"]).0)
        .cinch("list a")
        .exits(1)
        .says("cut short");
}

#[test]
fn a_selinux_context_is_an_attribute_and_other_systems_records_are_named() {
    let records = ["RHT.security.selinux=etc_t", "SCHILY.fflags=nodump", "SCHILY.acl.ace=owner@:r::allow"];
    let archive = Tar::default().member(b'A', "f", b"01000004\0user::rw-\0", &[]).pax(b'x', &records);
    let scratch = holding(archive.file("f", b"x").end());
    scratch.cinch("convert a b.tar").succeeds().says("file flags").says("NFSv4 ACLs").says("Solaris ACLs");
    let record = b"SCHILY.xattr.security.selinux=etc_t\0\n";
    assert!(scratch.read("b.tar").windows(record.len()).any(|window| window == record));
}

#[test]
fn a_tar_in_parts_that_lacks_its_end_marker_has_lost_a_part() {
    let scratch = Scratch::new();
    scratch.write("a.tar.001", Tar::default().file("f", b"x").0);
    scratch.cinch("extract a.tar.001 -C out").exits(1).says("no end marker").says("a.tar.002");
    assert_eq!(scratch.read("out/f"), b"x");
}
