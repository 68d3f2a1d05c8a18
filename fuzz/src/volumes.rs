//! The target for sets of volumes, whose parts come joined in one input.

use std::fs;
use std::io::Cursor;

use cinch_archive::{Archiver, CreateOptions, Input};
use cinch_codec::Level;
use cinch_codec::conformance::Rng;

use crate::Target;
use crate::plugins::REGISTRY;

pub fn targets() -> Vec<Target> {
    vec![Target::new("volumes", read_set, sets)]
}

fn archiver() -> Archiver {
    Archiver::new(REGISTRY.clone()).threads(1).memory(256 << 20).max_output(1 << 20)
}

fn read_set(input: &[u8]) {
    let Ok(input) = Input::reader(Cursor::new(input.to_vec()), "set") else { return };
    let Ok(archive) = archiver().open_input(&input) else { return };
    archive.info();
    _ = archive.test();
}

/// A set of two runs, whole and then without each of its parts.
fn sets() -> Vec<Vec<u8>> {
    let scratch = tempfile::tempdir().unwrap();
    let mut options = CreateOptions::default();
    options.base = Some(scratch.path().to_owned());
    options.level = Some(Level::Fast);
    options.volume_size = Some(1024);
    options.create_if_missing = true;
    for seed in 1..=2 {
        fs::write(scratch.path().join("noise"), Rng::new(seed).bytes(1000)).unwrap();
        archiver().add(scratch.path().join("set"), &["noise"], &options).unwrap().complete().unwrap();
    }
    let read_part = |number| fs::read(scratch.path().join(format!("set.{number:03}"))).ok();
    let parts: Vec<_> = (1..).map_while(read_part).collect();
    let without = |lost: usize| [&parts[..lost], &parts[lost + 1..]].concat().concat();
    (0..parts.len()).map(without).chain([parts.concat()]).collect()
}
