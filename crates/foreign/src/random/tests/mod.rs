//! Reading by name, with pieces that are short and a cache that holds few of them.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cinch_codec::conformance::Rng;
use cinch_tree::{
    ArchiveTree, Cancel, Compression, Discard, EntryKind, ErrorContext, ErrorKind, Job, RandomAccess, ReadAt,
    Result, lock,
};

use super::PIECE_LEN;
use crate::specimens::tar::{self, Tar};
use crate::specimens::{COMPRESSIONS, PASSWORD, compress, gzip, sevenz, zip};
use crate::{Bytes, Foreign, OpenOptions, identify};

mod damage;
mod effort;
mod names;

type Files = Vec<(String, Vec<u8>)>;

/// Enough for the decoders' windows.
const MEMORY: usize = 16 << 20;

/// Bytes that count how many of them are read, and that can be made to fail.
struct Disk {
    bytes: Mutex<Vec<u8>>,
    bytes_read: AtomicU64,
    /// Reads of the byte at this offset fail.
    bad_offset: AtomicU64,
}

impl ReadAt for Disk {
    fn size(&self) -> io::Result<u64> {
        lock(&self.bytes).size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if (offset..offset + buffer.len() as u64).contains(&self.bad_offset.load(Relaxed)) {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.bytes_read.fetch_add(buffer.len() as u64, Relaxed);
        lock(&self.bytes).read_exact_at(buffer, offset)
    }
}

struct Opened {
    disk: Arc<Disk>,
    job: Job,
    foreign: Foreign,
}

impl Opened {
    fn new(bytes: Vec<u8>) -> Self {
        Self::with_limit(bytes, None)
    }

    fn with_limit(bytes: Vec<u8>, max_output: Option<u64>) -> Self {
        let disk = Arc::new(Disk { bytes: bytes.into(), bytes_read: 0.into(), bad_offset: u64::MAX.into() });
        let job = Job::new(2, MEMORY, Cancel::default(), Arc::new(|_| {}));
        let format = identify(disk.clone(), Path::new("input"), || Ok(false)).unwrap();
        let password = Some(PASSWORD.to_owned().into());
        let options = OpenOptions { password, max_output, ..OpenOptions::default() };
        let foreign = Foreign::open(&job, Bytes::Seekable(disk.clone()), format, options).unwrap();
        disk.bytes_read.store(0, Relaxed);
        Self { disk, job, foreign }
    }

    fn open(&self, path: &str) -> Result<Box<dyn ReadAt>> {
        Ok(self.foreign.open(&self.job, path.as_bytes())?.expect(path).1)
    }

    fn read_at(&self, path: &str, offset: usize, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0xAA; len];
        self.open(path)?.read_exact_at(&mut bytes, offset as u64).context("read")?;
        Ok(bytes)
    }

    fn read(&self, path: &str) -> Result<Vec<u8>> {
        self.read_at(path, 0, self.open(path)?.size().unwrap() as usize)
    }

    /// How many of the archive's bytes have been read since this was last asked.
    fn bytes_read(&self) -> usize {
        self.disk.bytes_read.swap(0, Relaxed) as usize
    }
}

/// Letters that compress to about half, with matches from across the window.
fn letters(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut letters = Vec::new();
    while letters.len() < len {
        letters.extend(rng.bytes(60).iter().map(|byte| b'a' + byte % 26));
        let start = letters.len().saturating_sub(60 + rng.below(32_000));
        letters.extend_from_within(start..start + 20);
    }
    letters.truncate(len);
    letters
}

/// Files of these lengths, named `0`, `1` and so on.
fn files(lens: &[usize]) -> Files {
    let mut rng = Rng::new(1);
    lens.iter().enumerate().map(|(number, &len)| (number.to_string(), letters(&mut rng, len))).collect()
}

fn tar_of(files: &Files) -> Vec<u8> {
    files.iter().fold(Tar::default(), |tar, (name, content)| tar.file(name, content)).end()
}

fn zip_of(files: &Files, pack: impl Fn(zip::Member) -> zip::Member) -> Vec<u8> {
    zip::archive(&Vec::from_iter(files.iter().map(|(name, content)| pack(zip::Member::new(name, content)))))
}

fn sevenz_of(files: &Files, coder: &[u8]) -> Vec<u8> {
    let members = files.iter().map(|(name, content)| (&name[..], 0o100644, &content[..]));
    sevenz::archive(&Vec::from_iter(members), coder)
}

fn in_every_form(files: &Files) -> Vec<Vec<u8>> {
    let tar = tar_of(files);
    let mut forms = Vec::from(COMPRESSIONS.map(|compression| compress(compression, &tar)));
    forms.push(gzip(&tar, 5000));
    forms.push(tar.chunks(50_000).flat_map(|part| [gzip(part, 7000), vec![0; 3]].concat()).collect());
    forms.push(tar);
    forms.extend([0, 8, 93].map(|method| zip_of(files, |member| member.packed(method))));
    forms.push(zip_of(files, |member| member.packed(8).with_aes()));
    forms.extend([sevenz::COPY, sevenz::LZMA2].map(|coder| sevenz_of(files, coder)));
    forms
}

#[test]
fn any_range_of_any_file_reads_from_several_threads() {
    let files = files(&[100, 9 * PIECE_LEN + 1, 0, PIECE_LEN, 1, 2 * PIECE_LEN, 5000]);
    for (form, archive) in in_every_form(&files).into_iter().enumerate() {
        let opened = Opened::new(archive);
        let read_some = |seed| {
            let mut rng = Rng::new(seed);
            for _ in 0..30 {
                let (name, content) = &files[rng.below(files.len())];
                let offset = rng.below(content.len() + 1);
                let len = rng.below(content.len() - offset + 1);
                assert!(
                    opened.read_at(name, offset, len).unwrap() == content[offset..][..len],
                    "form {form}"
                );
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|seed| _ = scope.spawn(move || read_some(seed))));
        assert!(files.iter().all(|(name, content)| opened.read(name).unwrap() == *content), "form {form}");
        assert!(opened.read_at("0", 1, 100).is_err(), "form {form}");
    }
}

#[test]
fn pieces_that_the_cache_has_lost_come_back_from_checkpoints_and_copies() {
    let mut rng = Rng::new(2);
    let parts = [letters(&mut rng, 60 * PIECE_LEN), rng.bytes(50 * PIECE_LEN), vec![7; 60 * PIECE_LEN + 5]];
    let content = parts.concat();
    let mut one_block_each = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    one_block_each.write_all(&content).unwrap();
    let streams = [
        gzip(&content, 9000),
        one_block_each.finish().unwrap(),
        content.chunks(65_280).flat_map(|part| gzip(part, 30_000)).collect(),
        compress(Compression::Zstd, &content),
    ];
    for stream in streams {
        let opened = Opened::new(stream);
        assert_eq!(opened.open("content").unwrap().size().unwrap(), content.len() as u64);
        for (number, piece) in content.chunks(PIECE_LEN).enumerate().rev() {
            assert!(opened.read_at("content", number * PIECE_LEN, piece.len()).unwrap() == piece);
        }
    }
}

#[test]
fn a_sparse_member_keeps_its_holes_and_reads_at_any_offset() {
    let content = tar::sparse_content();
    for archive in [tar::sparse(), gzip(&tar::sparse(), 700)] {
        let opened = Opened::new(archive);
        for name in ["old", "0.0", "0.1", "1.0"] {
            let holes = opened.foreign.holes(&opened.job, name.as_bytes()).unwrap();
            assert_eq!(holes, [0..8192, 8704..16_384, 16_896..100_000]);
            assert_eq!(opened.foreign.stat(&opened.job, name.as_bytes()).unwrap().unwrap().data_len, 1024);
            for range in [0..content.len(), 8000..8200, 8300..16_400, 8704..16_384, 16_895..99_999] {
                assert!(opened.read_at(name, range.start, range.len()).unwrap() == content[range]);
            }
        }
    }
}

#[test]
fn the_limit_on_output_stops_a_bomb() {
    let files = vec![("content".to_owned(), vec![0; 20 * PIECE_LEN])];
    let bombs = [
        gzip(&tar_of(&files), 9000),
        compress(Compression::Zstd, &files[0].1),
        zip_of(&files, |member| member.packed(8)),
        sevenz_of(&files, sevenz::LZMA2),
    ];
    for bomb in bombs {
        let opened = Opened::with_limit(bomb, Some(10 * PIECE_LEN as u64));
        assert_eq!(opened.read("content").unwrap_err().kind(), ErrorKind::Limit);
    }
}
