//! Random access: a path's record, a folder's children, and a file's bytes at any offset.

use std::ops::Range;

use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_tree::{Entry, Error, FolderPart, Job, RandomAccess, ReadAt, Result, Selection, Stat};
use cinch_tree::{name, require_file};

use super::View;
use super::content::{Content, Prefetch};
use super::seek::{Gaps, Step};

impl View {
    /// The record at `path`.
    pub fn record(&self, job: &Job, path: &[u8]) -> Result<Option<Record>> {
        Ok(self.first_record(job, path, &[path, &[0]].concat())?.0)
    }

    /// The first record from `start` on and before `end`.
    fn first_record(&self, job: &Job, start: &[u8], end: &[u8]) -> Result<(Option<Record>, Gaps)> {
        let mut first = None;
        let gaps = self.seek(job, start, Some(end), |record| {
            first = Some(record);
            Ok(Step::Stop)
        })?;
        Ok((first, gaps))
    }

    /// Whether the `lost` page may have named a child of the folder whose paths start with `prefix`.
    fn hides_child(&self, job: &Job, prefix: &[u8], lost: &PageInfo) -> Result<bool> {
        match subfolder(prefix, &lost.first) {
            Some(child) if subfolder(prefix, &lost.last) == Some(child) => {
                Ok(self.record(job, child)?.is_none())
            }
            _ => Ok(true),
        }
    }
}

impl RandomAccess for View {
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>> {
        Ok(self.record(job, path)?.map(|record| record.entry))
    }

    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>> {
        let children = self.read_dir_part(job, path, &[], usize::MAX)?.children;
        let mut entries = Vec::from_iter(children.into_iter().map(|child| child.entry));
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(entries)
    }

    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>> {
        let Some(Record { entry, pieces, .. }) = self.record(job, path)? else { return Ok(None) };
        require_file(&entry)?;
        Ok(Some((entry, Box::new(Content::new(job, &self.reader, pieces)))))
    }

    /// It fails if a lost page may be why there is nothing.
    fn stat(&self, job: &Job, path: &[u8]) -> Result<Option<Stat>> {
        let (record, own_gaps) = self.first_record(job, path, &[path, &[0]].concat())?;
        if let Some(record) = record {
            return Ok(Some(stat_of(record)));
        }
        let (beneath, gaps) =
            self.first_record(job, &[path, b"/"].concat(), &name::after_descendants(path))?;
        if beneath.is_some() || path.is_empty() {
            Ok(Some(Stat::implied_folder(path)))
        } else if own_gaps.is_empty() && gaps.is_empty() {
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
        let gaps = self.seek(job, start, end.as_deref(), |record| {
            if part.children.len() >= len {
                part.next = Some(record.entry.path);
                return Ok(Step::Stop);
            }
            let Some(folder) = subfolder(&prefix, &record.entry.path) else {
                if record.entry.path != prefix {
                    part.children.push(stat_of(record));
                }
                return Ok(Step::Next);
            };
            // Only names such as `folder.txt` come between a folder and what lies beneath it.
            let earlier = part.children.iter().rev().map(|child| &child.entry.path);
            let is_listed = earlier.take_while(|path| path.starts_with(folder)).any(|path| path == folder)
                || (folder < start && self.record(job, folder)?.is_some());
            if !is_listed && folder.len() > prefix.len() {
                part.children.push(Stat::implied_folder(folder));
            }
            Ok(Step::LeapTo(name::after_descendants(folder)))
        })?;
        for lost in &gaps {
            part.has_gaps |= self.hides_child(job, &prefix, lost)?;
        }
        Ok(part)
    }

    fn for_each_link(&self, job: &Job, visit: &mut dyn FnMut(u64)) -> Result<()> {
        for record in self.records(job, &Selection::all()) {
            if let Some(link) = stat_of(record?).link {
                visit(link);
            }
        }
        Ok(())
    }

    fn holes(&self, job: &Job, path: &[u8]) -> Result<Vec<Range<u64>>> {
        Ok(self.record(job, path)?.map(|record| record.holes()).unwrap_or_default())
    }

    fn prefetch(&self, job: &Job, parts: &[(&[u8], Range<u64>)]) {
        let mut prefetch = Prefetch::new(&self.reader);
        for (path, range) in parts {
            if let Ok(Some(record)) = self.record(job, path) {
                prefetch.add(&record.pieces, range);
            }
        }
        prefetch.run(job);
    }
}

fn stat_of(record: Record) -> Stat {
    let data_len = record.data_len();
    Stat::with_content(record.entry, data_len, &record.pieces)
}

/// The child that `path` lies beneath, of the folder whose paths start with `prefix`.
fn subfolder<'a>(prefix: &[u8], path: &'a [u8]) -> Option<&'a [u8]> {
    let slash = path.strip_prefix(prefix)?.iter().position(|&byte| byte == b'/')?;
    Some(&path[..prefix.len() + slash])
}
