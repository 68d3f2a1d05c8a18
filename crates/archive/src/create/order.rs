//! The order in which files are read, so that similar ones share a block and twins sit side by side.

use std::collections::HashMap;

use cinch_codec::Level;

use super::walk::Found;
use crate::{EntryKind, name};

/// Reorders `found`, which is in order of path. Entries with no content come first, so that the index holds
/// them in long runs, and a truncated archive has its folders.
pub fn arrange(found: &mut [Found], level: Level) {
    let has_content = |found: &Found| found.entry.kind == EntryKind::File && found.entry.size > 0;
    let mut first_twins: HashMap<&[u8], usize> = HashMap::new();
    let mut keys: Vec<_> = (found.iter().enumerate())
        .map(|(at, found)| {
            let path = &found.entry.path[..];
            match has_content(found) {
                false => (None, at, at),
                // A short window gains little from sorting, and a disk is quicker read in order.
                true if level == Level::Fast => (Some(&[][..]), at, at),
                true => (Some(extension(path)), *first_twins.entry(twin_name(path)).or_insert(at), at),
            }
        })
        .collect();
    drop(first_twins);
    keys.sort_unstable();
    let sources = keys.into_iter().map(|(_, _, at)| at).collect();
    permute(found, sources);
}

fn extension(path: &[u8]) -> &[u8] {
    let name = name::base(path);
    name.iter().rposition(|&byte| byte == b'.').map_or(&[], |dot| &name[dot..])
}

/// Two versions of a file have the same name in a folder of the same name.
fn twin_name(path: &[u8]) -> &[u8] {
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
    fn twins_share_a_name_across_trees() {
        assert_eq!(twin_name(b"v1/net/tcp.h"), twin_name(b"old/v2/net/tcp.h"));
        assert_eq!(twin_name(b"v1/Makefile"), twin_name(b"v2/Makefile"));
        assert_ne!(twin_name(b"v1/net/doc.go"), twin_name(b"v1/fs/doc.go"));
    }
}
