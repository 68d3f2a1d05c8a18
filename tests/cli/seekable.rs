//! The seekable level: what it takes to read one file.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cinch::ReadAt;

use crate::common::{Scratch, noise};

/// An archive that counts the bytes that are read of it.
struct Counted(Vec<u8>, AtomicU64);

impl ReadAt for Counted {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.fetch_add(buffer.len() as u64, Relaxed);
        self.0.read_exact_at(buffer, offset)
    }
}

/// How many bytes of the archive it takes to open it, and to read `path`, which must come back.
fn bytes_to_read(s: &Scratch, path: &str) -> u64 {
    let counted = Arc::new(Counted(s.read("a.cinch"), AtomicU64::new(0)));
    let archive = cinch::archiver().open_from(Arc::clone(&counted)).unwrap();
    assert_eq!(archive.read(path).unwrap(), s.read(path));
    counted.1.load(Relaxed)
}

#[test]
fn one_file_costs_one_short_block_and_a_few_short_pages() {
    let s = Scratch::new();
    for version in 0..3 {
        for n in 0..1500 {
            s.write(format!("in/v{version}/d/{n}"), noise(version * 1500 + n + 1, 1000));
        }
    }
    s.cinch("create --level seekable a.cinch in").succeeds();
    assert!(bytes_to_read(&s, "in/v1/d/700") < (7 << 18) + 50_000);
}

#[test]
fn add_keeps_the_level_and_a_changed_file_needs_no_earlier_version() {
    let s = Scratch::new();
    let mut content = noise(1, 40_000);
    s.write("in/a", &content).write("in/b", noise(2, 900_000));
    s.cinch("create --level seekable a.cinch in").succeeds();
    content[20_000] ^= 1;
    s.write("in/a", &content);
    s.cinch("add a.cinch in").succeeds();
    assert!(bytes_to_read(&s, "in/a") < 100_000);
}

/// The folder `in`, of 60 files that each compress to half, and that in `a.cinch`.
fn with_text() -> Scratch {
    let s = Scratch::new();
    for n in 0..60 {
        let letters = noise(n + 1, 90_000).into_iter().map(|byte| b'a' + byte % 16);
        s.write(format!("in/{n:02}"), Vec::from_iter(letters));
    }
    s.cinch("create --level seekable a.cinch in").succeeds();
    s
}

#[test]
fn a_file_is_the_same_whether_or_not_it_is_the_first_that_is_read_of_its_block() {
    let s = with_text();
    for first in [0, 7, 59] {
        let archive = cinch::archiver().open(s.path("a.cinch")).unwrap();
        for path in [first, 8, first].map(|n| format!("in/{n:02}")) {
            let mut content = Vec::new();
            archive.open_entry(&path).unwrap().read_to_end(&mut content).unwrap();
            assert!(content == s.read(&path), "{path}");
        }
    }
}

#[test]
fn an_archive_that_has_lost_its_last_index_gives_the_files_before_the_cut() {
    let s = with_text();
    let whole = s.read("a.cinch");
    s.write("cut.cinch", &whole[..whole.len() * 3 / 4]);
    s.cinch("extract cut.cinch -C out").exits(1);
    let names = s.names("out/in");
    assert!(names.len() >= 35, "{names:?}");
    assert!(names.iter().all(|name| s.read(format!("out/in/{name}")) == s.read(format!("in/{name}"))));
}
