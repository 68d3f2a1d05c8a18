//! Content that the archive holds already, under whatever name and in whatever snapshot.

use std::collections::{HashMap, HashSet};

use cinch_format::entry::Record;
use cinch_fs::Found;
use cinch_native::{Appender, Sorted};
use cinch_tree::{EntryKind, Job, Result};

use super::compare::Known;

/// What one pass over every snapshot's records shows.
#[derive(Default)]
pub struct Holdings {
    /// The sizes of the files.
    pub sizes: HashSet<u64>,
    /// Whether others could not read any entry.
    pub has_private: bool,
    /// Whether any file was written with no digest.
    pub lacks_digests: bool,
}

impl Holdings {
    pub fn add(&mut self, record: &Record) {
        if record.entry.kind == EntryKind::File {
            self.sizes.insert(record.entry.size);
        }
        self.has_private = self.has_private || cinch_os::is_private(&record.entry);
        self.lacks_digests |= record.content_digest().is_none();
    }
}

/// Records, by position, for those of `wanted` whose content is in sound blocks. `digested` are the
/// records that were written with no digest.
pub fn find_content(
    job: &Job,
    appender: &Appender,
    digested: &Sorted,
    wanted: &[(Found, Known)],
) -> Result<HashMap<usize, Record>> {
    let mut by_digest = HashMap::<_, Vec<usize>>::new();
    for (at, (found, known)) in wanted.iter().enumerate() {
        if let Some(fingerprint) = known.fingerprint.as_ref().filter(|_| found.entry.size > 0) {
            by_digest.entry(fingerprint.digest).or_default().push(at);
        }
    }
    let mut records = HashMap::new();
    if by_digest.is_empty() {
        return Ok(records);
    }
    let mut offer = |record: Record| {
        let Some(waiting) = record.digest.and_then(|digest| by_digest.get_mut(&digest)) else {
            return Ok(());
        };
        if waiting.is_empty() || !appender.checker().is_sound(&record)? {
            return Ok(());
        }
        for at in waiting.extract_if(.., |at| wanted[*at].1.is_content_of(&wanted[*at].0, &record)) {
            records.insert(at, record.with_entry(wanted[at].0.entry.clone()));
        }
        Ok(())
    };
    appender.view().for_each_record_ever(job, &mut offer)?;
    digested.records().try_for_each(|record| offer(record?))?;
    Ok(records)
}
