//! The counts that a commit gives of its snapshot.

use cinch_format::entry::Record;

/// What a snapshot holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub entries: u64,
    pub bytes: u64,
}

impl Totals {
    /// Counts `record`, if it is an entry with a name.
    pub fn add(&mut self, record: &Record) {
        if !record.is_removal && !record.entry.path.is_empty() {
            self.add_size(record.entry.size);
        }
    }

    pub fn add_size(&mut self, size: u64) {
        self.entries += 1;
        self.bytes = self.bytes.saturating_add(size);
    }

    pub fn subtract(&mut self, size: u64) {
        self.entries = self.entries.saturating_sub(1);
        self.bytes = self.bytes.saturating_sub(size);
    }
}
