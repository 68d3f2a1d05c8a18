//! The paths of the inodes that the kernel holds.
//!
//! An inode's number comes from the archive alone, so it is the same after the kernel has forgotten it, and in the
//! next mount. It is the entry's place if that is known, since `cp`, `du` and `find` take a folder's files in order
//! of number. Otherwise it is a hash of its path, or of what its hard links share.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

/// The top folder's number, which FUSE fixes.
pub const ROOT: u64 = 1;
/// The lowest number that is a hash. None has the top bit, as some programs take the number for signed.
const FIRST_HASH: u64 = 1 << 62;
/// What an inode takes besides its path, with the slack of the map and of the allocator.
const INODE_WEIGHT: usize = 112;

/// What tells a file from all others.
#[derive(Clone, Copy, Hash)]
pub enum Identity<'a> {
    Path { path: &'a [u8], place: Option<u64> },
    Link { snapshot: u64, link: u64 },
}

pub struct Inodes {
    /// Unlike a hash table, it never needs its size twice over, and it shrinks.
    held: BTreeMap<u64, Inode>,
    capacity: usize,
    weight: usize,
    /// What has come since inodes last [aged](Self::age).
    young_weight: usize,
}

struct Inode {
    /// The first name that it was found by.
    path: Box<[u8]>,
    /// The folder of that name.
    parent: u64,
    /// How many times the kernel has been given it, and has yet to forget.
    lookups: u64,
    is_link: bool,
    is_folder: bool,
    is_young: bool,
}

impl Inodes {
    /// A table that asks for [ageing](Self::age) in time to stay near `capacity` bytes.
    pub fn new(capacity: usize) -> Self {
        Self { held: BTreeMap::new(), capacity, weight: 0, young_weight: 0 }
    }

    pub fn path(&self, number: u64) -> Option<&[u8]> {
        if number == ROOT { Some(&[]) } else { self.held.get(&number).map(|inode| &inode.path[..]) }
    }

    pub fn is_folder(&self, number: u64) -> bool {
        number == ROOT || self.held.get(&number).is_some_and(|inode| inode.is_folder)
    }

    pub fn parent(&self, number: u64) -> u64 {
        self.held.get(&number).map_or(ROOT, |inode| inode.parent)
    }

    /// The number that `identity` has, or would be given.
    fn number(&self, identity: Identity) -> u64 {
        let is_another = |inode: &Inode| match identity {
            Identity::Path { path, .. } => inode.is_link || *inode.path != *path,
            Identity::Link { .. } => !inode.is_link,
        };
        let mut number = first_choice(identity);
        while self.held.get(&number).is_some_and(is_another) {
            number += 1;
        }
        number
    }

    /// Notes that the kernel is being given `identity`, which is at `path` in the folder `parent`, and returns its number.
    pub fn remember(&mut self, identity: Identity, parent: u64, path: &[u8], is_folder: bool) -> u64 {
        let number = self.number(identity);
        let inode = self.held.entry(number).or_insert_with(|| {
            self.weight += weight(path);
            self.young_weight += weight(path);
            let is_link = matches!(identity, Identity::Link { .. });
            Inode { path: path.into(), parent, lookups: 0, is_link, is_folder, is_young: true }
        });
        inode.lookups += 1;
        number
    }

    /// Notes that the kernel has given back so many `lookups` of an inode.
    pub fn forget(&mut self, number: u64, lookups: u64) {
        let Some(inode) = self.held.get_mut(&number) else { return };
        inode.lookups = inode.lookups.saturating_sub(lookups);
        if inode.lookups == 0 {
            self.weight -= weight(&inode.path);
            self.held.remove(&number);
        }
    }

    /// Whether it is time to [age](Self::age).
    pub fn is_due(&self) -> bool {
        self.young_weight > self.capacity / 3 && self.weight > self.capacity / 2
    }

    /// Makes every inode old, and returns those that were already: the kernel should be asked to forget them.
    pub fn age(&mut self) -> Vec<u64> {
        self.young_weight = 0;
        let mut old = Vec::new();
        for (&number, inode) in &mut self.held {
            if !inode.is_young {
                old.push(number);
            }
            inode.is_young = false;
        }
        old
    }
}

fn first_choice(identity: Identity) -> u64 {
    if let Identity::Path { place: Some(place), .. } = identity {
        return ROOT + 1 + place % FIRST_HASH;
    }
    let mut hasher = DefaultHasher::new();
    identity.hash(&mut hasher);
    FIRST_HASH + hasher.finish() % FIRST_HASH
}

fn weight(path: &[u8]) -> usize {
    INODE_WEIGHT + path.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remember(inodes: &mut Inodes, path: &str) -> u64 {
        let path = path.as_bytes();
        inodes.remember(Identity::Path { path, place: None }, ROOT, path, false)
    }

    #[test]
    fn an_inode_stays_until_every_lookup_is_forgotten_and_comes_back_with_its_number() {
        let mut inodes = Inodes::new(1 << 20);
        let number = remember(&mut inodes, "a");
        assert_eq!(remember(&mut inodes, "a"), number);
        inodes.forget(number, 1);
        assert_eq!(inodes.path(number), Some(&b"a"[..]));
        inodes.forget(number, 1);
        assert_eq!((inodes.path(number), inodes.weight), (None, 0));
        assert_ne!(remember(&mut inodes, "b"), number);
        assert_eq!(remember(&mut inodes, "a"), number);
    }

    #[test]
    fn hard_links_share_a_number_within_a_snapshot_only() {
        let mut inodes = Inodes::new(1 << 20);
        let [first, second, other] = [(1, b"1/a"), (1, b"1/b"), (2, b"2/a")]
            .map(|(snapshot, path)| inodes.remember(Identity::Link { snapshot, link: 7 }, ROOT, path, false));
        assert!(first == second && first != other);
    }

    #[test]
    fn numbers_follow_places_and_one_that_is_taken_is_not_given_again() {
        let mut inodes = Inodes::new(1 << 20);
        let numbers = [(b"z", 0), (b"a", 5), (b"b", 5)].map(|(path, place)| {
            inodes.remember(Identity::Path { path, place: Some(place) }, ROOT, path, false)
        });
        assert!(numbers.is_sorted());
        assert_eq!(numbers.map(|number| inodes.path(number).unwrap()), [b"z", b"a", b"b"]);
    }

    #[test]
    fn it_keeps_within_its_capacity_if_the_kernel_forgets_what_it_is_asked_to() {
        let mut inodes = Inodes::new(10_000);
        for n in 0..5000 {
            let newest = remember(&mut inodes, &n.to_string());
            if inodes.is_due() {
                inodes.age().into_iter().for_each(|number| inodes.forget(number, 1));
            }
            assert!(inodes.weight <= 10_000 && inodes.path(newest).is_some());
        }
    }
}
