//! A walk by name against a listing, which reads the index in another way.

use std::collections::BTreeSet;
use std::fs;

use cinch_archive::{Archive, Archiver, CreateOptions, Selection};
use cinch_codec::Level;
use cinch_format::frame::{self, FrameType};

use super::*;

/// Three snapshots, each of which adds, changes and removes files all over the tree.
fn archive_with_history(archiver: &Archiver) -> Vec<u8> {
    let scratch = tempfile::tempdir().unwrap();
    let (archive, top) = (scratch.path().join("a.cinch"), scratch.path().join("top"));
    let mut options = CreateOptions::default();
    options.base = Some(scratch.path().into());
    options.level = Some(Level::Seekable);
    for round in 1..=3 {
        for n in (0..700).step_by(round) {
            let folder = top.join((n % 3).to_string());
            fs::create_dir_all(&folder).unwrap();
            let file = folder.join(n.to_string());
            if (n + round) % 7 != 0 {
                fs::write(file, "x".repeat(round)).unwrap();
            } else if file.exists() {
                fs::remove_file(file).unwrap();
            }
        }
        let store = if round == 1 {
            archiver.create(&archive, &["top"], &options)
        } else {
            archiver.add(&archive, &["top"], &options)
        };
        store.unwrap().complete().unwrap();
    }
    fs::read(archive).unwrap()
}

/// The path and size of each file.
type Files = BTreeSet<(Vec<u8>, u64)>;

fn listed(archive: &Archive) -> Files {
    let mut files = Files::new();
    let add = |entry: &Entry, _: &[_]| {
        files.extend((entry.kind == EntryKind::File).then(|| (entry.path.clone(), entry.size)));
        Ok(())
    };
    // What is lost is left out, as it is from the mount.
    _ = archive.list(&Selection::all(), add).unwrap();
    files
}

/// Adds the files beneath `folder`, and says whether any folder owns up to gaps.
fn walk(namespace: &Namespace, folder: &[u8], files: &mut Files) -> bool {
    let mut has_gaps = false;
    let mut next = Some(Vec::new());
    while let Some(start) = next {
        let part = namespace.list(folder, &start, 50).unwrap();
        has_gaps |= part.has_gaps;
        for child in part.children {
            assert_eq!(namespace.stat(&child.entry.path).unwrap().as_ref(), Some(&child));
            if child.is_folder() {
                has_gaps |= walk(namespace, &child.entry.path, files);
            } else {
                assert!(files.insert((child.entry.path, child.entry.size)));
            }
        }
        next = part.next;
    }
    has_gaps
}

#[test]
fn a_walk_finds_what_a_listing_does_and_whatever_a_lost_page_hides_is_an_error() {
    let archiver = Archiver::new(cinch_methods::registry());
    let sound = archive_with_history(&archiver);
    let pages: Vec<_> = frame::walk(&sound).filter(|(frame, _)| frame.kind == FrameType::PAGE).collect();
    let all = listed(&archiver.open_from(sound.clone()).unwrap());
    let mut losses = 0;
    for lost in pages.iter().map(|(_, payload)| Some(payload)).chain([None]) {
        let mut bytes = sound.clone();
        // Its spare goes too.
        for (frame, _) in pages.iter().filter(|(_, payload)| Some(payload) == lost) {
            bytes[frame.end() as usize - 1] ^= 1;
        }
        let archive = archiver.open_from(bytes).unwrap();
        let namespace = Namespace::of_snapshot(Browser::new(archive.clone()).unwrap());
        let mut found = Files::new();
        let has_gaps = walk(&namespace, b"", &mut found);
        assert!(found == listed(&archive) && found.is_subset(&all));
        for (path, _) in all.difference(&found) {
            assert!(has_gaps && namespace.stat(path).is_err());
            losses += 1;
        }
        assert!(lost.is_some() || !has_gaps);
    }
    assert!(losses >= all.len());
}
