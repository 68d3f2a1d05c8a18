//! Hard links, which cpio knows only by their inode numbers.
//!
//! The old forms store the data with every name, and newc with only one, mostly the last. Either way the name with
//! the data is given first, and the others as links to it, as a tar has them.

use std::collections::{BTreeMap, HashMap, VecDeque};

use cinch_tree::{EntryKind, Job, Result};

use super::header::Header;
use crate::failure::Allowance;
use crate::member::Member;

/// Inode numbers are cut to fit, so the mode and the count of names must match too.
type Key = (u64, u64, u32, u64);

pub struct Links {
    /// The files that more names are expected of.
    groups: BTreeMap<Key, Group>,
    /// The serial number of each name in `groups`, unless a later member has replaced it.
    current: HashMap<Vec<u8>, u64>,
    count: u64,
    /// Members with no content of their own, which are to be given next.
    pub ready: VecDeque<Member>,
    allowance: Allowance,
}

#[derive(Default)]
struct Group {
    names_seen: u64,
    /// The name that was given with the data, or else those that wait for it.
    first: Option<Name>,
    waiting: Vec<Name>,
}

struct Name {
    serial: u64,
    member: Member,
}

impl Links {
    pub fn new(job: &Job) -> Self {
        Self {
            groups: BTreeMap::new(),
            current: HashMap::new(),
            count: 0,
            ready: VecDeque::new(),
            allowance: Allowance::for_names(job.memory()),
        }
    }

    /// Returns `member` if it is to be given now, with its data. If not, it is [ready](Self::ready) or waits.
    pub fn take(&mut self, member: Member, header: &Header) -> Result<Option<Member>> {
        let stat = &header.stat;
        self.current.remove(&member.entry.path);
        if stat.links < 2 || member.entry.kind != EntryKind::File {
            return Ok(Some(member));
        }
        let key = (stat.device, stat.inode, stat.mode, stat.links);
        let mut group = self.groups.remove(&key).unwrap_or_default();
        group.names_seen += 1;
        let is_last = group.names_seen >= stat.links;
        let lacks_data = header.shares_data && stat.size == 0;
        let is_same_file = |first: &&Name| {
            let entry = &first.member.entry;
            let is_copy = entry.size == stat.size && entry.modified == member.entry.modified;
            self.is_current(first) && (lacks_data || is_copy)
        };
        let mut given = None;
        if let Some(first) = group.first.as_ref().filter(is_same_file) {
            self.ready.push_back(linked(member, &first.member));
        } else if lacks_data && !is_last {
            group.waiting.push(self.remember(member)?);
        } else {
            let waiting = self.still_current(std::mem::take(&mut group.waiting));
            self.ready.extend(waiting.into_iter().map(|name| linked(name, &member)));
            group.first = Some(self.remember(member.clone())?);
            given = Some(member);
        }
        if !is_last {
            self.groups.insert(key, group);
        }
        Ok(given)
    }

    /// Ends an archive. Names that still wait are of empty files whose other names were not archived.
    pub fn finish(&mut self) {
        for group in std::mem::take(&mut self.groups).into_values() {
            let mut names = self.still_current(group.waiting).into_iter();
            let Some(first) = names.next() else { continue };
            self.ready.push_back(first.clone());
            self.ready.extend(names.map(|name| linked(name, &first)));
        }
        self.current.clear();
    }

    /// Ends an archive that is damaged, and returns the names whose data may have been lost with it.
    pub fn abandon(&mut self) -> Vec<Member> {
        let groups = std::mem::take(&mut self.groups).into_values();
        self.still_current(groups.flat_map(|group| group.waiting).collect())
    }

    fn remember(&mut self, member: Member) -> Result<Name> {
        self.allowance.spend(member.footprint())?;
        self.count += 1;
        self.current.insert(member.entry.path.clone(), self.count);
        Ok(Name { serial: self.count, member })
    }

    fn is_current(&self, name: &Name) -> bool {
        self.current.get(&name.member.entry.path) == Some(&name.serial)
    }

    fn still_current(&self, names: Vec<Name>) -> Vec<Member> {
        names.into_iter().filter(|name| self.is_current(name)).map(|name| name.member).collect()
    }
}

/// `member` as a hard link to `first`.
fn linked(mut member: Member, first: &Member) -> Member {
    member.link_to = Some(first.entry.path.clone());
    member.dotted_link.clone_from(&first.dotted_path);
    member.entry.size = 0;
    member
}
