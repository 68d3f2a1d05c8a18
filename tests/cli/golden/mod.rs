//! Archives that earlier builds wrote still open, whole.

#[cfg(target_os = "linux")]
mod make;
#[cfg(target_os = "linux")]
mod sets;

use std::fmt::Write;
use std::fs;
#[cfg(target_os = "linux")]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cinch::codec::Workers;
use cinch::{Entry, EntryKind, Owner, Selection};
use cinch_format::digest::Digest;
use cinch_format::frame::{self, FrameType};

use crate::common::{Run, Scratch};

const PASSWORD: &str = "golden p\u{E4}ssword";
const ATTRIBUTE: &str = "user.note";

fn golden(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(path)
}

fn archives_in(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(golden(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "cinch")).collect()
}

fn digest(bytes: &[u8]) -> String {
    Digest::of(bytes).0.map(|byte| format!("{byte:02x}")).concat()
}

/// A line for everything beneath `folder`.
#[cfg(target_os = "linux")]
fn listing(s: &Scratch, folder: &str) -> String {
    let mut text = String::new();
    for (path, (mode, seconds, nanoseconds, content)) in s.tree(folder) {
        let (full, mut note) = (s.path(folder).join(&path), [0; 64]);
        let names = if s.status(&full).is_file() { s.status(&full).nlink() } else { 1 };
        let note_len = rustix::fs::lgetxattr(&full, ATTRIBUTE, &mut note).unwrap_or(0);
        let (path, note) =
            (path.as_os_str().as_encoded_bytes().escape_ascii(), note[..note_len].escape_ascii());
        writeln!(text, "{mode:06o} {names} {seconds}.{nanoseconds:09} {} {path} [{note}]", digest(&content))
            .unwrap();
    }
    text
}

fn owned_devices() -> Vec<Entry> {
    let owner = Owner { uid: 1000, gid: u32::MAX, user: b"operator".into(), group: Vec::new() };
    let mut entries = vec![
        Entry::new("disk", EntryKind::BlockDevice(8, 1)),
        Entry::new("null", EntryKind::CharDevice(1, 3)),
    ];
    (entries[0].owner, entries[0].mode) = (Some(owner.into()), 0o6660);
    entries
}

#[test]
fn every_method_has_a_golden_archive_that_uses_it() {
    let archiver = cinch::archiver();
    for codec in archiver.registry().codecs() {
        let archive = archiver.open(golden(format!("methods/{}.cinch", codec.name()))).unwrap();
        let mut is_used = false;
        let report = archive.list(&Selection::all(), |_, methods| {
            is_used |= methods == [codec.id()];
            Ok(())
        });
        assert!(report.is_ok() && is_used, "{}", codec.name());
    }
}

#[test]
fn every_kind_of_frame_is_in_a_golden_archive() {
    let archives: Vec<_> = archives_in("trees").iter().map(|path| fs::read(path).unwrap()).collect();
    let frames: Vec<_> =
        archives.iter().flat_map(|archive| frame::walk(archive)).map(|(frame, _)| frame).collect();
    for kind in FrameType::ALL {
        for is_sealed in [false, kind.is_secret()] {
            assert!(
                frames.iter().any(|frame| (frame.kind, frame.is_sealed) == (kind, is_sealed)),
                "{kind:?}"
            );
        }
    }
}

#[test]
fn golden_streams_decode_with_vector_kernels_and_without() {
    Workers::new(1).map(archives_in("methods"), |archive| {
        let s = Scratch::new();
        Run::of(s.command("extract -C out").arg(&archive)).succeeds();
        Run::of(s.command("test").arg(&archive).env("CINCH_PORTABLE", "1")).succeeds();
        let names = s.names("out");
        assert!(!names.is_empty());
        for name in names {
            assert!(
                name.starts_with(&digest(&s.read(format!("out/{name}")))),
                "{}: {name}",
                archive.display()
            );
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn every_snapshot_of_the_golden_trees_comes_back() {
    for archive in archives_in("trees") {
        let s = Scratch::new();
        s.write("a.cinch", fs::read(&archive).unwrap())
            .write("password", PASSWORD)
            .write("key", crate::encryption::IDENTITY);
        let key =
            if archive.ends_with("password.cinch") { "--password-file password" } else { "--identity key" };
        s.cinch(&format!("test {key} a.cinch")).succeeds();
        let listings = fs::read_to_string(archive.with_extension("txt")).unwrap();
        for (expected, number) in listings.split_inclusive("\n\n").zip(1..) {
            s.cinch(&format!("extract {key} a.cinch --snapshot {number} -C {number}")).succeeds();
            assert_eq!(listing(&s, &format!("{number}/in")) + "\n", expected, "{}", archive.display());
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_golden_archive_can_be_repaired_and_added_to() {
    let (s, sound) = (Scratch::new(), fs::read(golden("trees/parity.cinch")).unwrap());
    let mut damaged = sound.clone();
    damaged[..300].fill(0);
    s.write("damaged", damaged).cinch("repair damaged -o a.cinch").succeeds();
    assert!(s.read("a.cinch") == sound);

    s.shell("cinch cat a.cinch in/text >text; echo more >>text; cinch add a.cinch text").succeeds();
    s.cinch("test a.cinch").succeeds();
    assert!(s.cinch("cat a.cinch text").succeeds().stdout == s.read("text"));
}

#[test]
#[cfg(target_os = "linux")]
fn an_archive_of_version_1_can_be_compared_added_to_and_compacted() {
    let s = Scratch::new();
    s.write("a.cinch", fs::read(golden("trees/default.cinch")).unwrap());
    s.shell(
        "cinch extract a.cinch; cinch diff a.cinch; cp a.cinch b.cinch; cinch compact b.cinch --keep-all",
    )
    .succeeds();
    assert_eq!(
        s.cinch("diff b.cinch --snapshot 1,2").exits(1).lines(),
        s.cinch("diff a.cinch --snapshot 1,2").lines()
    );
    s.cinch("add a.cinch in").succeeds().says("0 added, 0 changed, 0 removed");
    s.shell("mv in/copy in/moved; echo changed >in/empty; cinch add a.cinch in")
        .succeeds()
        .says("1 added, 1 changed, 1 removed");
    s.shell("cinch test a.cinch; cinch extract a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn golden_owners_and_devices_are_listed() {
    assert_eq!(cinch::archiver().open(golden("owners.cinch")).unwrap().entries().unwrap(), owned_devices());
}
