use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use cinch_codec::Registry;
use tempfile::TempDir;

use super::*;
use crate::create::read;
use crate::{Archiver, ErrorKind};

fn folder_with(files: &[impl AsRef<Path>]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for file in files {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "content").unwrap();
    }
    folder
}

fn job() -> Arc<Job> {
    Job::coordinated(&Archiver::new(Registry::default()).threads(3))
}

fn options(base: &Path, exclude: &[impl ToString]) -> CreateOptions {
    let exclude = exclude.iter().map(ToString::to_string).collect();
    CreateOptions { base: Some(base.to_owned()), exclude, ..CreateOptions::default() }
}

fn tree(base: &Path, paths: &[&str]) -> Tree {
    walk(&job(), paths, &options(base, &[""; 0]), None).unwrap()
}

fn names(tree: &Tree) -> Vec<&str> {
    tree.found.iter().map(|found| str::from_utf8(&found.entry.path).unwrap()).collect()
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
fn only_a_folder_with_no_name_has_a_root_entry() {
    let folder = folder_with(&["d/f"]);
    fs::set_permissions(folder.path(), Permissions::from_mode(0o750)).unwrap();
    let entry = tree(folder.path(), &["."]).root_entry.unwrap();
    assert!(entry.path.is_empty() && entry.mode == 0o750);
    assert!(tree(folder.path(), &["d"]).root_entry.is_none());
}

#[test]
fn folders_far_ahead_are_not_listed_yet_and_a_failure_comes_in_its_place() {
    let files: Vec<_> = (0..200).map(|number| format!("{number:03}/f")).collect();
    let folder = folder_with(&files);
    let job = job();
    let options = options(folder.path(), &[""; 0]);
    let mut walk = Walk::new(&job, &["."], &options, None).unwrap();
    assert_eq!(walk.nth(1).unwrap().unwrap().entry.path, b"000/f");
    fs::remove_dir_all(folder.path().join("198")).unwrap();
    let show = |item: std::result::Result<Found, _>| match item {
        Ok(found) => String::from_utf8(found.entry.path).unwrap(),
        Err(WalkError::Unreadable { name, .. }) => format!("unreadable {}", crate::escape(&name)),
        Err(WalkError::Fatal(error)) => panic!("{error}"),
    };
    let last: Vec<_> = walk.skip(2 * 197).map(show).collect();
    assert_eq!(last, ["198", "unreadable 198", "199", "199/f"]);
}

#[test]
fn every_kind_with_several_names_gets_a_group_unless_the_others_are_elsewhere() {
    let folder = folder_with(&["in/file", "in/lone"]);
    let path = |name| folder.path().join(name);
    symlink("file", path("in/link")).unwrap();
    for (first, second) in [("in/file", "in/file2"), ("in/link", "in/link2"), ("in/lone", "outside")] {
        fs::hard_link(path(first), path(second)).unwrap();
    }
    let found = tree(folder.path(), &["in"]).found;
    let groups: Vec<_> = found[1..].iter().map(|found| found.entry.link_group).collect();
    let file = Some(link_group_for(b"in/file"));
    let link = Some(link_group_for(b"in/link"));
    assert_eq!(groups, [file, file, link, link, None]);
    assert_eq!(found[5].link_count, 2);
}

#[test]
fn normalised_patterns_mean_the_same_from_another_folder() {
    let folder = folder_with(&["[d]/skip", "[d]/keep", "[d]/x/skip", "w/f"]);
    let absolute = format!("{}/[d]/skip", folder.path().display());
    for pattern in ["../[d]/skip", "../*/skip", &absolute] {
        let first = walk(&job(), &["../[d]"], &options(&folder.path().join("w"), &[pattern]), None).unwrap();
        assert_eq!(names(&first), ["[d]", "[d]/keep", "[d]/x", "[d]/x/skip"], "{pattern}");
        let again = walk(&job(), &["[d]"], &options(folder.path(), &first.excludes), None).unwrap();
        assert_eq!(names(&again), names(&first));
        assert_eq!(again.excludes, first.excludes);
    }
}

#[test]
fn a_file_with_a_new_inode_number_is_read_and_a_fifo_in_its_place_is_not() {
    let folder = folder_with(&["a", "b", "copy"]);
    let path = |name| folder.path().join(name);
    let mut found = tree(folder.path(), &["a", "b"]).found;
    fs::File::open(path("copy"))
        .unwrap()
        .set_modified(path("a").metadata().unwrap().modified().unwrap())
        .unwrap();
    fs::rename(path("copy"), path("a")).unwrap();
    fs::remove_file(path("b")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, path("b"), 0o644.into()).unwrap();
    let job = job();
    assert_eq!(read::read_small(&job, &mut found[0]).unwrap(), b"content");
    assert_eq!(read::read_small(&job, &mut found[1]).unwrap_err().kind(), ErrorKind::Changed);
    assert_eq!(job.report(0).problems, []);
}

#[test]
fn a_tree_is_private_if_an_entry_or_a_folder_above_it_is() {
    // The folder for temporary files may itself be private.
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    fs::create_dir_all(folder.path().join("above/in")).unwrap();
    fs::write(folder.path().join("above/in/f"), "").unwrap();
    let is_private = |modes: [u32; 3]| {
        for (name, mode) in ["", "above", "above/in", "above/in/f"].iter().zip([0o755].iter().chain(&modes)) {
            fs::set_permissions(folder.path().join(name), Permissions::from_mode(*mode)).unwrap();
        }
        tree(folder.path(), &["above/in"]).is_private()
    };
    assert!(!is_private([0o711, 0o755, 0o644]));
    for modes in [[0o750, 0o755, 0o644], [0o755, 0o711, 0o644], [0o755, 0o755, 0o640], [0o755, 0o755, 0o604]]
    {
        assert!(is_private(modes), "{modes:?}");
    }
}
