//! A plugin's own format, kind and codec are treated as built-in ones are.

use std::fs;
use std::path::Path;
use std::process::Command;

use cinch::codec::{Kind, Source, conformance};
use cinch_custom_codec::registry;
use cinch_custom_codec::stl::{MESH, Stl, Vertices, terrain};

/// What this crate's `cinch` prints when it is run in `folder`.
fn run(folder: &Path, args: &[&str]) -> String {
    let program = env!("CARGO_BIN_EXE_cinch-custom-codec");
    let output = Command::new(program)
        .env("XDG_CACHE_HOME", folder.join("cache"))
        .current_dir(folder)
        .args(args)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn they_conform() {
    conformance::check(&Vertices).unwrap();
    conformance::check_splitter(&Stl).unwrap();
}

#[test]
fn the_splitter_comes_before_a_guess_and_a_signature_though_it_was_added_last() {
    let plain = terrain(60);
    let disguised = [b"\x1F\x8B\x08", &plain[3..]].concat();
    for (file, built_in) in [(plain, "records"), (disguised, "gzip")] {
        let source = Source::new(&file);
        assert_eq!(cinch::registry().claim(&source).unwrap().format, built_in);
        assert_eq!(registry().claim(&source).unwrap().format, "stl");
    }
}

#[test]
fn info_names_the_kind() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("hill.stl"), terrain(60)).unwrap();
    fs::write(folder.path().join("notes"), "Print at 0.2 mm\n").unwrap();
    run(folder.path(), &["create", "a.cinch", "hill.stl", "notes"]);
    let info = run(folder.path(), &["info", "a.cinch"]);
    assert!(info.contains("\nmesh       vertices+lzma2 "), "{info}");

    let archive = cinch::Archiver::new(registry()).open(folder.path().join("a.cinch")).unwrap();
    let usage = &archive.info().usage[0];
    assert!(matches!(usage.kind, Some(Kind::Custom(&MESH))));
    assert_eq!(usage.bytes, 60 * 60 * 2 * 50);
    assert_eq!(archive.read("hill.stl").unwrap(), terrain(60));
}

#[test]
fn the_general_codecs_take_a_kind_that_has_none_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    // Over 1 MiB, so that it is split without being read whole.
    let file = terrain(110);
    fs::write(folder.path().join("hill.stl"), &file).unwrap();
    let mut registry = cinch::registry();
    registry.add_kind(&MESH).unwrap();
    registry.add_splitter(Stl);
    let mut options = cinch::CreateOptions::default();
    options.base = Some(folder.path().into());
    let mut archive = Vec::new();
    cinch::Archiver::new(registry)
        .create_to(&mut archive, &["hill.stl"], &options)
        .unwrap()
        .complete()
        .unwrap();
    assert!(archive.len() < file.len() / 4);

    // A cinch without the plugin lacks only the kind's name.
    let archive = cinch::archiver().open_from(archive).unwrap();
    assert_eq!(archive.info().usage[0].kind, None);
    assert_eq!(archive.read("hill.stl").unwrap(), file);
}
