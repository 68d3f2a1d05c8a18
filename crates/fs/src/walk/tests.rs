#![cfg_attr(not(target_os = "linux"), allow(unused_imports, reason = "some tests are only for Linux"))]

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::sync::Arc;

use cinch_format::entry::link_group_for;
use cinch_tree::{Cancel, ErrorKind, Job};
use tempfile::TempDir;

use super::*;
use crate::{DiskTree, Found, WalkOptions};

fn folder_with(files: &[impl AsRef<Path>]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for file in files {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "content").unwrap();
    }
    folder
}

fn job() -> Job {
    Job::new(3, 1 << 30, Cancel::default(), Arc::new(|_| {}))
}

fn options(base: &Path, exclude: &[impl ToString]) -> WalkOptions {
    let exclude = exclude.iter().map(ToString::to_string).collect();
    WalkOptions { base: Some(base.to_owned()), exclude, ..WalkOptions::default() }
}

/// All that is found, and the patterns as they are to be remembered.
fn walk(paths: &[&str], options: &WalkOptions) -> (Vec<Found>, Vec<String>) {
    let job = job();
    let mut walk = Walk::new(&job, paths, options, &[]).unwrap();
    let mut found: Vec<_> = walk.by_ref().map(Result::unwrap).collect();
    clear_lone_names(&mut found);
    (found, walk.excludes())
}

fn tree(base: &Path, paths: &[&str]) -> Vec<Found> {
    walk(paths, &options(base, &[""; 0])).0
}

fn names(found: &[Found]) -> Vec<&str> {
    found.iter().map(|found| str::from_utf8(&found.entry.path).unwrap()).collect()
}

#[test]
fn names_come_in_byte_order_and_once_however_the_paths_overlap() {
    let folder = folder_with(&["a/b/c", "a/b-c", "a-b/x", "a.txt", "a0"]);
    let expected = ["a", "a-b", "a-b/x", "a.txt", "a/b", "a/b-c", "a/b/c", "a0"];
    for paths in [&["."][..], &["a0", "a.txt", "a-b", "a"], &["a/b/c", ".", "a/b", "./a", "."]] {
        assert_eq!(names(&tree(folder.path(), paths)), expected, "{paths:?}");
    }
}

#[test]
#[cfg(unix)]
fn only_a_folder_with_no_name_has_a_root_entry() {
    let folder = folder_with(&["d/f"]);
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o750)).unwrap();
    let (job, options) = (job(), options(folder.path(), &[""; 0]));
    let root_entry = |path| Walk::new(&job, &[path], &options, &[]).unwrap().root_entry().cloned();
    assert!(root_entry(".").is_some_and(|entry| entry.path.is_empty() && entry.mode == 0o750));
    assert!(root_entry("d").is_none());
}

#[test]
fn folders_far_ahead_are_not_listed_yet_and_a_failure_comes_in_its_place() {
    let files: Vec<_> = (0..200).map(|number| format!("{number:03}/f")).collect();
    let folder = folder_with(&files);
    let job = job();
    let options = options(folder.path(), &[""; 0]);
    let mut walk = Walk::new(&job, &["."], &options, &[]).unwrap();
    assert_eq!(walk.nth(1).unwrap().unwrap().entry.path, b"000/f");
    fs::remove_dir_all(folder.path().join("198")).unwrap();
    let unknown = walk.unknown();
    let show = |found: cinch_tree::Result<Found>| (found.unwrap().entry.path, unknown.covers(b"198/f"));
    let last: Vec<_> = walk.skip(2 * 197).map(show).collect();
    assert_eq!(last, [(b"198".to_vec(), false), (b"199".to_vec(), true), (b"199/f".to_vec(), true)]);
    assert_eq!(job.report(0).problems.len(), 1);
}

#[test]
#[cfg(unix)]
fn every_kind_with_several_names_gets_a_group_unless_the_others_are_elsewhere() {
    let folder = folder_with(&["in/file", "in/lone"]);
    let path = |name| folder.path().join(name);
    symlink("file", path("in/link")).unwrap();
    for (first, second) in [("in/file", "in/file2"), ("in/link", "in/link2"), ("in/lone", "outside")] {
        fs::hard_link(path(first), path(second)).unwrap();
    }
    let found = tree(folder.path(), &["in"]);
    let groups: Vec<_> = found[1..].iter().map(|found| found.entry.link_group).collect();
    let file = Some(link_group_for(b"in/file"));
    let link = Some(link_group_for(b"in/link"));
    assert_eq!(groups, [file, file, link, link, None]);
    assert_eq!(found[5].link_count(), 2);
}

#[test]
fn normalised_patterns_mean_the_same_from_another_folder() {
    let folder = folder_with(&["[d]/skip", "[d]/keep", "[d]/x/skip", "w/f"]);
    let absolute = format!("{}/[d]/skip", cinch_tree::name::escape_path(folder.path()));
    for pattern in ["../[d]/skip", "../*/skip", &absolute] {
        let (first, excludes) = walk(&["../[d]"], &options(&folder.path().join("w"), &[pattern]));
        assert_eq!(names(&first), ["[d]", "[d]/keep", "[d]/x", "[d]/x/skip"], "{pattern}");
        let (again, excludes_again) = walk(&["[d]"], &options(folder.path(), &excludes));
        assert_eq!(names(&again), names(&first));
        assert_eq!(excludes_again, excludes);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_with_a_new_inode_number_is_read_and_a_fifo_in_its_place_is_not() {
    let folder = folder_with(&["a", "b", "copy"]);
    let path = |name| folder.path().join(name);
    let found = tree(folder.path(), &["a", "b"]);
    fs::File::open(path("copy"))
        .unwrap()
        .set_modified(path("a").metadata().unwrap().modified().unwrap())
        .unwrap();
    fs::rename(path("copy"), path("a")).unwrap();
    fs::remove_file(path("b")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, path("b"), 0o644.into()).unwrap();
    let job = job();
    let read = |found: Found| {
        let mut unread = found.into_unread(&Arc::default());
        unread.file.read_whole(&job, &mut unread.entry).map_err(|error| error.kind())
    };
    assert_eq!(
        Vec::from_iter(found.into_iter().map(read)),
        [Ok(b"content".to_vec()), Err(ErrorKind::Changed)]
    );
    assert_eq!(job.report(0).problems, []);
}

#[test]
#[cfg(unix)]
fn a_tree_is_private_if_an_entry_or_a_folder_above_it_is() {
    // The folder for temporary files may itself be private.
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    fs::create_dir_all(folder.path().join("above/in")).unwrap();
    fs::write(folder.path().join("above/in/f"), "").unwrap();
    let is_private = |modes: [u32; 3]| {
        for (name, mode) in ["", "above", "above/in", "above/in/f"].iter().zip([0o755].iter().chain(&modes)) {
            fs::set_permissions(folder.path().join(name), fs::Permissions::from_mode(*mode)).unwrap();
        }
        let (job, options) = (job(), options(folder.path(), &[""; 0]));
        DiskTree::new(&job, Walk::new(&job, &["above/in"], &options, &[]).unwrap()).unwrap().is_private()
    };
    assert!(!is_private([0o711, 0o755, 0o644]));
    for modes in [[0o750, 0o755, 0o644], [0o755, 0o711, 0o644], [0o755, 0o755, 0o640], [0o755, 0o755, 0o604]]
    {
        assert!(is_private(modes), "{modes:?}");
    }
}
