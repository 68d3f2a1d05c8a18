//! Targets for the whole reader, repair, and both pipelines end to end.
//!
//! Checksums are not enforced under `--cfg fuzzing`, so a mutation reaches whatever lies behind them.

use std::ffi::OsStr;
use std::fs;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cinch_archive::{Archiver, CompactOptions, CreateOptions, EntryReader, Keys, Method, Output, Selection};
use cinch_codec::Level;
use cinch_codec::conformance::{Rng, prose};
use cinch_coding::bytes::put_prefixed;
use cinch_format::frame::{self, Frame, FrameType};

use crate::Target;
use crate::plugins::REGISTRY;

/// A key pair that was made for testing, and protects nothing.
const IDENTITY: &str = include_str!("../../tests/golden/identity.txt");
const RECIPIENT: &str = include_str!("../../tests/golden/recipient.txt");
const PASSWORD: &str = "fuzz";
const MAX_OUTPUT: u64 = 1 << 20;
/// Separates the files of a tree in the fuzzer's bytes.
const NEXT_FILE: &[u8] = b"\xFF\xFEnext";

pub fn targets() -> Vec<Target> {
    vec![
        Target::new("reader", read_archive, || archives(Keys::default(), 0)),
        Target::new("salvage", salvage, || with_damage(archives(Keys::default(), 0))),
        Target::new("mend", read_archive, || vec![with_damaged_page(guarded_archive())]),
        Target::new("change", change, || {
            [archives(Keys::default(), 0), with_damage(archives(Keys::default(), 0))].concat()
        }),
        Target::new("decrypt", read_archive, encrypted_archives),
        Target::new("repair", repair, || with_damage(archives(Keys::default(), 100))),
        Target::new("tree", round_trip_tree, trees),
    ]
}

fn archiver(keys: Keys) -> Archiver {
    let keys = keys.identities(IDENTITY).unwrap();
    Archiver::new(REGISTRY.clone()).threads(1).memory(256 << 20).max_output(MAX_OUTPUT).keys(keys)
}

pub fn read_archive(input: &[u8]) {
    let Ok(archive) = archiver(Keys::default().password(PASSWORD)).open_from(input.to_vec()) else { return };
    archive.info();
    let mut files = Vec::new();
    _ = archive.list(&Selection::all(), |entry, _| {
        files.extend((entry.size <= MAX_OUTPUT).then(|| OsStr::from_bytes(&entry.path).to_owned()));
        Ok(())
    });
    if archive.test().is_err() {
        return;
    }
    files.iter().take(8).for_each(|path| _ = archive.read(path));
    files.iter().take(8).for_each(|path| _ = archive.open_entry(path).map(read_around));
    _ = archive.read_dir(".");
    _ = archive.diff_snapshot(1);
    let scratch = tempfile::tempdir().unwrap();
    _ = archive.extract(scratch.path().join("target"), &Default::default());
    let mut names = fs::read_dir(&scratch).unwrap().map(|entry| entry.unwrap().file_name());
    assert!(names.all(|name| name == "target"), "an entry escaped");
}

fn read_around(mut entry: EntryReader) {
    let middle = entry.entry().size / 2;
    _ = entry.seek(SeekFrom::Start(middle)).and_then(|_| entry.read(&mut [0; 300]));
}

/// Adds to the archive and compacts it. If it was sound, it must stay so. Compacting copies a block on the
/// word of its checksum, which is not enforced here, so it need not notice one that is unsound.
fn change(input: &[u8]) {
    let (archiver, scratch) = (archiver(Keys::default()), tempfile::tempdir().unwrap());
    let path = scratch.path().join("archive");
    fs::write(&path, input).unwrap();
    fs::write(scratch.path().join("text"), prose(400)).unwrap();
    let archiver = archiver.keys(Keys::default());
    let mut options = options_in(scratch.path());
    options.level = Some(Level::Fast);
    let was_sound = archiver.open(&path).and_then(|archive| archive.test()?.complete()).is_ok();
    _ = archiver.add(&path, &["text"], &options);
    let mut options = CompactOptions::default();
    options.keep_last = 2;
    _ = archiver.compact(&path, &options);
    if was_sound {
        archiver.max_output(u64::MAX).open(&path).unwrap().test().unwrap().complete().unwrap();
    }
}

/// With no end frame, the reader has to find the frames for itself.
fn salvage(input: &[u8]) {
    read_archive(&[input, b"and a torn tail"].concat());
}

fn repair(input: &[u8]) {
    let (archiver, scratch) = (archiver(Keys::default()), tempfile::tempdir().unwrap());
    _ = archiver.repair(input.to_vec(), scratch.path().join("new"), &Default::default());
}

/// `input` is a byte of options, then files with [`NEXT_FILE`] between them.
fn round_trip_tree(input: &[u8]) {
    let Some((&flags, mut rest)) = input.split_first() else { return };
    let (scratch, mut files) = (tempfile::tempdir().unwrap(), Vec::new());
    while files.len() < 16 && !rest.is_empty() {
        let len = rest.windows(NEXT_FILE.len()).position(|window| window == NEXT_FILE).unwrap_or(rest.len());
        fs::write(scratch.path().join(files.len().to_string()), &rest[..len]).unwrap();
        files.push(&rest[..len]);
        rest = rest.get(len + NEXT_FILE.len()..).unwrap_or_default();
    }
    let (archiver, mut options, mut bytes) =
        (archiver(Keys::default()), options_in(scratch.path()), Vec::new());
    (options.level, options.no_solid) =
        (Some(Level::ALL[usize::from(flags) % Level::ALL.len()]), flags >= 0x80);
    archiver.create_to(&mut bytes, &["."], &options).unwrap().complete().unwrap();
    let archive = archiver.open_from(bytes).unwrap();
    for (name, content) in files.into_iter().enumerate() {
        assert!(archive.read(name.to_string()).unwrap() == content, "a file came back changed");
    }
}

fn trees() -> Vec<Vec<u8>> {
    let specimens = REGISTRY.splitters().flat_map(|splitter| splitter.specimens());
    specimens.map(|file| [&[1], &file[..], NEXT_FILE, &prose(200)].concat()).collect()
}

fn options_in(folder: &Path) -> CreateOptions {
    let mut options = CreateOptions::default();
    options.base = Some(folder.to_owned());
    options
}

/// Archives of one and of three snapshots, with every kind of piece, by several methods.
pub fn archives(keys: Keys, recovery_permille: u16) -> Vec<Vec<u8>> {
    let scratch = tempfile::tempdir().unwrap();
    // A plain archive is not added to with a key.
    let archiver = if keys.can_encrypt() { archiver(keys) } else { archiver(Keys::default()).keys(keys) };
    let (tree, path) = (scratch.path().join("tree"), scratch.path().join("archive"));
    fs::create_dir_all(tree.join("folder")).unwrap();
    let gzip =
        REGISTRY.splitters().find(|splitter| splitter.name() == "gzip").unwrap().specimens().swap_remove(0);
    for (name, content) in [("text", prose(400)), ("folder/noise", Rng::new(1).bytes(100)), ("gzip", gzip)] {
        fs::write(tree.join(name), content).unwrap();
    }
    fs::File::create(tree.join("sparse")).unwrap().set_len(100_000).unwrap();
    fs::hard_link(tree.join("text"), tree.join("twin")).unwrap();
    std::os::unix::fs::symlink("../text", tree.join("folder/link")).unwrap();
    let mut archives = Vec::new();
    for chain in ["store", "lzw+huffman", "gzip"] {
        let mut options = options_in(&tree);
        (options.overwrite, options.recovery_permille) = (true, Some(recovery_permille));
        options.exclude = vec!["*.o".into()];
        options.method = Method::Chain(REGISTRY.chain(chain).unwrap());
        archiver.create(&path, &["."], &options).unwrap().complete().unwrap();
        archives.push(fs::read(&path).unwrap());
        archiver
            .remove(&path, &["folder"])
            .and_then(|_| archiver.add(&path, &["."], &options))
            .unwrap()
            .complete()
            .unwrap();
        archives.push(fs::read(&path).unwrap());
    }
    archives
}

/// An archive whose index is long enough to have a guard.
pub fn guarded_archive() -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    let mut writer = archiver(Keys::default()).writer(Output::stream(&mut bytes), &options).unwrap();
    for number in 0..500 {
        writer.add_bytes(number.to_string(), number.to_string()).unwrap();
    }
    writer.finish().unwrap().complete().unwrap();
    bytes
}

fn with_damaged_page(mut archive: Vec<u8>) -> Vec<u8> {
    let (page, _) = frame::walk(&archive).find(|(frame, _)| frame.kind == FrameType::PAGE).unwrap();
    archive[page.offset as usize] = 0;
    archive
}

/// Archives for a recipient, and the start of one for a password, at a cost that the fuzzer can afford.
fn encrypted_archives() -> Vec<Vec<u8>> {
    let mut password = age::scrypt::Recipient::new(PASSWORD.into());
    password.set_work_factor(1);
    let mut keys = Vec::new();
    put_prefixed(&mut keys, &age::encrypt(&password, &[7; 32]).unwrap());
    put_prefixed(&mut keys, &[]);
    let keys = Frame::assemble(frame::HEADER_LEN as u64, FrameType::KEYS, &keys);
    let mut archives = archives(Keys::default().recipient(RECIPIENT).unwrap(), 0);
    archives.push([&frame::header(frame::VERSION)[..], &keys].concat());
    archives
}

/// Each of `archives` with its end cut off, and with the head of its first frame destroyed.
fn with_damage(archives: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let damage = |mut archive: Vec<u8>| {
        let cut = archive[..archive.len() - 100].to_vec();
        archive[frame::HEADER_LEN] = 0;
        [cut, archive]
    };
    archives.into_iter().flat_map(damage).collect()
}
