//! zip, tar and 7z through the real binary. Every archive is built here, so no other tool is needed.
#![cfg_attr(not(target_os = "linux"), allow(unused, reason = "only the tests for Linux use some helpers"))]

#[path = "../../fuzz/src/convert.rs"]
mod any_conversion;
mod cabs;
#[path = "../common/mod.rs"]
mod common;
mod convert;
mod cpios;
mod every_format;
mod isos;
mod packages;
#[cfg(target_os = "linux")]
mod restoring;
mod sevenz_headers;
mod split_sets;
mod streams;
mod tars;
mod zips;

use std::fs::{self, File};
#[cfg(target_os = "linux")]
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, PermissionsExt, symlink};

use cinch::Compression;
use cinch_foreign::specimens::tar::{GNU, LINK, SIZE, Tar};
use cinch_foreign::specimens::zip::{Member, SIZES_FOLLOW};
use cinch_foreign::specimens::{COMPRESSIONS, DOT_Z, PASSWORD, TIME, compress, sevenz, tar, text, zip};
use common::{Run, Scratch, noise};

/// A scratch folder with `archive` in it, as `a`: a name that gives nothing away.
fn holding(archive: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a", archive);
    scratch
}

/// The same files as a zip, a tar and a 7z.
fn in_each_format(files: &[(&str, &[u8])]) -> [Vec<u8>; 3] {
    [
        zip::archive(&Vec::from_iter(files.iter().map(|(name, content)| Member::new(name, content)))),
        files.iter().fold(Tar::default(), |tar, (name, content)| tar.file(name, content)).end(),
        sevenz::archive(
            &Vec::from_iter(files.iter().map(|&(name, content)| (name, 0o100644, content))),
            sevenz::COPY,
        ),
    ]
}

/// `bytes` with the first `old` overwritten by `new`.
fn patched(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|window| window == old).unwrap();
    bytes[at..][..new.len()].copy_from_slice(new);
    bytes
}

#[cfg(target_os = "linux")]
fn mode(scratch: &Scratch, path: &str) -> u32 {
    scratch.status(path).mode() & 0o7777
}

#[test]
fn a_lone_compressed_file_is_an_archive_of_one() {
    let names = ["notes.gz", "notes.bz2", "notes.xz", "notes.zst", "notes.lz4", "notes.lz"];
    let streams = COMPRESSIONS
        .map(|compression| [compress(compression, b"aaa"), compress(compression, b"aaaa")].concat());
    for (name, stream) in names.into_iter().zip(streams).chain([("notes.Z", DOT_Z.to_vec())]) {
        let scratch = Scratch::new();
        scratch.write(name, stream).cinch(&format!("extract {name}")).succeeds().says("7 B");
        assert_eq!(scratch.read("notes"), b"aaaaaaa");
        assert_eq!(scratch.status("notes").modified().unwrap(), scratch.status(name).modified().unwrap());
        assert_eq!(scratch.cinch(&format!("list --json {name}")).json()[0]["size"], 7);
        scratch.cinch(&format!("extract {name} -C out --max-output 6")).exits(2).says("--max-output");
    }
}

#[test]
fn damage_in_a_7z_costs_only_the_files_that_it_touches() {
    let [.., archive] = in_each_format(&[("before", b"1"), ("bad", b"content"), ("later", b"2")]);
    let scratch = holding(patched(archive, b"content", b"K"));
    scratch.cinch("extract a -C out").exits(1).says("bad: damaged");
    assert_eq!(scratch.names("out"), ["before", "later"]);
}
