//! cpio, in every form.

use cinch_foreign::specimens::cpio::{self, Cpio, FORMS, Form};

use super::*;

#[test]
#[cfg(target_os = "linux")]
fn every_form_gives_every_kind_of_member() {
    for form in FORMS {
        let scratch = holding(cpio::of_every_kind(form));
        scratch.shell("cinch extract a -C out; cat a | cinch extract - -C piped").succeeds().says("devices");
        scratch.assert_same("out", "piped");
        assert_eq!(scratch.names("out"), ["d", "empty", "fifo", "link", "one", "three"], "{form:?}");
        assert_eq!((mode(&scratch, "out/d"), mode(&scratch, "out/d/text")), (0o750, 0o600));
        assert_eq!(scratch.status("out/d/text").mtime(), i64::from(TIME));
        assert_eq!(scratch.read("out/link"), text());
        assert_eq!(scratch.read("out/one"), b"twins");
        assert_eq!(scratch.status("out/d/two").nlink(), 3);
        assert!(scratch.status("out/fifo").file_type().is_fifo());
        assert_eq!(scratch.cinch("cat a d/two three one").succeeds().text(), "twins".repeat(3));
    }
}

#[test]
fn devices_and_owners_keep_their_numbers() {
    for form in FORMS {
        let scratch = holding(Cpio::new(form).member("null", 0o20666, b"").end());
        scratch.cinch("convert a b.tar").succeeds();
        let header = scratch.read("b.tar");
        assert_eq!(&header[108..124], b"0000007\x000000010\0", "{form:?}");
        assert_eq!(&header[329..345], b"0000001\x000000003\0", "{form:?}");
    }
}

#[test]
fn any_name_of_a_hard_link_extracts_alone() {
    for form in [Form::Odc, Form::Newc] {
        let scratch = holding(cpio::of_every_kind(form));
        for name in ["one", "d/two", "three"] {
            scratch.cinch(&format!("extract a {name} -C out")).succeeds();
            assert_eq!(scratch.read(format!("out/{name}")), b"twins");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn hard_links_are_joined_wherever_their_data_is_and_however_many_are_archived() {
    let archive = (Cpio::new(Form::Newc).name_of("first", 2, 2, b"data").name_of("empty", 3, 9, b""))
        .name_of("replaced", 4, 9, b"")
        .name_of("second", 2, 2, b"")
        .name_of("void", 3, 9, b"")
        .file("replaced", b"later");
    let scratch = holding(archive.end());
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!(scratch.shell("cd out; cat second empty void replaced").text(), "datalater");
    assert_eq!((scratch.status("out/second").nlink(), scratch.status("out/void").nlink()), (2, 2));
}

#[test]
fn files_whose_inode_numbers_were_cut_to_the_same_stay_apart() {
    let scratch = holding(Cpio::new(Form::Odc).name_of("a", 2, 2, b"one").name_of("b", 2, 2, b"other").end());
    assert_eq!(scratch.cinch("cat a a b").succeeds().text(), "oneother");
}

#[test]
#[cfg(target_os = "linux")]
fn a_hard_link_whose_data_is_lost_is_not_given_as_empty() {
    let archive = Cpio::new(Form::Newc).name_of("first", 2, 2, b"");
    let at = archive.0.len();
    let mut archive = archive.name_of("last", 2, 2, b"data").file("later", b"").end();
    archive[at + 20] = b'!';
    for (damaged, names) in [(&archive[..], &["later"][..]), (&archive[..at], &[])] {
        let scratch = holding(damaged);
        scratch.shell("mkdir out; cinch extract a -C out").exits(1).says("first: damaged");
        assert_eq!(scratch.names("out"), names);
    }
}

#[test]
fn a_wrong_sum_costs_only_its_file() {
    let archive = Cpio::new(Form::Crc).file("bad", b"content").file("good", b"x").end();
    let scratch = holding(patched(archive, b"content", b"K"));
    scratch.cinch("extract a -C out").exits(1).says("bad: damaged");
    assert_eq!(scratch.names("out"), ["good"]);
    let archive = cinch::archiver().open(scratch.path("a")).unwrap();
    assert_eq!(archive.open_entry("bad").err().map(|error| error.kind()), Some(cinch::ErrorKind::Damaged));
    assert!(archive.open_entry("good").is_ok());
}

#[test]
#[cfg(target_os = "linux")]
fn archives_that_follow_one_another_are_all_read_in_any_compression() {
    use Compression::{Gzip, Lz4, Lzma, Xz, Zstd};
    for compressions in [
        [None, None, None],
        [None, None, Some(Zstd)],
        [None, Some(Lz4), Some(Gzip)],
        [Some(Gzip), None, Some(Xz)],
        [Some(Lzma), Some(Lzma), None],
    ] {
        let scratch = holding(cpio::initramfs(&compressions));
        scratch.shell("cinch extract a -C out; cat a | cinch extract - -C piped").succeeds();
        assert_eq!(scratch.shell("cat out/link? piped/?").text(), "012012", "{compressions:?}");
        // So many files out of order are read through the catalog.
        assert_eq!(scratch.cinch("cat a 2 1 0 link2 link1 link0").succeeds().text(), "210210");
    }
}

#[test]
fn what_follows_the_trailer_is_ignored_unless_it_is_an_archive_that_is_not_read() {
    let archive = Cpio::new(Form::Newc).file("f", b"x").end();
    holding([&archive[..], b"signature"].concat()).cinch("test a").succeeds().says("ignored 9 bytes");
    holding([&archive[..], b"\x89LZO\0\r\n"].concat())
        .cinch("test a")
        .exits(1)
        .says("lzop")
        .never_says("damaged");
}

#[test]
fn a_later_archive_with_a_damaged_start_is_not_taken_for_junk() {
    for first in [None, Some(Compression::Gzip)] {
        let archive = cpio::initramfs(&[first, Some(Compression::Xz)]);
        holding(patched(archive, b"7zXZ", b"8")).cinch("test a").exits(1).says("damaged");
    }
}

#[test]
fn a_compressed_file_of_figures_is_not_taken_for_a_cpio() {
    let figures = "070701".repeat(100);
    let scratch = holding(compress(Compression::Gzip, figures.as_bytes()));
    assert_eq!(scratch.cinch("cat a content").succeeds().text(), figures);
}
