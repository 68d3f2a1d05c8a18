//! A tree that changes at random, through every command that changes an archive, beside a copy of each snapshot.

use std::collections::BTreeMap;
use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;

use cinch::codec::conformance::{Rng, prose};
use cinch::{Archive, Archiver, CompactOptions, CreateOptions, Keys, Level, Missing};

use crate::common::Scratch;
use crate::encryption::{IDENTITY, RECIPIENT};

const STEPS: usize = 40;
const FOLDERS: [&str; 3] = ["in/a", "in/b", "in/c"];
const FILES_PER_FOLDER: usize = 4;

/// What [`Scratch::tree`] gives.
type Tree = BTreeMap<PathBuf, (u32, i64, i64, Vec<u8>)>;

struct Model {
    s: Scratch,
    rng: Rng,
    archiver: Archiver,
    options: CreateOptions,
    /// What each snapshot must give back, beneath `in`.
    snapshots: Vec<Tree>,
    has_met_delta: bool,
}

impl Model {
    fn new(seed: u64, keys: Keys, mut options: CreateOptions) -> Self {
        let s = Scratch::new();
        FOLDERS.iter().for_each(|folder| fs::create_dir_all(s.path(folder)).unwrap());
        let archiver = cinch::archiver().threads(2).keys(keys).cache_folder(s.cache_folder());
        options.base = Some(s.path("."));
        options.create_if_missing = true;
        options.missing = Missing::RemoveAny;
        Self { s, rng: Rng::new(seed), archiver, options, snapshots: Vec::new(), has_met_delta: false }
    }

    fn run(mut self) {
        (0..10).for_each(|_| self.write_file());
        self.add("in");
        for _ in 0..STEPS {
            (0..=self.rng.below(5)).for_each(|_| self.mutate());
            let folder = self.any_folder();
            match self.rng.below(10) {
                0..=3 => self.add("in"),
                4 => self.add(folder),
                5 => self.remove(),
                6 | 7 => self.add_and_cut(),
                _ => self.compact(),
            }
            self.check(self.snapshots.len());
        }
        self.check_all();
        assert!(
            self.has_met_delta || self.options.level == Some(Level::Fast),
            "no file was coded as a delta"
        );
    }

    fn archive(&self) -> PathBuf {
        self.s.path("a.cinch")
    }

    fn any_folder(&mut self) -> &'static str {
        FOLDERS[self.rng.below(FOLDERS.len())]
    }

    fn any_path(&mut self) -> PathBuf {
        let name = format!("{}/{}", self.any_folder(), self.rng.below(FILES_PER_FOLDER));
        self.s.path(name)
    }

    /// A path with nothing at it.
    fn free_path(&mut self) -> PathBuf {
        let path = self.any_path();
        _ = fs::remove_file(&path);
        path
    }

    fn write_file(&mut self) {
        let len = [0, 100, 20_000, 90_000][self.rng.below(4)];
        let content = if self.rng.below(3) == 0 { prose(len) } else { self.rng.bytes(len) };
        fs::write(self.free_path(), content).unwrap();
    }

    fn mutate(&mut self) {
        let path = self.any_path();
        let Some(status) = path.symlink_metadata().ok().filter(fs::Metadata::is_file) else {
            return self.write_file();
        };
        let mut content = fs::read(&path).unwrap();
        let at = self.rng.below(content.len() + 1);
        match self.rng.below(12) {
            0..=2 => {
                content.splice(at..at, self.rng.bytes(300));
                fs::write(path, content).unwrap();
            }
            3 | 4 => {
                // Only its ctime shows this.
                content.iter_mut().skip(at).take(9).for_each(|byte| *byte ^= 0x55);
                fs::write(&path, content).unwrap();
                self.s.set_modified(path, status.modified().unwrap());
            }
            5 => fs::write(self.free_path(), [&content[..], b"and more"].concat()).unwrap(),
            6 => fs::rename(path, self.any_path()).unwrap(),
            7 => fs::remove_file(path).unwrap(),
            #[cfg(unix)]
            8 => fs::set_permissions(path, fs::Permissions::from_mode(0o600 | self.rng.below(0o100) as u32))
                .unwrap(),
            9 => _ = fs::hard_link(path, self.free_path()),
            #[cfg(unix)]
            10 => symlink("nowhere", self.free_path()).unwrap(),
            _ => {
                for (from, to) in [("in/a", "swapped"), ("in/b", "in/a"), ("swapped", "in/b")] {
                    fs::rename(self.s.path(from), self.s.path(to)).unwrap();
                }
            }
        }
    }

    fn add(&mut self, given: &str) {
        self.archiver.add(self.archive(), &[given], &self.options).unwrap().complete().unwrap();
        let is_covered = |path: &PathBuf| PathBuf::from("in").join(path).starts_with(given);
        let mut tree = self.snapshots.last().cloned().unwrap_or_default();
        tree.retain(|path, _| !is_covered(path));
        tree.extend(self.s.tree("in").into_iter().filter(|(path, _)| is_covered(path)));
        self.snapshots.push(tree);
    }

    /// Adds, and then cuts the new snapshot anywhere, as a kill would. It counts if its commit is whole.
    fn add_and_cut(&mut self) {
        let before = self.s.size("a.cinch");
        self.add("in");
        let len = before + self.rng.below((self.s.size("a.cinch") - before) as usize) as u64;
        fs::File::options().write(true).open(self.archive()).unwrap().set_len(len).unwrap();
        let count = self.archiver.open(self.archive()).unwrap().info().snapshots.len();
        assert!(count + 1 >= self.snapshots.len(), "a committed snapshot is lost");
        self.snapshots.truncate(count);
    }

    fn remove(&mut self) {
        let mut tree = self.snapshots.last().unwrap().clone();
        let Some(gone) = tree.keys().nth(self.rng.below(tree.len() + 1)).cloned() else { return };
        self.archiver.remove(self.archive(), &[PathBuf::from("in").join(&gone)]).unwrap().complete().unwrap();
        tree.retain(|path, _| !path.starts_with(&gone));
        self.snapshots.push(tree);
    }

    fn compact(&mut self) {
        self.check_snapshots();
        let count = self.snapshots.len();
        let mut options = CompactOptions::default();
        let surely_kept = self.rng.below(count);
        let kept: Vec<_> = (0..count).filter(|&at| at == surely_kept || self.rng.below(2) == 0).collect();
        options.snapshots = kept.iter().map(|&at| at as u64 + 1).collect();
        options.recompress = self.rng.below(4) == 0;
        self.archiver.compact(self.archive(), &options).unwrap().complete().unwrap();
        self.snapshots = kept.into_iter().map(|at| self.snapshots[at].clone()).collect();
        self.check_all();
    }

    /// Compares the snapshot with this `number` with its copy.
    fn check(&mut self, number: usize) {
        let archive = self.archiver.open(self.archive()).unwrap().at_snapshot(number as u64).unwrap();
        self.has_met_delta |= has_delta(&self.archiver, &archive);
        _ = fs::remove_dir_all(self.s.path("out"));
        archive.extract(self.s.path("out"), &Default::default()).unwrap().complete().unwrap();
        assert!(self.s.tree("out/in") == self.snapshots[number - 1], "snapshot {number} differs");
    }

    fn check_snapshots(&mut self) {
        (1..=self.snapshots.len()).for_each(|number| self.check(number));
    }

    /// As [`check_snapshots`](Self::check_snapshots), and tests every byte once any cut end is set aside.
    fn check_all(&mut self) {
        self.add("in");
        self.check_snapshots();
        self.archiver.open(self.archive()).unwrap().test().unwrap().complete().unwrap();
    }
}

fn has_delta(archiver: &Archiver, archive: &Archive) -> bool {
    let is_delta = |&id: &_| archiver.registry().get(id).is_some_and(|codec| codec.name() == "delta");
    let mut has_delta = false;
    let note = |_: &_, methods: &[_]| {
        has_delta |= methods.iter().any(is_delta);
        Ok(())
    };
    archive.list(&Default::default(), note).unwrap().complete().unwrap();
    has_delta
}

#[test]
fn every_snapshot_of_a_changing_tree_comes_back() {
    Model::new(1, Keys::default(), CreateOptions::default()).run();
}

#[test]
fn every_snapshot_of_a_changing_tree_comes_back_with_keys_and_parity() {
    let keys = Keys::default().recipient(RECIPIENT.trim()).unwrap().identities(IDENTITY).unwrap();
    let mut options = CreateOptions::default();
    options.recovery_permille = Some(50);
    Model::new(2, keys, options).run();
}

#[test]
fn every_snapshot_of_a_changing_tree_comes_back_from_blocks_of_one_file() {
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    options.no_solid = true;
    Model::new(3, Keys::default(), options).run();
}
