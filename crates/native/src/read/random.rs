//! Random access: a path's record, a folder's children, and a file's bytes at any offset.

use std::ops::Range;

use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_tree::{Entry, Error, FolderPart, Job, RandomAccess, ReadAt, Result, Selection, Stat};
use cinch_tree::{name, require_file};

use super::View;
use super::content::{Content, Prefetch};
use super::seek::Found;

impl View {
    /// The record at `path`.
    pub fn record(&self, job: &Job, path: &[u8]) -> Result<Option<Record>> {
        Ok(self.find(job, path)?.map(|found| found.record().clone()))
    }

    fn find(&self, job: &Job, path: &[u8]) -> Result<Option<Found>> {
        self.seek(job, path, Some(&[path, &[0]].concat()))?.next()
    }

    /// Whether the `lost` page may have named a child of the folder whose paths start with `prefix`.
    fn hides_child(&self, job: &Job, prefix: &[u8], lost: &PageInfo) -> Result<bool> {
        match subfolder(prefix, &lost.first) {
            Some(child) if subfolder(prefix, &lost.last) == Some(child) => {
                Ok(self.find(job, child)?.is_none())
            }
            _ => Ok(true),
        }
    }
}

impl RandomAccess for View {
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>> {
        Ok(self.find(job, path)?.map(|found| found.record().entry.clone()))
    }

    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>> {
        let children = self.read_dir_part(job, path, &[], usize::MAX)?.children;
        let mut entries = Vec::from_iter(children.into_iter().map(|child| child.entry));
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(entries)
    }

    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>> {
        let Some(record) = self.record(job, path)? else { return Ok(None) };
        require_file(&record.entry)?;
        let content: Box<dyn ReadAt> = match self.reader.excerpt(job, &record) {
            Some(bytes) => Box::new(bytes),
            None => Box::new(Content::new(job, &self.reader, record.pieces)),
        };
        Ok(Some((record.entry, content)))
    }

    /// It fails if a lost page may be why there is nothing.
    fn stat(&self, job: &Job, path: &[u8]) -> Result<Option<Stat>> {
        let (own_end, end) = ([path, &[0]].concat(), name::after_descendants(path));
        let mut own = self.seek(job, path, Some(&own_end))?;
        if let Some(found) = own.next()? {
            return Ok(Some(placed_stat(&found)));
        }
        let mut beneath = self.seek(job, &[path, b"/"].concat(), Some(&end))?;
        if path.is_empty() || beneath.next()?.is_some() {
            Ok(Some(Stat::implied_folder(path)))
        } else if own.lost().chain(beneath.lost()).next().is_none() {
            Ok(None)
        } else {
            Err(Error::damaged("the part of the index that would list it is lost").about(path))
        }
    }

    /// It leaps over what lies beneath each child, so a deep tree costs no more than a shallow one.
    fn read_dir_part(&self, job: &Job, path: &[u8], start: &[u8], len: usize) -> Result<FolderPart> {
        let prefix = if path.is_empty() { Vec::new() } else { [path, b"/"].concat() };
        let end = (!path.is_empty()).then(|| name::after_descendants(path));
        let start = start.max(&prefix);
        let mut part = FolderPart::default();
        let mut seeker = self.seek(job, start, end.as_deref())?;
        while let Some(found) = seeker.next()? {
            let found_path = &found.record().entry.path;
            if part.children.len() >= len {
                part.next = Some(found_path.clone());
                break;
            }
            let Some(folder) = subfolder(&prefix, found_path) else {
                if *found_path != prefix {
                    part.children.push(placed_stat(&found));
                }
                continue;
            };
            // Only names such as `folder.txt` come between a folder and what lies beneath it.
            let earlier = part.children.iter().rev().map(|child| &child.entry.path);
            let is_listed = earlier.take_while(|path| path.starts_with(folder)).any(|path| path == folder)
                || (folder < start && self.find(job, folder)?.is_some());
            if !is_listed && folder.len() > prefix.len() {
                part.children.push(Stat::implied_folder(folder));
            }
            seeker.leap_to(name::after_descendants(folder));
        }
        for lost in seeker.lost() {
            part.has_gaps |= self.hides_child(job, &prefix, lost)?;
        }
        Ok(part)
    }

    fn for_each_link(&self, job: &Job, visit: &mut dyn FnMut(u64)) -> Result<()> {
        for record in self.records(job, &Selection::all()) {
            let record = record?;
            if record.entry.link_group.is_some() {
                stat_of(&record).link.into_iter().for_each(&mut *visit);
            }
        }
        Ok(())
    }

    fn holes(&self, job: &Job, path: &[u8]) -> Result<Vec<Range<u64>>> {
        Ok(self.find(job, path)?.map(|found| found.record().holes()).unwrap_or_default())
    }

    fn prefetch(&self, job: &Job, parts: &[(&[u8], Range<u64>)]) {
        let mut prefetch = Prefetch::new(&self.reader);
        for (path, range) in parts {
            if let Ok(Some(found)) = self.find(job, path) {
                prefetch.add(&found.record().pieces, range);
            }
        }
        prefetch.run(job);
    }
}

fn stat_of(record: &Record) -> Stat {
    Stat::with_content(record.entry.clone(), record.data_len(), &record.pieces)
}

fn placed_stat(found: &Found) -> Stat {
    let mut stat = stat_of(found.record());
    stat.place = Some(found.place());
    stat
}

/// The child that `path` lies beneath, of the folder whose paths start with `prefix`.
fn subfolder<'a>(prefix: &[u8], path: &'a [u8]) -> Option<&'a [u8]> {
    let slash = path.strip_prefix(prefix)?.iter().position(|&byte| byte == b'/')?;
    Some(&path[..prefix.len() + slash])
}
