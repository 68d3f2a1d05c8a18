//! The order in which files are read, so that similar ones share a block and near-duplicates are adjacent.

use std::collections::HashMap;

use cinch_codec::Level;

use cinch_tree::{EntryKind, Unread, name};

/// At the seekable level, files stay in order of path unless this share of their bytes seems to be other versions.
const MIN_VERSIONED_SHARE: u128 = 4;

/// Reorders `batch`, which is in order of path. Entries with no content come first, so that the index holds
/// them in long runs, and a truncated archive has its folders.
pub fn arrange(batch: &mut [Unread], level: Level) {
    let mut keys = sort_keys(batch.iter().map(|unread| (&unread.entry.path[..], content_len(unread))), level);
    // A mounted folder is then read from few blocks, and the index need not be written twice.
    if level == Level::Seekable && !is_versioned(batch, &keys) {
        keys.iter_mut().for_each(|key| key.first_alike = key.position);
    }
    keys.sort_unstable();
    let sources = keys.into_iter().map(|key| key.position).collect();
    permute(batch, sources);
}

/// The positions of `files`, which are paths with the lengths of their content, with similar ones side by side.
pub fn order_by_likeness<'a>(files: impl Iterator<Item = (&'a [u8], u64)>) -> Vec<usize> {
    let mut keys = sort_keys(files, Level::Default);
    keys.sort_unstable();
    keys.into_iter().map(|key| key.position).collect()
}

fn content_len(Unread { entry, .. }: &Unread) -> u64 {
    if entry.kind == EntryKind::File { entry.size } else { 0 }
}

fn is_versioned(batch: &[Unread], keys: &[SortKey]) -> bool {
    let size = |key: &SortKey| u128::from(batch[key.position].entry.size);
    let versions = keys.iter().filter(|key| key.first_alike != key.position);
    versions.map(size).sum::<u128>() * MIN_VERSIONED_SHARE > keys.iter().map(size).sum()
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortKey<'a> {
    has_content: bool,
    extension: Option<&'a [u8]>,
    /// The position of the first file that is likely a near-duplicate of this one.
    first_alike: usize,
    position: usize,
}

/// A key for each of `files`.
fn sort_keys<'a>(files: impl Iterator<Item = (&'a [u8], u64)>, level: Level) -> Vec<SortKey<'a>> {
    let mut first_positions: HashMap<&[u8], usize> = HashMap::new();
    let mut keys = Vec::with_capacity(files.size_hint().0);
    for (position, (path, len)) in files.enumerate() {
        let mut key = SortKey { has_content: false, extension: None, first_alike: position, position };
        if len > 0 {
            // A short window gains little from sorting by extension, and a disk is quicker read in order.
            key.extension = extension(path).filter(|_| level >= Level::Default);
            key.has_content = true;
            key.first_alike = *first_positions.entry(near_duplicate_key(path)).or_insert(position);
        }
        keys.push(key);
    }
    keys
}

fn extension(path: &[u8]) -> Option<&[u8]> {
    let name = name::base(path);
    name.iter().rposition(|&byte| byte == b'.').map(|dot| &name[dot..])
}

/// Two versions of a file have the same name in a folder of the same name.
fn near_duplicate_key(path: &[u8]) -> &[u8] {
    let above = name::split(name::split(path).0).0;
    if above.is_empty() { name::base(path) } else { &path[above.len()..] }
}

/// Moves the item at `sources[n]` to `n`, in place, as there may be millions.
fn permute<T>(items: &mut [T], mut sources: Vec<usize>) {
    for start in 0..items.len() {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            items.swap(at, source);
            at = source;
        }
        sources[at] = at;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_move_to_where_their_sources_say() {
        let mut items = ['a', 'b', 'c', 'd', 'e', 'f'];
        permute(&mut items, vec![2, 0, 1, 3, 5, 4]);
        assert_eq!(items, ['c', 'a', 'b', 'd', 'f', 'e']);
    }

    #[test]
    fn near_duplicates_share_a_key_across_trees() {
        assert_eq!(near_duplicate_key(b"v1/net/tcp.h"), near_duplicate_key(b"old/v2/net/tcp.h"));
        assert_eq!(near_duplicate_key(b"v1/Makefile"), near_duplicate_key(b"v2/Makefile"));
        assert_ne!(near_duplicate_key(b"v1/net/doc.go"), near_duplicate_key(b"v1/fs/doc.go"));
    }
}
