//! The catalog, as a file system asks of it.

use std::ops::Range;

use cinch_tree::{ArchiveTree, Entry, EntryKind, FolderPart, Job, RandomAccess, ReadAt, Result, Stat};

use super::Foreign;
use super::directory::{Child, Item};
use crate::failure::password_needed;
use crate::random::{self, Extent};

/// What is read ahead at one time gets this share of the cache.
const PREFETCH_SHARES: usize = 4;

impl RandomAccess for Foreign {
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>> {
        let catalog = self.catalog(job)?;
        catalog.directory.get(path).map(|item| catalog.entry(job, item)).transpose()
    }

    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>> {
        let children = self.read_dir_part(job, path, &[], usize::MAX)?.children;
        let mut children = Vec::from_iter(children.into_iter().map(|child| child.entry));
        children.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(children)
    }

    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>> {
        let catalog = self.catalog(job)?;
        if catalog.directory.get(path).is_none() {
            return Ok(None);
        }
        let item = catalog.file(job, path)?;
        let is_encrypted =
            self.index.as_ref().is_some_and(|index| index.members[item.number].packing.is_encrypted);
        if is_encrypted && self.options.password.is_none() {
            return Err(password_needed());
        }
        Ok(Some((item.entry.clone(), catalog.open(job, item)?)))
    }

    fn stat(&self, job: &Job, path: &[u8]) -> Result<Option<Stat>> {
        let catalog = self.catalog(job)?;
        match catalog.directory.get(path) {
            Some(item) => catalog.stat(job, item).map(Some),
            None => Ok(catalog.directory.is_implied(path).then(|| Stat::implied_folder(path))),
        }
    }

    fn read_dir_part(&self, job: &Job, path: &[u8], start: &[u8], len: usize) -> Result<FolderPart> {
        let catalog = self.catalog(job)?;
        let mut rest = catalog.directory.children(path, start);
        let children = Vec::from_iter(rest.by_ref().take(len.max(1)).map(|(_, child)| child));
        if let Some(index) = &self.index {
            // A link's target is its content.
            let links = children.iter().filter_map(|child| match child {
                Child::Member(item) if matches!(item.entry.kind, EntryKind::Symlink(_)) => Some(item.number),
                _ => None,
            });
            index.unpacker.prefetch(&Vec::from_iter(links));
        }
        let children = children.into_iter().map(|child| match child {
            Child::Member(item) => catalog.stat(job, item),
            Child::Implied(path) => Ok(Stat::implied_folder(path)),
        });
        Ok(FolderPart {
            children: children.collect::<Result<_>>()?,
            next: rest.next().map(|(start, _)| start.to_vec()),
            has_gaps: catalog.has_gaps || !self.faults().is_empty(),
        })
    }

    fn for_each_link(&self, job: &Job, visit: &mut dyn FnMut(u64)) -> Result<()> {
        let catalog = self.catalog(job)?;
        for item in catalog.directory.iter().filter(|item| item.entry.link_group.is_some()) {
            catalog.stat(job, item)?.link.into_iter().for_each(&mut *visit);
        }
        Ok(())
    }

    fn holes(&self, job: &Job, path: &[u8]) -> Result<Vec<Range<u64>>> {
        let catalog = self.catalog(job)?;
        Ok(catalog
            .directory
            .get(path)
            .and_then(|item| catalog.extent(item))
            .map_or_else(Vec::new, Extent::holes))
    }

    fn prefetch(&self, job: &Job, parts: &[(&[u8], Range<u64>)]) {
        let Some(catalog) = self.catalog.get() else { return };
        let mut room = (random::cache_len(job.memory()) / PREFETCH_SHARES) as u64;
        let mut found = Vec::new();
        for (path, range) in parts {
            let Some(item) = catalog.directory.get(path) else { continue };
            let len = range.end.min(item.entry.size).saturating_sub(range.start).min(room);
            room -= len;
            if len > 0 {
                found.push((item, range.start..range.start + len));
            }
        }
        if let Some(index) = &self.index {
            let is_whole = |(item, range): &&(&Item, Range<u64>)| *range == (0..item.entry.size);
            index
                .unpacker
                .prefetch(&Vec::from_iter(found.iter().filter(is_whole).map(|(item, _)| item.number)));
        }
        for (item, range) in found {
            _ = catalog.open(job, item).map(|content| random::warm(&*content, range));
        }
    }
}
