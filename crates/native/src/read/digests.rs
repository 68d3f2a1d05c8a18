//! What an `add` needs to know of the content that an archive holds.

use cinch_format::entry::Record;
use cinch_tree::{Job, Result, Selection, digest_of};

use super::stream::Stream;
use super::{BlockOrder, View};
use crate::index::{Sorted, Sorter};

const BUFFER_LEN: usize = 256 << 10;

impl View {
    /// Those of its `wanted` records that version 1 wrote, with the digests that decoding gives. One that cannot
    /// be decoded is a problem of the job, and is left out.
    pub fn missing_digests(&self, job: &Job, wanted: &Selection) -> Result<Sorted> {
        let mut order = BlockOrder::new(job.memory());
        for record in self.records(job, wanted) {
            let record = record?;
            if record.content_digest().is_none() {
                order.push(record)?;
            }
        }
        let mut digested = Sorter::new(job.memory());
        let mut buffer = vec![0; BUFFER_LEN];
        order.for_each_in_turn(|batch| {
            let mut stream = Stream::new(job, &self.reader, &Vec::from_iter(&batch));
            for (index, record) in batch.iter().enumerate() {
                let outcome = digest_of(job, &mut stream.body(index, record), &mut buffer);
                if let Some((_, digest)) = job.tolerate(&record.entry.path, outcome)? {
                    digested.push(Record { digest: Some(digest), ..record.clone() })?;
                }
            }
            Ok(())
        })?;
        digested.into_sorted()
    }

    /// Calls `take` with every record that it or an earlier snapshot wrote, oldest first.
    pub fn for_each_record_ever(&self, job: &Job, mut take: impl FnMut(Record) -> Result<()>) -> Result<()> {
        for page in self.reader.pages_in(0..self.index + 1) {
            let Some(page) = self.reader.open_page(job, page, Selection::all())? else { continue };
            for record in page.records {
                let record = record?;
                if !record.is_removal {
                    take(record)?;
                }
            }
        }
        Ok(())
    }
}
