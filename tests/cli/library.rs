//! The library, as programs that would otherwise take the `zip` or `tar` crate use it.

use std::error::Error as _;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use cinch::codec::conformance::{Rng, prose};
use cinch::*;

use crate::common::{Scratch, noise};
use crate::forge;

const FORMATS: [Format; 3] = [Format::Cinch, Format::Zip, Format::Tar(Some(Compression::Gzip))];

fn written(format: Format, fill: impl FnOnce(&mut Writer)) -> Vec<u8> {
    let mut options = CreateOptions::default();
    options.format = Some(format);
    options.level = Some(Level::Fast);
    let mut bytes = Vec::new();
    let mut writer = archiver().writer(Output::stream(&mut bytes), &options).unwrap();
    fill(&mut writer);
    _ = writer.finish().unwrap();
    bytes
}

fn paths(entries: Vec<Entry>) -> Vec<String> {
    entries.iter().map(|entry| escape(&entry.path).into_owned()).collect()
}

#[test]
fn entries_from_memory_and_from_readers_are_found_again_by_name_in_every_format() -> Result<()> {
    for format in FORMATS {
        let archive = archiver().open_from(written(format, |writer| {
            writer.add_bytes("a-b", "first").unwrap();
            writer.add(&Entry::new("a/deep/c", EntryKind::File), io::repeat(7).take(3000)).unwrap();
            writer.add(&Entry::new("a/link", EntryKind::Symlink(b"../a-b"[..].into())), io::empty()).unwrap();
        }))?;
        assert_eq!(archive.format(), format);
        assert_eq!(
            paths(archive.iter(&Selection::of(["a"]))?.collect::<Result<_>>()?),
            ["a/deep/c", "a/link"]
        );
        assert_eq!(archive.lookup("./a/deep/c")?.map(|entry| entry.size), Some(3000));
        assert_eq!(archive.lookup("a/link")?.unwrap().kind, EntryKind::Symlink(b"../a-b"[..].into()));
        assert_eq!(archive.lookup("a/deep/d")?, None);
        assert_eq!(paths(archive.read_dir(".")?), ["a", "a-b"]);
        assert_eq!(paths(archive.read_dir("a")?), ["a/deep", "a/link"]);
        assert_eq!(archive.read("a-b")?, b"first");
        assert_eq!(archive.open_entry("a/link").err().map(|error| error.kind()), Some(ErrorKind::Invalid));
        assert_eq!(archive.open_entry("nothing").err().map(|error| error.kind()), Some(ErrorKind::NotFound));
    }
    Ok(())
}

#[test]
fn a_reader_that_fails_or_a_name_that_escapes_costs_only_its_own_entry() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }
    for format in FORMATS {
        let bytes = written(format, |writer| {
            let error = writer.add(&Entry::new("bad", EntryKind::File), b"start".chain(Failing)).unwrap_err();
            let source = error.source().and_then(|source| source.downcast_ref::<io::Error>());
            assert_eq!(source.map(io::Error::kind), Some(io::ErrorKind::TimedOut));
            assert_eq!(writer.add_bytes("../up", "").unwrap_err().kind(), ErrorKind::Unsafe);
            writer.add_bytes("good", "").unwrap();
        });
        assert_eq!(paths(archiver().open_from(bytes).unwrap().entries().unwrap()), ["good"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn many_threads_seek_and_read_in_one_archive() {
    let s = Scratch::new();
    let gzip = cinch::registry()
        .splitters()
        .find(|splitter| splitter.name() == "gzip")
        .unwrap()
        .specimens()
        .remove(0);
    s.write("in/long", [noise(1, 3 << 20), prose(1 << 20), noise(1, 3 << 20)].concat())
        .write("in/gzip", gzip);
    s.shell("truncate -s 1M in/sparse; echo end >>in/sparse; for a in a.cinch a.zip a.tar; do cinch create $a in; done").succeeds();
    for name in ["a.cinch", "a.zip", "a.tar"] {
        let archive = archiver().memory(64 << 20).open(s.path(name)).unwrap();
        std::thread::scope(|scope| {
            for (path, seed) in ["in/long", "in/long", "in/gzip", "in/sparse"].into_iter().zip(1..) {
                let (mut reader, expected) = (archive.open_entry(path).unwrap(), s.read(path));
                scope.spawn(move || {
                    let mut rng = Rng::new(seed);
                    for _ in 0..50 {
                        let start = rng.below(expected.len());
                        let mut part = Vec::new();
                        reader.seek(SeekFrom::End(start as i64 - expected.len() as i64)).unwrap();
                        reader.by_ref().take(70_000).read_to_end(&mut part).unwrap();
                        assert!(
                            part == expected[start..expected.len().min(start + 70_000)],
                            "{name} {path} {start}"
                        );
                    }
                    assert!(reader.seek(SeekFrom::Current(i64::MIN)).is_err());
                });
            }
        });
    }
}

#[test]
fn an_entry_that_is_read_through_is_held_to_its_checksum() {
    let mut lying = forge::file("f");
    lying.entry.crc32 = Some(1);
    let mut reader = archiver().open_from(forge::archive(vec![lying])).unwrap().open_entry("f").unwrap();
    assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap_err().kind(), io::ErrorKind::InvalidData);
}

/// Counts what is read, and fails while it is told to.
#[derive(Default)]
pub struct Metered {
    pub bytes: Vec<u8>,
    pub read_len: AtomicU64,
    is_failing: AtomicBool,
}

impl ReadAt for Metered {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.is_failing.load(Relaxed) {
            return Err(io::ErrorKind::ConnectionReset.into());
        }
        self.read_len.fetch_add(buffer.len() as u64, Relaxed);
        self.bytes.read_exact_at(buffer, offset)
    }
}

impl Metered {
    pub fn new(bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self { bytes, ..Self::default() })
    }
}

#[test]
fn a_failed_read_is_not_damage_and_is_not_remembered() {
    let source = Metered::new(written(Format::Cinch, |writer| writer.add_bytes("f", "text").unwrap()));
    let archive = archiver().open_from(Arc::clone(&source)).unwrap();
    source.is_failing.store(true, Relaxed);
    let failure = Err(ErrorKind::Io(io::ErrorKind::ConnectionReset));
    assert_eq!(archiver().open_from(Arc::clone(&source)).map(drop).map_err(|error| error.kind()), failure);
    assert_eq!(archive.lookup("f").map(drop).map_err(|error| error.kind()), failure);
    assert_eq!(archive.test().and_then(|report| report.complete()).map_err(|error| error.kind()), failure);
    source.is_failing.store(false, Relaxed);
    assert_eq!(archive.read("f").unwrap(), b"text");
}

#[test]
fn one_job_is_cancelled_and_the_others_go_on() {
    let archiver = archiver();
    let archive =
        archiver.open_from(written(Format::Cinch, |writer| writer.add_bytes("f", "").unwrap())).unwrap();
    let (first, second) = (Cancel::default(), Cancel::default());
    let jobs = [archive.cancelled_by(&first), archive.cancelled_by(&second), archive];
    let are_stopped =
        || jobs.each_ref().map(|job| job.test().is_err_and(|error| error.kind() == ErrorKind::Interrupted));
    first.cancel();
    assert_eq!(are_stopped(), [true, false, false]);
    archiver.cancel_handle().cancel();
    assert_eq!(are_stopped(), [true; 3]);
}

#[test]
#[cfg(target_os = "linux")]
fn errors_name_a_remedy_and_no_flag() {
    let s = Scratch::new();
    s.write("f", prose(999)).shell("cinch create a f; cinch add a f").succeeds();
    let archive = archiver().max_output(1).open(s.path("a")).unwrap();
    for (outcome, remedy) in [
        (archiver().create(s.path("a"), &[s.path("f")], &Default::default()), Remedy::Overwrite),
        (archiver().compact(s.path("a"), &Default::default()), Remedy::ChooseSnapshots),
        (archive.test(), Remedy::RaiseOutputLimit),
    ] {
        let error = outcome.unwrap_err();
        assert_eq!(error.remedy(), Some(remedy));
        assert!(!format!("{error} {}", error.hint().unwrap()).contains("--"));
    }
}

#[test]
fn a_writer_that_is_not_finished_leaves_no_file() {
    let s = Scratch::new();
    let mut writer = archiver().writer(Output::path(s.path("a.cinch")), &Default::default()).unwrap();
    writer.add_bytes("f", noise(1, 1 << 20)).unwrap();
    drop(writer);
    assert!(s.names(".").is_empty());
}

#[test]
fn a_writer_takes_paths_on_disk_beside_other_entries_and_the_later_of_two_counts() -> Result<()> {
    let s = Scratch::new();
    s.write("in/a", "from disk").write("in/b", "replaced");
    let mut options = CreateOptions::default();
    options.base = Some(s.path("."));
    let mut writer = archiver().writer(Output::path(s.path("in/self.cinch")), &options)?;
    writer.add_paths(&["in"])?;
    writer.add_bytes("in/b", "from memory")?;
    writer.finish()?.complete()?;
    let archive = archiver().open(s.path("in/self.cinch"))?;
    let elsewhere = archive.clone();
    assert_eq!(std::thread::spawn(move || elsewhere.read("in/b")).join().unwrap()?, b"from memory");
    assert_eq!(paths(archive.entries()?), ["in", "in/a", "in/b"]);
    assert_eq!(archive.info().entries, 3);
    Ok(())
}

#[test]
fn a_snapshot_from_memory_keeps_the_rest_and_stays_a_tree() -> Result<()> {
    let s = Scratch::new();
    s.write("in/kept", "kept").write("in/changed", "old").write("in/folder/inner", "").write("other/x", "x");
    s.cinch("create a.cinch in").succeeds();
    let report = archiver().add_with(s.path("a.cinch"), &Default::default(), |writer| {
        writer.add_bytes("in/changed", "new")?;
        writer.add_bytes("in/folder", "in place of a folder")?;
        writer.add_bytes("in/kept/beneath", "beneath a file")?;
        writer.add_path_as(s.path("other"), b"in/renamed", true)?;
        writer.add_path_as(s.path("other"), b"bare", false)
    })?;
    let refused = Vec::from_iter(report.problems.iter().filter_map(Error::path));
    assert_eq!(refused, [&b"in/folder"[..], b"in/kept/beneath"]);
    assert_eq!((report.changes.snapshot, report.changes.added, report.changes.changed), (2, 1, 1));

    let archive = archiver().open(s.path("a.cinch"))?;
    let names = "bare in in/changed in/folder in/folder/inner in/kept in/renamed in/renamed/x";
    assert_eq!(paths(archive.entries()?).join(" "), names);
    assert_eq!(archive.read("in/changed")?, b"new");
    archive.test()?.complete()?;
    assert_eq!(archive.at_snapshot(1)?.read("in/changed")?, b"old");
    Ok(())
}

#[test]
fn a_snapshot_from_memory_that_fails_leaves_the_archive_as_it_was() {
    let s = Scratch::new();
    s.write("in/a", "a").cinch("create a.cinch in --level fast").succeeds();
    let before = s.read("a.cinch");
    let outcome = archiver().add_with(s.path("a.cinch"), &Default::default(), |writer| {
        writer.add_bytes("large", noise(1, 30 << 20))?;
        writer.add_paths(&[s.path("absent")])
    });
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Io(io::ErrorKind::NotFound));
    assert!(s.read("a.cinch") == before);
}

#[test]
fn a_writer_whose_output_failed_once_does_not_finish() {
    struct Hiccup(usize);
    impl io::Write for Hiccup {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let was_early = self.0 < 1 << 20;
            self.0 += bytes.len();
            if was_early && self.0 >= 1 << 20 { Err(io::Error::other("hiccup")) } else { Ok(bytes.len()) }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    let mut writer = archiver().threads(1).writer(Output::stream(Hiccup(0)), &options).unwrap();
    assert!((0..200).any(|seed| writer.add_bytes(format!("{seed}"), noise(seed, 1 << 20)).is_err()));
    assert!(writer.finish().unwrap_err().cause().contains("hiccup"));
}

#[test]
fn a_file_may_be_removed_as_soon_as_a_writer_has_taken_it() {
    let s = Scratch::new();
    for format in FORMATS {
        let bytes = written(format, |writer| {
            for name in ["first", "second"] {
                s.write("temporary", name);
                writer.add_path_as(s.path("temporary"), name.as_bytes(), false).unwrap();
                std::fs::remove_file(s.path("temporary")).unwrap();
            }
        });
        let archive = archiver().open_from(bytes).unwrap();
        assert_eq!(
            [archive.read("first").unwrap(), archive.read("second").unwrap()].concat(),
            b"firstsecond"
        );
    }
}
