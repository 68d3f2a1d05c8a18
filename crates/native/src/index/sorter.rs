//! Sorting more records than memory holds.

use cinch_format::entry::Record;
use cinch_tree::{Records, Result};

use super::Runs;
use super::runs::sort_keeping_last;

/// Records are sorted in memory until they take this share of the limit, or this many bytes.
const MEMORY_SHARES: usize = 8;
const MAX_MEMORY: usize = 48 << 20;
/// Short pages let many runs be merged at once.
const PAGE_ENTRIES: usize = 2048;

/// Records that have been sorted.
pub struct Sorted(Runs);

impl Sorted {
    /// The records, in order of path.
    pub fn records(&self) -> Records<'_> {
        Box::new(self.0.merge_all())
    }
}

/// Takes records in any order, and gives them in order of path. Of two with one path, the later counts.
pub struct Sorter {
    unsorted: Vec<Record>,
    footprint: usize,
    max_footprint: usize,
    runs: Runs,
}

impl Sorter {
    /// A sorter for a job whose limit is `memory`.
    pub fn new(memory: usize) -> Self {
        let max_footprint = (memory / MEMORY_SHARES).min(MAX_MEMORY);
        Self {
            unsorted: Vec::new(),
            footprint: 0,
            max_footprint,
            runs: Runs::new(PAGE_ENTRIES, memory, None),
        }
    }

    /// Takes a record.
    pub fn push(&mut self, record: Record) -> Result<()> {
        self.footprint += record.footprint();
        self.unsorted.push(record);
        if self.footprint > self.max_footprint {
            self.footprint = 0;
            self.runs.push(std::mem::take(&mut self.unsorted))?;
        }
        Ok(())
    }

    /// All that it has taken, to be gone through any number of times.
    pub fn into_sorted(mut self) -> Result<Sorted> {
        self.runs.push(self.unsorted)?;
        self.runs.reduce_overlap()?;
        Ok(Sorted(self.runs))
    }

    /// All that it has taken. This is called once.
    pub fn finish(&mut self) -> Result<Records<'_>> {
        let mut records = std::mem::take(&mut self.unsorted);
        if self.runs.pages().is_empty() {
            sort_keeping_last(&mut records);
            return Ok(Box::new(records.into_iter().map(Ok)));
        }
        self.runs.push(records)?;
        Ok(Box::new(self.runs.merge()?))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use cinch_codec::conformance::Rng;
    use cinch_tree::{Entry, EntryKind};

    use super::*;

    #[test]
    fn records_come_out_in_order_however_little_memory_there_is() {
        for memory in [1 << 20, 1 << 30] {
            let mut sorter = Sorter::new(memory);
            let mut expected = BTreeMap::new();
            let mut rng = Rng::new(1);
            for seconds in 0..60_000 {
                let mut entry = Entry::new(rng.below(50_000).to_string(), EntryKind::Fifo);
                entry.modified.seconds = seconds;
                expected.insert(entry.path.clone(), seconds);
                sorter.push(Record::new(entry, Vec::new())).unwrap();
            }
            let sorted = sorter.finish().unwrap().map(|record| record.unwrap().entry);
            assert!(sorted.map(|entry| (entry.path, entry.modified.seconds)).eq(expected), "{memory}");
        }
    }
}
