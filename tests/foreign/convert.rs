//! `cinch convert`.

use cinch_foreign::specimens;

use super::*;

/// `a.cinch`, of a tree with one of everything.
#[cfg(target_os = "linux")]
fn archived() -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("in/d/text", text())
        .write("in/empty", "")
        .write(format!("in/{}/é", "n".repeat(150)), noise(3, 5000));
    symlink("d/text", scratch.path("in/link")).unwrap();
    fs::hard_link(scratch.path("in/d/text"), scratch.path("in/twin")).unwrap();
    fs::set_permissions(scratch.path("in/d"), fs::Permissions::from_mode(0o750)).unwrap();
    scratch
        .shell("find in -exec touch -h -d @1500000000.1234567 {} +; touch -d @-86400.5 in/empty")
        .succeeds();
    scratch.cinch("create --level fast a.cinch in").succeeds();
    scratch
}

#[test]
#[cfg(target_os = "linux")]
fn a_tree_survives_the_way_out_and_back() {
    let scratch = archived();
    for name in ["b.zip", "b.tar", "b.tar.gz", "b.tar.bz2", "b.txz", "b.tar.zst", "b.cinch"] {
        scratch.cinch(&format!("convert a.cinch {name} --level fast")).succeeds();
        scratch
            .shell(&format!("cat {name} | cinch convert - - --level fast | cinch extract - -C {name}.out"))
            .succeeds();
        scratch.assert_same("in", &format!("{name}.out/in"));
        assert_eq!(
            scratch.status(format!("{name}.out/in/twin")).nlink(),
            if name == "b.zip" { 1 } else { 2 }
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_a_zip_cannot_hold_is_named_and_a_tar_keeps_it() {
    let attributes = ["SCHILY.xattr.user.colour=red", "mtime=1.000000001"];
    let scratch = holding(
        Tar::default()
            .pax(b'x', &attributes)
            .file("f", b"x")
            .hard_link("g", "f")
            .member(b'6', "pipe", b"", &[])
            .end(),
    );
    scratch.cinch("convert a b").succeeds();
    let run = scratch.cinch("convert b c.zip").exits(1).says("pipe: skipped");
    run.says("hard links").says("extended attributes").says("finer than 100 ns");
    assert_eq!(scratch.cinch("list c.zip").lines(), ["f", "g"]);
    scratch.shell("cinch convert b c.tar; cinch extract c.tar -C out").succeeds();
    assert!(scratch.status("out/pipe").file_type().is_fifo());
    let mut value = [0; 3];
    rustix::fs::getxattr(scratch.path("out/g"), "user.colour", &mut value[..]).unwrap();
    assert_eq!(&value, b"red");
}

#[test]
fn a_nul_that_would_cut_a_name_short_keeps_its_entry_out_of_a_tar() {
    let cases = [
        ("linkpath=a\0b", b'2', "a link's target"),
        ("uname=root\0not", b'0', "an owner's name"),
        ("gname=root\0not", b'5', "an owner's name"),
        ("SCHILY.xattr.user.a%00b=1", b'0', "an attribute's name"),
    ];
    for (record, kind, what) in cases {
        let odd = Tar::default().pax(b'x', &[record]).member(kind, "odd", b"", &[]);
        let scratch = holding(odd.file("sound", b"x").end());
        scratch.cinch("convert a b").succeeds();
        scratch
            .cinch("convert b c.tar")
            .exits(1)
            .says(&format!("odd: skipped: tar cannot hold a NUL in {what}"));
        assert_eq!(scratch.cinch("list c.tar").lines(), ["sound"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_link_too_long_to_read_back_stays_out_of_a_zip() {
    let link =
        |tar: Tar, name, len| tar.pax(b'x', &[&format!("linkpath={}", "t".repeat(len))]).symlink(name, "t");
    let scratch = holding(link(link(Tar::default(), "fits", 65_535), "long", 65_536).end());
    scratch.cinch("convert a b").succeeds();
    scratch.cinch("convert b c.zip").exits(1).says("long: skipped: zip cannot hold");
    scratch.cinch("test c.zip").succeeds();
    assert_eq!(scratch.cinch("list c.zip").lines(), ["fits"]);
}

#[test]
#[cfg(target_os = "linux")]
fn no_cinch_archive_poses_as_another_format() {
    let scratch = archived();
    for name in ["b.7z", "b.rar", "b.gz"] {
        scratch.cinch(&format!("create {name} in")).exits(2).says("unsupported: writing");
    }
    scratch.write("in/password", "secret");
    scratch.cinch("create b.zip in --password-file in/password").exits(2).says("for cinch archives");
    scratch.cinch("convert a.cinch b.7z").exits(2).says("unsupported");
    scratch.cinch("convert a.cinch b.zip --encrypt").exits(2).says("for cinch archives");
    assert_eq!(scratch.names("."), ["a.cinch", "in"]);
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_is_replaced_unasked() {
    let scratch = archived();
    for name in ["b.zip", "b.cinch"] {
        scratch.write(name, "mine").cinch(&format!("convert a.cinch {name}")).exits(2).says("--overwrite");
        assert_eq!(scratch.read(name), b"mine");
        scratch.shell(&format!("cinch convert a.cinch {name} --overwrite; cinch test {name}")).succeeds();
    }
}

#[test]
fn a_damaged_file_is_left_out_and_the_rest_is_sound() {
    let scratch = Scratch::new();
    scratch.write("in/bad", "some content").write("in/good", "fine");
    scratch.cinch("create --no-solid --method store a in").succeeds();
    scratch.write("a", patched(scratch.read("a"), b"some content", b"K"));
    for name in ["b.zip", "b.tar"] {
        scratch.cinch(&format!("convert a {name}")).exits(1).says("in/bad");
        scratch.cinch(&format!("extract {name} -C {name}.out")).succeeds();
        assert_eq!(scratch.names(format!("{name}.out/in")), ["good"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn every_specimen_converts_to_every_format() {
    let link_to_a_nul = specimens::zip::archive(&[specimens::zip::Member::symlink("s", "\0")]);
    for (number, seed) in specimens::all().iter().chain([&link_to_a_nul]).enumerate() {
        assert_eq!(crate::any_conversion::convert(seed), Ok(()), "seed {number}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn create_writes_the_format_that_the_name_promises_and_diff_reads_it() {
    for (name, format) in
        [("b.zip", "zip"), ("b.tar", "tar"), ("b.TAR.GZ", "tar.gz"), ("b.tar.zst", "tar.zst")]
    {
        let scratch = archived();
        scratch
            .shell(&format!("cinch create {name} in; cinch extract {name} -C out; diff -r in out/in"))
            .succeeds();
        assert_eq!(scratch.cinch(&format!("info --json {name}")).json()[0]["format"], format);
        scratch.cinch(&format!("diff {name}")).succeeds();
        scratch.write("in/empty", "full").write("in/d/new", "");
        assert_eq!(
            scratch.cinch(&format!("diff {name}")).exits(1).lines(),
            ["added      in/d/new", "modified   in/empty"]
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn every_format_converts_to_every_writable_one_through_pipes_too() {
    let scratch = Scratch::new();
    let content = text();
    for archive in in_each_format(&[("d/f", &content)]) {
        scratch.write("a", archive);
        for format in ["cinch", "zip", "tar", "tar.xz"] {
            let line = format!("cat a | cinch convert - - --format {format} | cinch cat - d/f");
            assert_eq!(scratch.shell(&line).succeeds().stdout, content, "{format}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_tars_hard_links_become_copies_in_a_zip_and_its_later_members_replace_earlier() {
    let scratch = archived();
    scratch.shell("cinch convert a.cinch b.tar; cinch convert b.tar c.zip").succeeds().says("hard links");
    assert_eq!(scratch.cinch("cat c.zip in/twin").succeeds().stdout, scratch.read("in/twin"));
    scratch.write("twice", Tar::default().file("f", b"old").file("f", b"new").end());
    assert_eq!(
        scratch.shell("cinch convert twice d.zip; cinch list d.zip; cinch cat d.zip f").text(),
        "f\nnew"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn content_of_no_stated_length_goes_into_a_tar_and_a_zip() {
    let scratch = Scratch::new();
    scratch.write("long", noise(1, 9 << 20));
    for name in ["b.tar", "b.zip"] {
        scratch
            .shell(&format!(
                "cat long | cinch create {name} - --level fast; cinch cat {name} stdin | cmp - long"
            ))
            .succeeds();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_that_a_zip_only_implies_is_no_difference() {
    let scratch =
        holding(specimens::zip::archive(&["a/", "a/b/c"].map(|name| specimens::zip::Member::new(name, b""))));
    scratch.shell("cinch extract a -C out; cinch diff a -C out").succeeds();
}

#[test]
fn no_hard_link_that_leads_outside_is_passed_on() {
    let scratch =
        holding(Tar::default().member(b'1', "link", b"", &[(LINK, b"../outside")]).file("f", b"").end());
    scratch.cinch("convert a b.tar").exits(1).says("link: refused");
    assert_eq!(scratch.cinch("list b.tar").lines(), ["f"]);
}
