//! What the binary's tests cannot afford or cannot see: archives past 4 GiB, memory, and reading in vain.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cinch_tree::{
    ArchiveTree, Cancel, Detail, ErrorKind, Job, OutputLimit, ReadAt, Report, Result, Selection,
};

use crate::specimens::tar::Tar;
use crate::specimens::{COMPRESSIONS, compress, sevenz, text, zip};
use crate::{Bytes, Foreign, OpenOptions, identify};

/// `head`, then zeros, then `tail`. It counts the bytes that are read.
#[derive(Default)]
struct Gapped {
    head: Vec<u8>,
    gap_len: u64,
    tail: Vec<u8>,
    bytes_read: Arc<AtomicUsize>,
}

impl ReadAt for Gapped {
    fn size(&self) -> io::Result<u64> {
        Ok((self.head.len() + self.tail.len()) as u64 + self.gap_len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.bytes_read.fetch_add(buffer.len(), Relaxed);
        for (byte, at) in buffer.iter_mut().zip(offset..) {
            *byte = match at.checked_sub(self.head.len() as u64 + self.gap_len) {
                Some(at) => self.tail[at as usize],
                None => self.head.get(at as usize).copied().unwrap_or(0),
            };
        }
        Ok(())
    }
}

const AMPLE: usize = 256 << 20;

fn job(memory: usize) -> Job {
    Job::new(1, memory, Cancel::default(), Arc::new(|_| {}))
}

fn open(bytes: impl ReadAt + 'static) -> Foreign {
    let bytes = Arc::new(bytes);
    let format = identify(bytes.clone(), Path::new("input"), || Ok(false)).unwrap();
    Foreign::open(&job(AMPLE), Bytes::Seekable(bytes), format, OpenOptions::default()).unwrap()
}

fn cat(foreign: &Foreign, path: &str) -> Vec<u8> {
    let (entry, content) = foreign.random_access().open(&job(AMPLE), path.as_bytes()).unwrap().unwrap();
    let mut bytes = vec![0; entry.size as usize];
    content.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

fn test(foreign: &Foreign, memory: usize) -> Result<Report> {
    let job = job(memory);
    foreign.test(&job, &OutputLimit::new(None)).map(|()| job.report(0))
}

#[test]
fn a_zip_member_past_4_gib_is_read() {
    const GAP_LEN: u64 = 5 << 30;
    let near = zip::Member::new("near", b"first");
    let far = zip::Member { is_wide: true, ..zip::Member::new("far", &text()).packed(8) };
    let mut head = zip::archive_with_gap(&[near, far], GAP_LEN);
    let tail = head.split_off(memchr::memmem::rfind(&head, b"PK\x03\x04").unwrap());
    let foreign = open(Gapped { head, gap_len: GAP_LEN, tail, ..Gapped::default() });
    assert_eq!((cat(&foreign, "near"), cat(&foreign, "far")), (b"first".to_vec(), text()));
}

#[test]
fn a_7z_is_found_after_a_program_that_holds_its_signature() {
    let program = [&b"MZ"[..], &[0x90; 200_000], crate::sevenz::SIGNATURE, &[1; 100]].concat();
    let archive = sevenz::archive(&[("a", 0o100644, &text()), ("b", 0o100644, b"last")], sevenz::LZMA2);
    let foreign = open([program, archive].concat());
    assert_eq!((cat(&foreign, "a"), cat(&foreign, "b")), (text(), b"last".to_vec()));
}

#[test]
fn an_empty_file_amid_a_solid_block_shifts_no_content() {
    let members = [("a", 0o100644, &b"one"[..]), ("empty", 0o100644, b""), ("b", 0o100644, b"two")];
    let foreign = open(sevenz::archive(&members, sevenz::LZMA2));
    members.iter().for_each(|(name, _, content)| assert_eq!(cat(&foreign, name), *content));
}

#[test]
fn a_compressed_tar_that_fails_at_its_end_says_that_its_files_may_be_wrong() {
    for compression in COMPRESSIONS {
        // The first header must decode, for it to be known as a tar.
        let tar = Tar::default().file("a", &text()).end();
        let stream = [compress(compression, &tar[..1024]), compress(compression, &tar[1024..])].concat();
        let mut changed = stream.clone();
        changed[stream.len() - 3] ^= 0x10;
        for damaged in [changed, stream[..stream.len() - 1].to_vec()] {
            let problems = test(&open(damaged), AMPLE).unwrap().problems;
            let last = problems.last().unwrap().to_string();
            assert!(last.ends_with("any file that came out of it may be wrong"), "{last}");
        }
    }
}

#[test]
fn a_tars_faults_count_against_the_memory_limit() {
    let name = format!("path={}", "n".repeat(5000));
    let pair = Tar::default().pax(b'x', &[&name]).member(b'?', "odd", b"", &[]).file("sound", b"");
    let foreign = open(Tar(pair.0.repeat(100)).end());
    assert_eq!(test(&foreign, 1 << 20).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn salvaging_a_zip_reads_in_proportion_to_it() {
    let mut head = zip::archive(&vec![zip::Member::new("a", b""); 4000]);
    head.truncate(head.len() - 1);
    let (len, bytes_read) = (head.len(), Arc::<AtomicUsize>::default());
    let foreign = open(Gapped { head, bytes_read: bytes_read.clone(), ..Gapped::default() });
    assert_eq!(foreign.entries(&job(AMPLE), &Selection::all(), Detail::Names).unwrap().count(), 4000);
    assert_eq!(foreign.faults().len(), 1);
    assert!(bytes_read.load(Relaxed) < 20 * len);
}
