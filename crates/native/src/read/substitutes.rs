//! Giving older snapshots the content that a later one has stored again, after damage.

use std::collections::{HashMap, HashSet};

use cinch_format::entry::Record;
use cinch_format::file_digest::FileDigest;
use cinch_tree::{Job, Result};

use super::View;

/// Sound copies of the content that lies in damaged blocks.
pub struct Substitutes {
    damaged: HashSet<u64>,
    copies: HashMap<(FileDigest, u64), Option<Record>>,
}

impl Substitutes {
    /// `record`, with a sound copy of its content if it needs one and there is one.
    pub fn apply(&self, record: Record) -> Record {
        match content_of(&record).and_then(|content| self.copies.get(&content)) {
            Some(Some(copy)) if self.is_damaged(&record) => copy.with_entry(record.entry),
            _ => record,
        }
    }

    fn is_damaged(&self, record: &Record) -> bool {
        record.extents().iter().any(|extent| self.damaged.contains(&extent.block))
    }
}

impl View {
    /// From now on, every snapshot of its archive takes the content of the blocks that this one knows to be
    /// damaged from wherever else the archive has it.
    pub fn use_healed_content(&self, job: &Job) -> Result<()> {
        let damaged: HashSet<_> = self.commit().damaged_blocks.iter().copied().collect();
        if damaged.is_empty() {
            return Ok(());
        }
        let mut substitutes = Substitutes { damaged, copies: HashMap::new() };
        let reading = job.quiet();
        self.for_each_record_ever(&reading, |record| {
            if substitutes.is_damaged(&record) {
                substitutes.copies.extend(content_of(&record).map(|content| (content, None)));
            }
            Ok(())
        })?;
        self.for_each_record_ever(&reading, |record| {
            if !substitutes.is_damaged(&record)
                && let Some(copy) =
                    content_of(&record).and_then(|content| substitutes.copies.get_mut(&content))
            {
                *copy = Some(record);
            }
            Ok(())
        })?;
        self.reader.substitutes.get_or_init(|| substitutes);
        Ok(())
    }
}

fn content_of(record: &Record) -> Option<(FileDigest, u64)> {
    Some((record.digest?, record.entry.size))
}
