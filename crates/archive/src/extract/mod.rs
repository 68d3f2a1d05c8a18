//! The way out: an archive's records through the one extractor.

mod attributes;
mod extractor;
mod limit;
mod options;
mod target;

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use cinch_format::entry::Record;
pub use extractor::Extractor;
pub use limit::OutputLimit;
pub use options::{Existing, ExtractOptions};
pub use target::Place;

use self::target::Partial;
use crate::error::Doing;
use crate::job::{Job, lock};
use crate::read::unpack::Sink;
use crate::read::{distinct, link_key};
use crate::{Archive, EntryKind, ErrorKind, Report, Result};

impl Archive {
    /// Restores entries beneath `folder`, which is made if need be. Nothing outside it is touched, and a
    /// file gets its name only with all of its bytes checked.
    pub fn extract(&self, folder: impl AsRef<Path>, options: &ExtractOptions) -> Result<Report> {
        let job = self.start_job();
        let records = self.select(&job, &options.selection)?;
        OutputLimit::for_extracting(&self.archiver, folder.as_ref(), options, self.frames.len)
            .spend_on(&distinct(&records))
            .map_err(|error| self.own(error))?;
        let extractor = Extractor::new(&job, folder.as_ref(), options)?;
        let outcome = self.restore(&job, &extractor, &records);
        // Even after a failure, the folders that were made get their modes.
        outcome.and(extractor.finish())?;
        Ok(self.report(&job))
    }

    fn restore(&self, job: &Job, extractor: &Extractor, records: &[Record]) -> Result<()> {
        let (mut place, mut files, mut links) = (Place::default(), Vec::new(), Vec::new());
        let mut firsts = HashMap::new();
        for record in records {
            if record.entry.kind != EntryKind::File {
                extractor.put(&mut place, &record.entry, &mut std::io::empty())?;
            } else if extractor.admits(&mut place, &record.entry, record.pieces.len() > 1)? {
                match link_key(record).map(|key| *firsts.entry(key).or_insert(files.len())) {
                    Some(first) if first < files.len() => links.push((record, first)),
                    _ => files.push(record),
                }
            }
        }
        let outcomes =
            self.unpack(job, &files, &Restorer { extractor, files: &files, partials: Mutex::default() })?;
        let mut copies = Vec::new();
        for (record, first) in links {
            match outcomes[first]
                .then(|| extractor.try_link(&mut place, &record.entry, &files[first].entry.path))
            {
                Some(Err(error)) if matches!(error.kind(), ErrorKind::Io(_)) && !error.is_fatal() => {
                    job.notice(format!("{}; it is a copy instead", error.about(&record.entry.path)));
                    copies.push(record);
                }
                Some(outcome) => _ = job.tolerate(&record.entry.path, outcome)?,
                None => copies.push(record),
            }
        }
        self.unpack(job, &copies, &Restorer { extractor, files: &copies, partials: Mutex::default() })
            .map(drop)
    }
}

/// Writes unpacked content through an extractor.
struct Restorer<'a> {
    extractor: &'a Extractor<'a>,
    files: &'a [&'a Record],
    /// Files with parts still to come. They are not kept open, as there may be very many.
    partials: Mutex<HashMap<usize, Arc<Partial>>>,
}

#[derive(Default)]
struct Scratch {
    place: Place,
    open: Option<(usize, File)>,
}

impl Restorer<'_> {
    fn open<'s>(&self, scratch: &'s mut Scratch, file: usize) -> Result<&'s File> {
        let open = match scratch.open.take().filter(|(open, _)| *open == file) {
            Some((_, open)) => open,
            None => {
                let mut partials = lock(&self.partials);
                match partials.get(&file).cloned() {
                    Some(partial) => {
                        drop(partials);
                        self.extractor.target().reopen(&mut scratch.place, &partial)?
                    }
                    None => {
                        let (partial, open) =
                            self.extractor.begin(&mut scratch.place, &self.files[file].entry)?;
                        partials.insert(file, Arc::new(partial));
                        open
                    }
                }
            }
        };
        Ok(&scratch.open.insert((file, open)).1)
    }
}

impl Sink for Restorer<'_> {
    type Scratch = Scratch;

    fn part(&self, scratch: &mut Scratch, file: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        self.open(scratch, file)?.write_all_at(bytes, offset).doing("write")
    }

    fn finish(&self, scratch: &mut Scratch, file: usize) -> Result<()> {
        self.open(scratch, file)?;
        let (Some((_, open)), Some(partial)) = (scratch.open.take(), lock(&self.partials).remove(&file))
        else {
            unreachable!("the file has just been opened");
        };
        let entry = &self.files[file].entry;
        self.extractor.complete(&mut scratch.place, entry, &partial, &open, entry.size)
    }

    fn whole(&self, scratch: &mut Scratch, file: usize, bytes: &[u8]) -> Result<()> {
        self.extractor.write_whole(&mut scratch.place, &self.files[file].entry, bytes)
    }

    fn abandon(&self, file: usize) {
        let partial = lock(&self.partials).remove(&file);
        drop(partial);
    }
}
