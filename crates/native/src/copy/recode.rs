//! Storing again the files whose blocks are not kept.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use cinch_engine::delta::DELTA;
use cinch_format::entry::{Piece, Rebuilt, Record};
use cinch_storage::SpooledFile;
use cinch_tree::{Error, Job, Result};

use super::plan::Plan;
use crate::delta::reread_from_view;
use crate::read::stream::Stream;
use crate::{Reader, View, Writer};

/// Stores each content once, however many names and snapshots have it. That also keeps hard links whole.
pub struct Recoder<'a> {
    pub job: &'a Job,
    pub reader: &'a Reader,
    pub plan: &'a Plan,
    /// The snapshot that the records are of, through which one can be read again as the base of a later one.
    pub view: Option<&'a View>,
    /// The new record of each content that comes more than once, by its old pieces and checksum.
    pub stored: HashMap<(Box<[Piece]>, Option<u32>), Record>,
}

impl Recoder<'_> {
    /// Stores `batch`, and returns those of its records that could not be read.
    pub fn store<'r>(&mut self, batch: &'r [Record], writer: &mut Writer) -> Result<Vec<&'r Record>> {
        let mut firsts = Vec::new();
        let mut repeated_firsts = HashMap::new();
        let mut repeats = Vec::new();
        for record in batch {
            if self.plan.is_repeated(record) {
                let content = content_of(record);
                if self.stored.contains_key(&content) || repeated_firsts.contains_key(&content) {
                    repeats.push(record);
                    continue;
                }
                repeated_firsts.insert(content, firsts.len());
            }
            firsts.push(record);
        }
        let mut failed = self.read_into(&firsts, writer)?;
        let mut repeated_firsts = Vec::from_iter(repeated_firsts);
        repeated_firsts.sort_by_key(|&(_, at)| at);
        for (content, at) in repeated_firsts {
            self.stored.extend(writer.find(&firsts[at].entry.path)?.map(|record| (content, record)));
        }
        let mut unstored = Vec::new();
        for record in repeats {
            match self.stored.get(&content_of(record)) {
                Some(stored) => writer.add_record(stored.with_entry(record.entry.clone()))?,
                None => unstored.push(record),
            }
        }
        failed.append(&mut self.read_into(&unstored, writer)?);
        Ok(failed)
    }

    /// `record` as it is in the new archive, with its deltas that do not stay stored again as plain content.
    pub fn patch(&mut self, record: &Record, writer: &mut Writer) -> Result<Record> {
        let patched = match self.stored.entry(content_of(record)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => {
                let pieces = patch_pieces(self.job, self.reader, self.plan, &record.pieces, writer)?;
                slot.insert(Record { pieces: pieces.into(), ..record.clone() })
            }
        };
        Ok(patched.with_entry(record.entry.clone()))
    }

    fn read_into<'r>(&self, records: &[&'r Record], writer: &mut Writer) -> Result<Vec<&'r Record>> {
        let mut stream = Stream::new(self.job, self.reader, records);
        let mut failed = Vec::new();
        for (index, &record) in records.iter().enumerate() {
            let mut body = stream.body(index, record);
            let reread = self.view.map(|view| reread_from_view(self.job, view, &record.entry.path));
            let is_stored = if record.data_len() <= writer.window_len() as u64 {
                writer.add_stream(&record.entry, &mut body, reread)?.is_ok()
            } else {
                // Splitters can then look at any part of it, as they would on disk.
                let copy = SpooledFile::fill(self.job, &mut body, writer.temp_folder.as_deref())?;
                let copied = self.job.tolerate(&record.entry.path, copy)?;
                copied
                    .map(|file| writer.add_open_file(record.entry.clone(), Box::new(file), reread))
                    .transpose()?
                    .is_some()
            };
            if !is_stored {
                failed.push(record);
            }
        }
        Ok(failed)
    }
}

fn patch_pieces(
    job: &Job,
    reader: &Reader,
    plan: &Plan,
    pieces: &[Piece],
    writer: &mut Writer,
) -> Result<Vec<Piece>> {
    let mut patched = Vec::new();
    for piece in pieces {
        match (plan.moved(std::slice::from_ref(piece)), piece) {
            (Some(mut moved), _) => patched.append(&mut moved),
            (None, Piece::Rebuilt(stream)) if stream.stage.method != DELTA => {
                let inputs = patch_pieces(job, reader, plan, &stream.inputs, writer)?;
                patched.push(Piece::Rebuilt(Box::new(Rebuilt { stage: stream.stage.clone(), inputs })));
            }
            (None, Piece::Rebuilt(delta)) => patched.append(&mut writer.store(reader.rebuilt(job, delta)?)?),
            (None, _) => return Err(Error::damaged("part of its content is lost")),
        }
    }
    Ok(patched)
}

fn content_of(record: &Record) -> (Box<[Piece]>, Option<u32>) {
    (record.pieces.clone(), record.entry.crc32)
}
