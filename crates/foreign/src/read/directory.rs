//! Members in order of name.

use std::num::NonZeroU64;

use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Job, Result, name, require_file};

use super::links::leads_nowhere;
use crate::failure::Allowance;
use crate::member::Member;

/// The last member of each name.
pub struct Directory {
    /// In the archive's order.
    items: Vec<Item>,
    /// Those that count, in order of path.
    order: Vec<usize>,
    /// Why each hard link that leads to no member is left out.
    pub loose_links: Vec<Error>,
}

#[derive(Clone)]
pub struct Item {
    pub entry: Entry,
    /// The number of the member that has its content.
    pub number: usize,
}

/// What is directly in a folder.
pub enum Child<'a> {
    Member(&'a Item),
    /// The path of a folder that has no member of its own.
    Implied(&'a [u8]),
}

/// Takes members in the archive's order.
pub struct Builder {
    items: Vec<Item>,
    /// The hard links among them, each with the path that it leads to.
    links: Vec<(usize, Vec<u8>)>,
    allowance: Allowance,
}

impl Builder {
    pub fn new(job: &Job) -> Self {
        Self { items: Vec::new(), links: Vec::new(), allowance: Allowance::for_names(job.memory()) }
    }

    /// Adds member `number`, of which the caller keeps `kept_len` bytes more.
    pub fn push(&mut self, number: usize, member: Member, kept_len: u64) -> Result<()> {
        self.allowance.spend(member.footprint() + kept_len)?;
        if member.entry.path.is_empty() {
            return Ok(());
        }
        self.links.extend(member.link_to.map(|first_path| (self.items.len(), first_path)));
        self.items.push(Item { entry: member.entry, number });
        Ok(())
    }

    pub fn finish(self) -> Directory {
        let Self { mut items, links, .. } = self;
        let mut order = Vec::from_iter(0..items.len());
        order.sort_by(|&a, &b| items[a].entry.path.cmp(&items[b].entry.path));
        let mut is_loose = vec![false; items.len()];
        let mut loose_links = Vec::new();
        for (link, first_path) in links {
            let after = order.partition_point(|&at| (&items[at].entry.path, at) < (&first_path, link));
            let is_linkable = |&first: &usize| {
                let entry = &items[first].entry;
                entry.path == first_path && entry.kind != EntryKind::Directory && !is_loose[first]
            };
            match order[..after].last().copied().filter(is_linkable) {
                Some(first) => join(&mut items, link, first),
                None => {
                    is_loose[link] = true;
                    loose_links.push(leads_nowhere(&items[link].entry.path, &first_path));
                }
            }
        }
        order.retain(|&at| !is_loose[at]);
        let namesakes = order.chunk_by(|&a, &b| items[a].entry.path == items[b].entry.path);
        let order = namesakes.filter_map(|group| group.last().copied()).collect();
        Directory { items, order, loose_links }
    }
}

/// Makes `link` another name of `first`, with all of its attributes.
fn join(items: &mut [Item], link: usize, first: usize) {
    items[first].entry.link_group = NonZeroU64::new(items[first].number as u64 + 1);
    let path = std::mem::take(&mut items[link].entry.path);
    items[link] = items[first].clone();
    items[link].entry.path = path;
}

impl Directory {
    pub fn of(job: &Job, members: impl Iterator<Item = Result<(usize, Member)>>) -> Result<Self> {
        let mut builder = Builder::new(job);
        for member in members {
            let (number, member) = member?;
            builder.push(number, member, 0)?;
        }
        Ok(builder.finish())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Item> {
        self.order.iter().map(|&at| &self.items[at])
    }

    pub fn get(&self, path: &[u8]) -> Option<&Item> {
        self.at(self.rank(path)).filter(|item| item.entry.path == path)
    }

    /// As [`get`](Self::get), but it fails unless that is a regular file.
    pub fn file(&self, path: &[u8]) -> Result<&Item> {
        if let Some(found) = self.get(path) {
            return require_file(&found.entry).map(|()| found);
        }
        if !self.is_implied(path) {
            return Err(Error::not_in_archive(path));
        }
        Err(Error::new(ErrorKind::Invalid, "not a regular file").about(path))
    }

    /// Whether any member lies beneath `path`.
    pub fn is_implied(&self, path: &[u8]) -> bool {
        self.children(path, &[]).next().is_some()
    }

    /// The children of the folder at `path`, from the path `start` on, each with the `start` that it would be first
    /// for. An implied folder comes where what lies beneath it does.
    pub fn children(&self, path: &[u8], start: &[u8]) -> impl Iterator<Item = (&[u8], Child<'_>)> + use<'_> {
        let prefix = if path.is_empty() { Vec::new() } else { [path, b"/"].concat() };
        let mut rank = self.rank(start.max(&prefix));
        std::iter::from_fn(move || {
            loop {
                let item = self.at(rank)?;
                let path = &item.entry.path[..];
                let Some(slash) = memchr::memchr(b'/', path.strip_prefix(&prefix[..])?) else {
                    rank += 1;
                    return Some((path, Child::Member(item)));
                };
                let folder = &path[..prefix.len() + slash];
                rank = self.rank(&name::after_descendants(folder));
                if self.get(folder).is_none() {
                    return Some((path, Child::Implied(folder)));
                }
            }
        })
    }

    /// How many paths sort before `path`.
    fn rank(&self, path: &[u8]) -> usize {
        self.order.partition_point(|&at| *self.items[at].entry.path < *path)
    }

    fn at(&self, rank: usize) -> Option<&Item> {
        self.order.get(rank).map(|&at| &self.items[at])
    }
}
