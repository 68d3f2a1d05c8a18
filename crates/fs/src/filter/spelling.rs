//! From a pattern that is spelt as a path on disk to patterns over the archive's names.
//!
//! The results are in normal form: `./` starts one that matches from the top, and none has a leading `/`
//! or a `..`. So they mean the same from any folder.

use std::collections::BTreeSet;
use std::path::{Component, Path};
use std::sync::Arc;

use crate::root::Root;
use cinch_os::{Status, os_str, path_bytes};
use cinch_tree::{glob, name};

/// The patterns in normal form that `pattern` stands for, where `roots` were given from the folder `base`.
pub fn normalise(pattern: &str, base: &Path, roots: &[Arc<Root>]) -> BTreeSet<String> {
    let cleaned = text(&name::clean(without_drive(pattern).as_bytes()));
    let from_top = format!("./{cleaned}");
    let mut globs = BTreeSet::new();
    if without_drive(pattern).starts_with('/') {
        // Where it could be a name in the archive or an absolute path, it is the name.
        if !starts_with_stored_name(&cleaned, roots) {
            globs = locate(pattern, base, roots);
        }
        if globs.is_empty() {
            globs.insert(from_top);
        }
    } else if pattern.split('/').any(|part| part == "..") {
        globs = locate(pattern, base, roots);
        // It may have a wildcard where a given path has a name.
        let climbs_alike = |root: &Arc<Root>| climb(&root.given) == climb(pattern.as_bytes());
        if globs.is_empty() && !cleaned.is_empty() && roots.iter().any(climbs_alike) {
            globs.insert(from_top);
        }
    } else if pattern.starts_with("./") {
        globs.insert(from_top);
    } else {
        globs.insert(cleaned);
    }
    let end = if pattern.ends_with('/') { "/" } else { "" };
    globs.into_iter().map(|glob| glob + end).collect()
}

/// `pattern` from its first `/` on, if it starts with a drive such as `C:/`.
fn without_drive(pattern: &str) -> &str {
    let path = Path::new(pattern);
    match path.components().next() {
        Some(Component::Prefix(drive)) if path.has_root() => &pattern[drive.as_os_str().len()..],
        _ => pattern,
    }
}

/// Whether the parts of `pattern` before its first wildcard name something at, above or beneath a root.
fn starts_with_stored_name(pattern: &str, roots: &[Arc<Root>]) -> bool {
    let literal = match pattern.split_once(glob::is_special) {
        Some((before, _)) => name::split(before.as_bytes()).0,
        None => pattern.as_bytes(),
    };
    roots.iter().any(|root| {
        name::beneath(&root.name, literal).is_some()
            || (name::beneath(literal, &root.name).is_some()
                && Status::at(&root.disk_path_of(literal), false).is_ok())
    })
}

/// A glob for each root that `pattern`, read as a path on disk, leads into.
fn locate(pattern: &str, base: &Path, roots: &[Arc<Root>]) -> BTreeSet<String> {
    let Ok(base) = Path::new(".").join(base).canonicalize() else { return BTreeSet::new() };
    let targets = readings(&base.join(pattern));
    let mut globs = BTreeSet::new();
    for root in roots {
        let location = name::clean(&path_bytes(&base.join(os_str(&root.given))));
        for rest in targets.iter().filter_map(|target| name::beneath(target, &location)) {
            let glob = name::join(glob::quote(&root.name).as_bytes(), rest);
            if !glob.is_empty() {
                globs.insert(format!("./{}", text(&glob)));
            }
        }
    }
    globs
}

/// `path`, cleaned, with the links in more and more of its folders resolved. `$PWD` may lead through one.
fn readings(path: &Path) -> BTreeSet<Vec<u8>> {
    let resolve = |folder: &Path| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?));
    path.ancestors().skip(1).filter_map(resolve).map(|path| name::clean(&path_bytes(&path))).collect()
}

/// How many folders above its start a relative `path` reaches.
fn climb(path: &[u8]) -> usize {
    let mut climbed = 0;
    let mut depth = 0;
    for part in name::parts(path) {
        match part {
            b".." if depth == 0 => climbed += 1,
            b".." => depth -= 1,
            _ => depth += 1,
        }
    }
    climbed
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
