//! Sets in a store that, like a bucket, has no locks and no renaming, and that may have no listing.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cinch_format::frame::{SIGNATURE, end_frame};
use cinch_format::volume::Trailer;
use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, ReadAt, Result, lock};

use super::*;
use crate::{Append, IfExists, Listed, Location, NewObject, Store};

const VOLUME_SIZE: u64 = 1109;

#[derive(Clone, Default)]
struct Bucket {
    objects: Arc<Mutex<BTreeMap<OsString, Vec<u8>>>>,
    requests: Arc<AtomicUsize>,
    hides_names: bool,
}

struct Pending {
    bucket: Bucket,
    name: OsString,
    if_exists: IfExists,
    bytes: Vec<u8>,
}

impl Store for Bucket {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        self.requests.fetch_add(1, Relaxed);
        Ok(Arc::new(lock(&self.objects).get(name).cloned().ok_or(io::ErrorKind::NotFound).context("open")?))
    }

    fn list(&self, _: &OsStr) -> Result<Option<Vec<Listed>>> {
        self.requests.fetch_add((!self.hides_names).into(), Relaxed);
        let describe =
            |(name, bytes): (&OsString, &Vec<u8>)| Listed { name: name.clone(), size: bytes.len() as u64 };
        Ok((!self.hides_names).then(|| lock(&self.objects).iter().map(describe).collect()))
    }

    fn create(&self, name: &OsStr, if_exists: IfExists, _: &Cancel) -> Result<Box<dyn NewObject>> {
        Ok(Box::new(Pending { bucket: self.clone(), name: name.into(), if_exists, bytes: Vec::new() }))
    }

    fn remove(&self, name: &OsStr) -> Result<()> {
        lock(&self.objects).remove(name);
        Ok(())
    }
}

impl Append for Pending {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        Ok(())
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        unreachable!("a set reads back by itself")
    }
}

impl NewObject for Pending {
    fn finish(self: Box<Self>) -> Result<()> {
        let mut objects = lock(&self.bucket.objects);
        if self.if_exists == IfExists::Fail && objects.contains_key(&self.name) {
            return Err(Error::new(ErrorKind::Exists, "already exists"));
        }
        objects.insert(self.name, self.bytes);
        Ok(())
    }
}

impl Bucket {
    fn at(&self, name: &str) -> Location {
        Location { store: Arc::new(self.clone()), name: name.into(), shown: name.into() }
    }

    fn with_set(bytes: &[u8]) -> Self {
        let bucket = Self::default();
        let mut writer = bucket.start(&Cancel::default());
        writer.append(bytes).unwrap();
        writer.finish().unwrap();
        bucket
    }

    /// It has one object, which starts and ends as an archive does.
    fn with_plain() -> (Self, Vec<u8>) {
        let bucket = Self::default();
        let bytes = [&SIGNATURE[..], &[7; 20_000], &end_frame(20_008, 14)].concat();
        lock(&bucket.objects).insert("a".into(), bytes.clone());
        (bucket, bytes)
    }

    fn start(&self, cancel: &Cancel) -> SetWriter {
        Claim::new(self.at("a"), true, false).unwrap().start_set(VOLUME_SIZE, cancel).unwrap()
    }

    /// A writer that has been given `bytes` to add.
    fn adding(&self, bytes: &[u8]) -> SetWriter {
        let Ok(Held::Set(held)) = hold(&self.at("a")) else { panic!("it cannot be held") };
        let mut writer = held.extend(&Cancel::default()).unwrap();
        writer.append(bytes).unwrap();
        writer
    }

    /// All that `name` stands for, and what is wrong with it.
    fn read(&self, name: &str) -> (Vec<u8>, Vec<String>) {
        let archive = find(&self.at(name)).unwrap().bytes();
        let mut bytes = vec![1; archive.size().unwrap() as usize];
        archive.read_exact_at(&mut bytes, 0).unwrap();
        let faults = archive.volumes().map(|volumes| volumes.faults()).unwrap_or_default();
        (bytes, faults.iter().map(ToString::to_string).collect())
    }

    #[track_caller]
    fn assert_holds(&self, bytes: &[u8]) {
        for bucket in [self.clone(), self.unlisted()] {
            assert_eq!(bucket.read("a"), (bytes.to_vec(), Vec::new()));
        }
    }

    fn unlisted(&self) -> Self {
        Self { hides_names: true, ..self.clone() }
    }

    fn names(&self) -> String {
        lock(&self.objects).keys().map(|name| name.to_string_lossy()).collect::<Vec<_>>().join(" ")
    }

    fn requests_to_open(&self, name: &str) -> usize {
        self.requests.store(0, Relaxed);
        find(&self.at(name)).unwrap();
        self.requests.load(Relaxed)
    }
}

fn content(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at % 251) as u8 + 1).collect()
}

#[test]
fn every_length_around_a_parts_end_comes_back_by_every_name() {
    for len in [1, 999, 1000, 1001, 2000, 17_001] {
        let bucket = Bucket::with_set(&content(len));
        assert_eq!(lock(&bucket.objects).len(), len.div_ceil(1000));
        bucket.assert_holds(&content(len));
        for name in bucket.names().split(' ') {
            assert_eq!(bucket.unlisted().read(name).0, content(len));
        }
    }
}

#[test]
fn opening_takes_few_requests_however_many_parts_there_are() {
    let (plain, _) = Bucket::with_plain();
    assert_eq!([plain.requests_to_open("a"), plain.unlisted().requests_to_open("a")], [2, 2]);
    let set = Bucket::with_set(&content(1_500_000));
    assert_eq!([set.requests_to_open("a"), set.requests_to_open("a.001")], [4, 3]);
    assert!(set.unlisted().requests_to_open("a") < 30);
}

#[test]
fn a_part_that_is_missing_or_foreign_is_named_and_read_as_zeros() {
    let stranger = lock(&Bucket::with_set(&[9; 9000]).objects)[OsStr::new("a.003")].clone();
    let mut expected = content(9000);
    expected[2000..3000].fill(0);
    for (object, cause) in [(None, "this part is missing"), (Some(stranger), "this is a part of another set")]
    {
        let bucket = Bucket::with_set(&content(9000));
        bucket.remove(OsStr::new("a.003")).unwrap();
        lock(&bucket.objects).extend(object.map(|object| ("a.003".into(), object)));
        for bucket in [bucket.unlisted(), bucket] {
            assert_eq!(bucket.read("a"), (expected.clone(), vec![format!("a.003: {cause}")]));
        }
    }
}

#[test]
fn a_part_of_a_set_that_starts_alike_is_found_out_as_it_is_read() {
    let alike = Bucket::with_set(&[content(2500), vec![9; 6500]].concat());
    let bucket = Bucket::with_set(&content(9000));
    lock(&bucket.objects).insert("a.003".into(), lock(&alike.objects)[OsStr::new("a.003")].clone());
    assert_eq!(bucket.read("a").1, ["a.004: this part and the one before it are of different sets"]);
}

#[test]
fn a_lone_object_gains_parts_and_its_name_opens_them_all() {
    let (bucket, plain) = Bucket::with_plain();
    bucket.adding(&content(5000)).finish().unwrap();
    bucket.adding(&content(70)).finish().unwrap();
    assert_eq!(bucket.names(), "a a.002 a.003");
    let all = [plain, content(5000), content(70)].concat();
    bucket.assert_holds(&all);
    assert_eq!(bucket.read("a.003").0, all);

    // Damage to the bytes that it is known by does not cut it off.
    lock(&bucket.objects).get_mut(OsStr::new("a")).unwrap()[19_000] = 0;
    assert_eq!(bucket.read("a").0.len(), all.len());
    Claim::new(bucket.at("a"), false, true).unwrap().remove_stale().unwrap();
    assert_eq!(bucket.names(), "a");
}

#[test]
fn a_writer_that_fails_or_is_cancelled_takes_its_parts_back() {
    let (bucket, cancel) = (Bucket::default(), Cancel::default());
    let mut writer = bucket.start(&cancel);
    writer.append(&content(2500)).unwrap();
    assert_eq!(bucket.names(), "a.001 a.002");
    cancel.cancel();
    assert_eq!(bucket.names(), "");

    let bucket = Bucket::with_set(&content(1500));
    drop(bucket.adding(&content(2500)));
    assert_eq!(bucket.names(), "a.001 a.002");
    assert_eq!(Claim::new(bucket.at("a"), true, true).err().unwrap().kind(), ErrorKind::Exists);
}

#[test]
fn what_a_killed_writer_left_is_not_read_and_does_not_stop_the_next() {
    let bucket = Bucket::with_set(&content(1500));
    for _ in 0..2 {
        std::mem::forget(bucket.adding(&[3; 2500]));
        bucket.assert_holds(&content(1500));
    }
    bucket.adding(&[4; 1200]).finish().unwrap();
    bucket.assert_holds(&[content(1500), vec![4; 1200]].concat());

    bucket.remove(OsStr::new("a.008")).unwrap();
    assert_eq!(bucket.read("a").1, ["a.008: this part is missing, and so is any after it"]);
}

#[test]
fn of_two_writers_one_fails_and_the_other_is_whole() {
    for head_start in [10, 1010, 3010] {
        for len in [10, 2500] {
            let bucket = Bucket::with_set(&content(1500));
            let mut slow = bucket.adding(&vec![3; head_start]);
            bucket.adding(&vec![4; len]).finish().unwrap();
            let outcome = slow.append(&[3; 2000]).and_then(|()| slow.finish());
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Busy);
            bucket.assert_holds(&[content(1500), vec![4; len]].concat());
        }
    }
}

#[test]
fn what_is_added_can_be_read_back_at_its_place_in_the_archive() {
    let bucket = Bucket::with_set(&content(1500));
    let mut writer = bucket.adding(&[]);
    let written = writer.read_back().unwrap();
    writer.append(&content(2500)).unwrap();
    let mut bytes = vec![0; 2500];
    written.read_exact_at(&mut bytes, 1500).unwrap();
    assert_eq!((bytes, written.size().unwrap()), (content(2500), 4000));
}

#[test]
fn whatever_one_trailer_claims_the_set_reads_right_or_has_a_fault() {
    let whole = content(6000);
    let bucket = Bucket::with_set(&whole[..2500]);
    bucket.adding(&whole[2500..3000]).finish().unwrap();
    bucket.adding(&whole[3000..]).finish().unwrap();
    let sound = lock(&bucket.objects).clone();
    for (name, part) in &sound {
        let (bytes, trailer) = part.split_at(part.len() - Trailer::LEN);
        let trailer = Trailer::decode(trailer).unwrap();
        for choice in 0..9 * 9 * 9 * 8 * 2 {
            let forged = Trailer {
                number: choice % 9,
                first: choice / 9 % 9,
                after: choice / 81 % 9,
                offset: [0, 1, 1000, 2000, 2500, 3000, 5000, 9000][choice as usize / 729 % 8],
                is_last: choice / 5832 == 1,
                ..trailer
            };
            if Trailer::decode(&forged.encode()).is_none() {
                continue;
            }
            lock(&bucket.objects).insert(name.clone(), [bytes, &forged.encode()].concat());
            for bucket in [bucket.clone(), bucket.unlisted()] {
                let (read, faults) = bucket.read("a");
                assert!(read == whole || !faults.is_empty(), "{name:?}: {forged:?}");
            }
        }
        lock(&bucket.objects).clone_from(&sound);
    }
}
