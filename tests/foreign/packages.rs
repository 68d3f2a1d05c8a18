//! ar, deb and rpm.

use cinch_foreign::specimens::ar::{self, LONG_NAME};
use cinch_foreign::specimens::rpm::{self, Era};

use super::*;

#[test]
#[cfg(target_os = "linux")]
fn an_ar_gives_its_files_by_their_long_names_and_no_tables() {
    for archive in ar::all() {
        let scratch = holding(archive);
        scratch.shell("cinch extract a -C out; cat a | cinch extract - -C piped").succeeds();
        scratch.assert_same("out", "piped");
        assert_eq!(scratch.names("out"), [LONG_NAME, "short.o"]);
        assert_eq!(scratch.read(format!("out/{LONG_NAME}")), text());
        assert_eq!(
            (mode(&scratch, "out/short.o"), scratch.status("out/short.o").mtime()),
            (0o640, TIME.into())
        );
        assert_eq!(scratch.cinch("cat a short.o").succeeds().text(), "odd");
    }
}

#[test]
fn an_ar_with_a_bad_header_gives_the_files_before_it() {
    let archive = ar::archive(&[("good", b"x"), ("bad", &[1; 123])]);
    let scratch = holding(patched(archive, b"123 ", b"1x"));
    scratch.cinch("extract a -C out").exits(1).says("damaged");
    assert_eq!(scratch.names("out"), ["good"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_deb_gives_the_files_that_it_would_install() {
    for package in ar::debs() {
        let scratch = holding(package);
        assert_eq!(scratch.cinch("list a").succeeds().lines(), ["usr", "usr/text"]);
        assert_eq!(scratch.cinch("info --json a").succeeds().json()[0]["format"], "deb");
        scratch.shell("cat a | cinch extract - -C out").succeeds();
        assert_eq!(scratch.read("out/usr/text"), text());
        let run = scratch.cinch("cat a usr/text usr/text usr/text usr/text").succeeds();
        assert_eq!(run.stdout, text().repeat(4));
    }
}

#[test]
fn a_deb_that_is_cut_between_two_files_is_damaged() {
    let package = ar::deb("data.tar", &Tar::default().file("f", b"x").file("g", b"").end());
    holding(&package[..package.len() - 1536]).cinch("extract a -C out").exits(1).says("cut short");
}

#[test]
fn a_deb_in_an_unknown_compression_is_unsupported() {
    holding(ar::deb("data.tar.br", b"x")).cinch("list a").exits(2).says("unsupported").says("data.tar.br");
}

#[test]
#[cfg(target_os = "linux")]
fn an_rpm_gives_the_files_that_it_would_install() {
    for package in rpm::all() {
        let scratch = holding(package);
        scratch.shell("cinch extract a -C out; cat a | cinch convert - b.tar").succeeds();
        assert_eq!(scratch.names("out/usr"), ["link", "one", "text", "two"]);
        assert_eq!(scratch.read("out/usr/link"), text());
        assert_eq!(
            (scratch.read("out/usr/one"), scratch.status("out/usr/one").nlink()),
            (b"twins".into(), 2)
        );
        assert_eq!(scratch.status("out/usr/text").mtime(), i64::from(TIME));
        assert_eq!(&scratch.read("b.tar")[265..272], b"daemon\0");
        let run = scratch.cinch("cat a usr/one usr/one usr/one usr/two").succeeds();
        assert_eq!(run.text(), "twins".repeat(4));
    }
}

#[test]
fn an_rpm_is_held_to_its_digests() {
    for era in [Era::Old, Era::Modern, Era::Stripped] {
        let package = rpm::package(era, None);
        holding(patched(package.clone(), b"daemon", b"e"))
            .cinch("list a")
            .exits(2)
            .says("header does not match");
        let scratch = holding(patched(package, b"twins", b"s"));
        scratch.cinch("test a").exits(1).says("content does not match").says("may be wrong");
        let archive = cinch::archiver().open(scratch.path("a")).unwrap();
        assert!(std::io::read_to_string(archive.open_entry("usr/one").unwrap()).is_err());
    }
}

#[test]
fn padding_after_a_package_is_ignored() {
    for package in [rpm::package(Era::Modern, Some(Compression::Gzip)), ar::debs().remove(0)] {
        holding([package, vec![0; 999]].concat()).cinch("test a").succeeds();
    }
}
