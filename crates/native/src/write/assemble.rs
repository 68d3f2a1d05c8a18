//! Assemble: a file's split parts into blocks, and into the record that says where they went.

use std::sync::Arc;

use cinch_engine::group::Grouper;
use cinch_engine::split::{Node, Parts};
use cinch_format::crc;
use cinch_format::entry::{Piece, Record};
use cinch_format::file_digest::{FileDigest, FileHasher, HashedRun};
use cinch_tree::{Entry, Error, Event, Job, Result};

use crate::BlockChecker;

/// Takes one file after another.
pub struct Assembler {
    job: Job,
    pub grouper: Grouper,
    /// Knows the blocks that were there before this writer, if any were.
    checker: Option<Arc<BlockChecker>>,
    draft: Draft,
}

/// The file whose parts are being placed.
#[derive(Default)]
struct Draft {
    pieces: Vec<Piece>,
    size: u64,
    crc32: u32,
    hasher: Option<Box<FileHasher>>,
    /// Whether a segment came short, so that what follows it is not the file's.
    is_cut: bool,
    failure: Option<Error>,
}

impl Assembler {
    pub fn new(job: &Job, grouper: Grouper, checker: Option<Arc<BlockChecker>>) -> Self {
        Self { job: job.clone(), grouper, checker, draft: Draft::default() }
    }

    /// The record of a file that was read whole.
    pub fn whole_file(&mut self, entry: Entry, parts: Parts, digest: FileDigest) -> Result<Record> {
        let is_one_chunk = matches!(parts.nodes[..], [Node::Chunk(_)]);
        let listed_len = self.grouper.table.unlisted.len();
        self.place(parts)?;
        // A later snapshot finds such a chunk by its file's digest.
        if is_one_chunk {
            self.grouper.table.unlisted.truncate(listed_len);
        }
        let draft = self.take_draft();
        Ok(draft.into_record(entry, digest))
    }

    /// Where `parts` went, which are of no file that is being assembled.
    pub fn loose_part(&mut self, parts: Parts) -> Result<Vec<Piece>> {
        self.place(parts).map(|()| self.take_draft().pieces)
    }

    /// Takes the next segment of a large file, which should have `len` bytes.
    pub fn segment(&mut self, segment: Result<(Parts, HashedRun)>, len: u64) -> Result<()> {
        match segment {
            _ if self.draft.is_cut => {}
            Ok((parts, hashed)) => {
                self.draft.is_cut = (parts.input.len() as u64) < len;
                self.draft.hasher.get_or_insert_default().append(&hashed);
                self.grouper.expect_large(&parts.nodes);
                self.place(parts)?;
            }
            Err(error) => {
                self.draft.is_cut = true;
                self.draft.failure = Some(error);
            }
        }
        Ok(())
    }

    /// Takes the next hole of a large file.
    pub fn hole(&mut self, len: u64) {
        self.job.tell(Event::Progress(len));
        let draft = &mut self.draft;
        if !draft.is_cut && len > 0 {
            draft.crc32 = crc::join(draft.crc32, crc::of_zeros(len), len);
            draft.size += len;
            draft.hasher.get_or_insert_default().skip(len);
            draft.pieces.push(Piece::Hole(len));
        }
    }

    /// The record of a large file, or its failure. `check` is told whether it came short, and may fail it.
    pub fn end_file(&mut self, entry: Entry, check: impl FnOnce(bool) -> Result<()>) -> Result<Record> {
        let mut draft = self.take_draft();
        draft.failure.take().map_or(Ok(()), Err)?;
        check(draft.is_cut)?;
        let digest = draft.hasher.take().unwrap_or_default().finish();
        Ok(draft.into_record(entry, digest))
    }

    fn take_draft(&mut self) -> Draft {
        self.grouper.end_file();
        std::mem::take(&mut self.draft)
    }

    fn place(&mut self, parts: Parts) -> Result<()> {
        self.forget_damaged_chunks(&parts.nodes)?;
        let len = parts.input.len() as u64;
        let draft = &mut self.draft;
        draft.crc32 = if draft.size == 0 { parts.crc32 } else { crc::join(draft.crc32, parts.crc32, len) };
        draft.size += len;
        for node in parts.nodes {
            self.grouper.place(node, &mut draft.pieces);
        }
        self.job.tell(Event::Progress(self.grouper.take_progress()));
        Ok(())
    }

    /// Has those of `nodes` stored again whose only copy is in a damaged block.
    pub fn forget_damaged_chunks(&mut self, nodes: &[Node]) -> Result<()> {
        let Some(checker) = self.checker.clone() else { return Ok(()) };
        for node in nodes {
            match node {
                Node::Rebuilt(_, inputs) => self.forget_damaged_chunks(inputs)?,
                Node::Held { .. } => {}
                Node::Chunk(chunk) => {
                    if let Some(stored) = self.grouper.table.find(&chunk.digest)
                        && checker.is_damaged(stored.block)?
                    {
                        self.grouper.table.remove(&chunk.digest);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Draft {
    fn into_record(self, mut entry: Entry, digest: FileDigest) -> Record {
        entry.size = self.size;
        entry.crc32 = Some(self.crc32);
        Record { digest: Some(digest).filter(|_| self.size > 0), ..Record::new(entry, self.pieces) }
    }
}
