//! What Windows's shells leave to the program: `*` and `?` in the paths of files on disk.
//!
//! No name there can hold either. Only paths are expanded, and never the value of a flag such as `--exclude`.

use std::path::{Component, Path, PathBuf};

use cinch_archive::is_url;
use cinch_tree::glob::{self, Glob};

const WILDCARDS: [char; 2] = ['*', '?'];

/// `paths`, which are taken from `base`, each with what it matches in its place. One that matches nothing stays.
pub fn expand(paths: &[PathBuf], base: Option<&Path>) -> Vec<PathBuf> {
    let expand_one = |path: &PathBuf| {
        let is_ours = cfg!(windows) && !is_url(path);
        let found = if is_ours { matches(path, base.unwrap_or(Path::new(""))) } else { Vec::new() };
        if found.is_empty() { vec![path.clone()] } else { found }
    };
    paths.iter().flat_map(expand_one).collect()
}

/// The glob that a user means by `typed`. On Windows a backslash is between folders, and escapes nothing.
pub fn glob(typed: &str) -> String {
    typed.replace(std::path::MAIN_SEPARATOR, "/")
}

/// The files that `pattern` matches, in order.
fn matches(pattern: &Path, base: &Path) -> Vec<PathBuf> {
    if !pattern.components().any(|part| glob_for(part).is_some()) {
        return Vec::new();
    }
    let mut found = vec![PathBuf::new()];
    for part in pattern.components() {
        found = match glob_for(part) {
            Some(glob) => found.iter().flat_map(|folder| matches_in(folder, &glob, base)).collect(),
            None => found.iter().map(|folder| folder.join(part)).collect(),
        };
    }
    found.retain(|path| cinch_os::Status::at(&cinch_os::path_bytes(&base.join(path)), false).is_ok());
    found.sort();
    found
}

fn matches_in(folder: &Path, glob: &Glob, base: &Path) -> Vec<PathBuf> {
    let Ok(entries) = Path::new(".").join(base).join(folder).read_dir() else { return Vec::new() };
    let names = entries.flatten().map(|entry| entry.file_name());
    let matching = names.filter(|name| glob.matches(name.to_string_lossy().to_lowercase().as_bytes()));
    matching.map(|name| folder.join(name)).collect()
}

/// The glob over names in lower case that `part` is, if it has a wildcard. Brackets and braces stand for themselves.
fn glob_for(part: Component) -> Option<Glob> {
    let Component::Normal(name) = part else { return None };
    let name = name.to_str().filter(|name| name.contains(WILDCARDS))?.to_lowercase();
    let mut pattern = String::new();
    // As in DOS, `*.*` matches a name with no dot too.
    for character in if name == "*.*" { "*" } else { &name }.chars() {
        if glob::is_special(character) && !WILDCARDS.contains(&character) {
            pattern.push('\\');
        }
        pattern.push(character);
    }
    Glob::new(&pattern).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_as_they_do_in_windows() {
        let base = tempfile::tempdir().unwrap();
        for file in
            ["a/One.TXT", "a/two.text", "a/README", "b/[1].txt", "b/1.txt"].map(|file| base.path().join(file))
        {
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, "").unwrap();
        }
        let cases: [(&str, &[&str]); 6] = [
            ("*/*.txt", &["a/One.TXT", "b/1.txt", "b/[1].txt"]),
            ("a/*.*", &["a/One.TXT", "a/README", "a/two.text"]),
            ("b/[?].*", &["b/[1].txt"]),
            ("?/README", &["a/README"]),
            ("a/*.doc", &[]),
            ("a/README", &[]),
        ];
        for (pattern, expected) in cases {
            assert_eq!(
                matches(pattern.as_ref(), base.path()),
                Vec::from_iter(expected.iter().map(PathBuf::from))
            );
        }
    }
}
