//! Archives in memory, for tests.

use cinch_archive::{Archiver, Browser, Entry, EntryKind, Output};

use crate::Namespace;

/// Has an empty file at each of `paths`, or a folder where the path ends in a slash.
pub fn namespace_of(paths: &[String]) -> Namespace {
    let archiver = Archiver::new(cinch_methods::registry());
    let mut bytes = Vec::new();
    let mut writer = archiver.writer(Output::stream(&mut bytes), &Default::default()).unwrap();
    for path in paths {
        let entry = match path.strip_suffix('/') {
            Some(folder) => Entry::new(folder, EntryKind::Directory),
            None => Entry::new(path.as_str(), EntryKind::File),
        };
        writer.add(&entry, std::io::empty()).unwrap();
    }
    writer.finish().unwrap().complete().unwrap();
    Namespace::of_snapshot(Browser::new(archiver.open_from(bytes).unwrap()).unwrap())
}
