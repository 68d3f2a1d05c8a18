//! A folder's children by position, a part at a time.
//!
//! The kernel reads a folder in short pieces, and names each by the position of its first child. Nothing is open
//! between them, so the part in hand is kept, and for a long folder a mark of where each part starts.

use std::sync::{Arc, Mutex};

use cinch_tree::{Result, Stat, lock};

use crate::lru::Lru;
use crate::namespace::Namespace;

/// Children in a part. More take more memory, and keep the first reply waiting; fewer take more marks.
const PART_LEN: usize = 512;
const MAX_FOLDERS: usize = 64;
/// What a mark takes, with a path of usual length.
const MARK_WEIGHT: usize = 128;

pub struct Listings {
    /// By the folder's inode.
    parts: Mutex<Lru<u64, Arc<Part>>>,
    /// For each long folder, in order. A walk lists many others before it comes back to one.
    marks: Mutex<Lru<u64, Vec<Mark>>>,
}

/// Where a part starts.
#[derive(Clone, Default)]
struct Mark {
    position: u64,
    start: Vec<u8>,
    follows_gap: bool,
}

/// Children that follow each other.
pub struct Part {
    position: u64,
    children: Vec<Stat>,
    next: Option<Mark>,
    has_met_gap: bool,
}

impl Part {
    /// Its children from `position` in the folder on.
    pub fn children_from(&self, position: u64) -> &[Stat] {
        self.children.get((position - self.position) as usize..).unwrap_or_default()
    }

    /// Whether damage may have cost the folder any children, up to the end of this part.
    pub fn has_met_gap(&self) -> bool {
        self.has_met_gap
    }

    fn answers_for(&self, position: u64) -> bool {
        self.position <= position && self.next.as_ref().is_none_or(|next| position < next.position)
    }
}

impl Listings {
    pub fn new(memory: usize) -> Self {
        Self {
            parts: Mutex::new(Lru::new(MAX_FOLDERS, memory / 2)),
            marks: Mutex::new(Lru::new(MAX_FOLDERS, memory / 2)),
        }
    }

    /// The part that has the child at `position`, or else the last, of the folder with this `inode` and `path`.
    pub fn part(&self, namespace: &Namespace, inode: u64, path: &[u8], position: u64) -> Result<Arc<Part>> {
        if let Some(part) = lock(&self.parts).get(&inode).filter(|part| part.answers_for(position)) {
            return Ok(Arc::clone(part));
        }
        let mut mark = self.mark_before(inode, position).unwrap_or_default();
        let part = loop {
            let part = read_part(namespace, path, &mark)?;
            let Some(next) = &part.next else { break part };
            self.add_mark(inode, next.clone());
            if part.answers_for(position) {
                break part;
            }
            mark = next.clone();
        };
        let weight = part.children.iter().map(|child| size_of::<Stat>() + child.entry.heap_len()).sum();
        let part = Arc::new(part);
        lock(&self.parts).insert(inode, Arc::clone(&part), weight);
        Ok(part)
    }

    fn mark_before(&self, inode: u64, position: u64) -> Option<Mark> {
        let mut all = lock(&self.marks);
        let marks = all.get(&inode)?;
        marks[..marks.partition_point(|mark| mark.position <= position)].last().cloned()
    }

    fn add_mark(&self, inode: u64, mark: Mark) {
        let mut all = lock(&self.marks);
        let mut marks = all.remove(&inode).unwrap_or_default();
        if marks.last().is_none_or(|last| last.start < mark.start) {
            marks.push(mark);
        }
        let weight = marks.len() * MARK_WEIGHT;
        all.insert(inode, marks, weight);
    }
}

fn read_part(namespace: &Namespace, path: &[u8], mark: &Mark) -> Result<Part> {
    let listed = namespace.list(path, &mark.start, PART_LEN)?;
    let has_met_gap = mark.follows_gap || listed.has_gaps;
    let end = mark.position + listed.children.len() as u64;
    let next = listed.next.map(|start| Mark { position: end, start, follows_gap: has_met_gap });
    Ok(Part { position: mark.position, children: listed.children, next, has_met_gap })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::testing::namespace_of;

    /// Reads the folder at `path` as the kernel does, `step` children at a time, through tables from `listings`.
    fn names<'a>(
        namespace: &Namespace,
        path: &str,
        step: usize,
        listings: impl Fn() -> &'a Listings,
    ) -> Vec<String> {
        let mut names = Vec::new();
        loop {
            let position = names.len() as u64;
            let part = listings().part(namespace, 2, path.as_bytes(), position).unwrap();
            let children = part.children_from(position);
            if children.is_empty() {
                return names;
            }
            let name =
                |child: &Stat| cinch_tree::escape(cinch_tree::name::base(&child.entry.path)).into_owned();
            names.extend(children.iter().take(step).map(name));
        }
    }

    #[test]
    fn each_child_comes_once_wherever_the_parts_end() {
        // `N.txt` sorts between a folder and what is in it. Every other folder is only implied.
        let mut paths = vec!["d.txt".to_owned(), "d0".to_owned()];
        let mut expected = BTreeSet::new();
        for n in 0..2000 {
            paths.extend([format!("d/{n}.txt"), format!("d/{n}/deep/file"), format!("d/{n}/file")]);
            paths.extend((n % 2 == 0).then(|| format!("d/{n}/")));
            paths.extend((n % 7 == 0).then(|| format!("d/{n}!")));
            expected.extend([format!("{n}"), format!("{n}.txt")]);
            expected.extend((n % 7 == 0).then(|| format!("{n}!")));
        }
        let namespace = namespace_of(&paths);
        let listings = Listings::new(1 << 20);
        let mut listed = names(&namespace, "d", 100, || &listings);
        listed.sort();
        assert_eq!(listed, Vec::from_iter(expected));
    }

    #[test]
    fn a_position_means_the_same_with_nothing_remembered_and_after_going_back() {
        let expected = Vec::from_iter((0..1500).map(|n| format!("{n:04}")));
        let namespace = namespace_of(&expected);
        assert_eq!(names(&namespace, "", 300, || Box::leak(Box::new(Listings::new(0)))), expected);
        let listings = Listings::new(1 << 20);
        for position in [1499, 0, 1024, 511, 512] {
            let part = listings.part(&namespace, 1, b"", position).unwrap();
            assert_eq!(part.children_from(position)[0].entry.path, expected[position as usize].as_bytes());
        }
        assert!(listings.part(&namespace, 1, b"", 9999).unwrap().children_from(9999).is_empty());
    }

    #[test]
    fn a_whole_part_of_names_that_cannot_be_shown_does_not_end_the_folder() {
        let mut paths = Vec::from_iter((0..1100).map(|n| format!("{n}{}", "x".repeat(1024))));
        paths.push("last".into());
        let listings = Listings::new(1 << 20);
        assert_eq!(names(&namespace_of(&paths), "", 10, || &listings), ["last"]);
    }
}
