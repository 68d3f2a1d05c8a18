//! A tar as a sink.

use std::collections::{BTreeMap, HashSet};
use std::io;

use cinch_storage::SpooledFile;
use cinch_tree::{
    ArchiveSink, Body, Entry, EntryKind, Error, ErrorKind, Job, Result, Sink, Unread, put_each,
};

use super::write::{Writer, check_names};
use crate::failure::Allowance;
use crate::output::{Output, WHOLE_LEN, Watched};
use crate::source::read_up_to;

/// GNU tar gives a folder its time and mode as soon as a member outside it comes. So folders go last, unless
/// entries are known to come in the order of their tree.
pub struct TarSink<'a> {
    job: Job,
    writer: Writer<'a>,
    is_in_tree_order: bool,
    /// By [`tree_order`].
    folders: BTreeMap<Vec<u8>, Entry>,
    /// The paths that were left out, so that nothing links to them.
    skipped: HashSet<Vec<u8>>,
    allowance: Allowance,
}

impl<'a> TarSink<'a> {
    pub fn new(job: &Job, output: Output<'a>) -> Self {
        Self {
            job: job.clone(),
            writer: Writer::new(output),
            is_in_tree_order: false,
            folders: BTreeMap::new(),
            skipped: HashSet::new(),
            allowance: Allowance::for_names(job.memory()),
        }
    }

    /// Writes `entry`. The inner error is one that costs only that entry.
    fn write(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<Result<u64>> {
        let job = self.job.clone();
        let mut body = Watched { job: &job, body };
        if let Err(error) = check_names(entry) {
            return Ok(Err(error));
        }
        if entry.kind == EntryKind::Directory && !self.is_in_tree_order {
            self.allowance.spend((2 * size_of::<Entry>() + 2 * entry.heap_len()) as u64)?;
            self.folders.insert(tree_order(&entry.path), entry.clone());
            return Ok(Ok(0));
        }
        if body.is_unsized() {
            return match SpooledFile::fill(&job, &mut body, self.writer.out.temp_folder())? {
                Ok(content) => self.write_sized(entry, content.content_len(), &mut content.body()).map(Ok),
                Err(error) => Ok(Err(error)),
            };
        }
        if entry.size <= WHOLE_LEN && body.holes().is_empty() {
            return match read_up_to(body, u64::MAX) {
                Ok(content) => self.write_sized(entry, content.len() as u64, &mut &content[..]).map(Ok),
                Err(error) => Ok(Err(error)),
            };
        }
        self.write_sized(entry, entry.size, &mut body).map(Ok).map_err(|error| name_damage(error, entry))
    }

    fn write_sized(&mut self, entry: &Entry, size: u64, body: &mut dyn Body) -> Result<u64> {
        let mut entry = entry.clone();
        entry.size = size;
        self.writer.add(&entry, None, body).map(|()| size)
    }
}

impl Sink for TarSink<'_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        // Other tools would give its mode to whatever folder they extract into.
        if entry.path.is_empty() {
            return Ok(false);
        }
        self.folders.remove(&tree_order(&entry.path));
        let written = self.write(entry, body)?;
        let Some(size) = self.job.tolerate(&entry.path, written)? else {
            self.skipped.insert(entry.path.clone());
            return Ok(false);
        };
        self.skipped.remove(&entry.path);
        self.job.count_with_size(entry, size);
        Ok(true)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        if self.skipped.contains(first_path) || check_names(entry).is_err() {
            return Ok(false);
        }
        self.writer.add(entry, Some(first_path), &mut io::empty())?;
        self.job.count(entry);
        Ok(true)
    }

    fn put_unread(&mut self, job: &Job, mut batch: Vec<Unread>) -> Result<()> {
        batch.sort_by_cached_key(|unread| tree_order(&unread.entry.path));
        self.is_in_tree_order = true;
        let outcome = put_each(job, batch, self);
        self.is_in_tree_order = false;
        outcome
    }
}

impl ArchiveSink for TarSink<'_> {
    fn finish(mut self: Box<Self>) -> Result<u64> {
        for folder in self.folders.values() {
            self.writer.add(folder, None, &mut io::empty())?;
        }
        self.writer.finish()
    }
}

/// A key by which all that is in a folder comes straight after it.
fn tree_order(path: &[u8]) -> Vec<u8> {
    path.iter().map(|&byte| if byte == b'/' { 0 } else { byte }).collect()
}

fn name_damage(error: Error, entry: &Entry) -> Error {
    match error.kind() {
        ErrorKind::Damaged => {
            error.about(&entry.path).with_hint("a tar cannot take back half a file; a zip can")
        }
        _ => error,
    }
}
