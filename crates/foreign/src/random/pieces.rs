//! Decoded content, recorded so that any piece of it can be had again.
//!
//! Each piece has a record in the log: whether it is a checkpoint or a copy, the piece's CRC-32, and then the
//! length and zstd frame of that checkpoint or copy. A table says where the records are, and all but its last page
//! is in the log too, so memory does not grow with the content.

use std::io::Read;
use std::sync::{Arc, Mutex};

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, ErrorContext, ErrorKind, Result, lock};

use super::PIECE_LEN;
use super::inflater::Inflater;
use super::store::{Piece, Store};
use crate::failure::changed;

const HEAD_LEN: usize = 9;
/// Lower levels are no quicker on small frames.
const ZSTD_LEVEL: i32 = 1;
/// A row is a record's offset and length.
const ROW_LEN: usize = 16;
const PAGE_LEN: usize = if cfg!(test) { 3 } else { 256 } * ROW_LEN;

/// The front of a member or stream. Every piece but the last is [`PIECE_LEN`] long.
pub struct Pieces {
    store: Arc<Store>,
    member: usize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    /// Bytes of content.
    len: u64,
    /// Where in the log the full pages are.
    pages: Vec<u64>,
    last_page: Vec<u8>,
}

/// The next piece of `content`, as far as it could be read, and the reason if that is not all of it.
pub fn read_piece(content: impl Read, expected_len: u64) -> (Vec<u8>, Option<Error>) {
    let mut piece = Vec::with_capacity(expected_len.min(PIECE_LEN as u64) as usize);
    let failure = content.take(PIECE_LEN as u64).read_to_end(&mut piece).context("read").err();
    (piece, failure)
}

/// Makes the records of pieces. It is worth keeping from one to the next.
#[derive(Default)]
pub struct Packer(zstd::bulk::Compressor<'static>);

impl Packer {
    fn record(&mut self, piece: &[u8], checkpoint: Option<&[u8]>) -> Result<Vec<u8>> {
        self.0.set_compression_level(ZSTD_LEVEL).context("compress")?;
        let kept = checkpoint.unwrap_or(piece);
        let frame = self.0.compress(kept).context("compress")?;
        let numbers = [crc32fast::hash(piece), kept.len() as u32].map(u32::to_le_bytes);
        Ok([&[checkpoint.is_some().into()][..], numbers.as_flattened(), &frame].concat())
    }
}

impl Pieces {
    pub fn new(store: &Arc<Store>, member: usize) -> Self {
        Self { store: Arc::clone(store), member, table: Mutex::default() }
    }

    /// How much has been recorded.
    pub fn len(&self) -> u64 {
        lock(&self.table).len
    }

    /// Records the `piece` at `offset`, unless that has been done. A `checkpoint` is of its start.
    pub fn push(
        &self,
        offset: u64,
        piece: Piece,
        checkpoint: Option<&[u8]>,
        packer: &mut Packer,
    ) -> Result<()> {
        if offset != self.len() || piece.is_empty() {
            return Ok(());
        }
        self.store.spend(piece.len())?;
        let record = packer.record(&piece, checkpoint)?;
        let row = [self.store.log.append(&record)?, record.len() as u64];
        let table = &mut *lock(&self.table);
        if offset != table.len {
            return Ok(());
        }
        if table.last_page.len() == PAGE_LEN {
            table.pages.push(self.store.log.append(&table.last_page)?);
            table.last_page.clear();
        }
        table.last_page.extend(row.map(u64::to_le_bytes).as_flattened());
        table.len += piece.len() as u64;
        self.store.cache.insert((self.member, offset / PIECE_LEN as u64), piece);
        Ok(())
    }

    /// Fills `buffer` with the bytes at `offset`, which have been recorded.
    pub fn read(&self, mut buffer: &mut [u8], mut offset: u64) -> Result<()> {
        while !buffer.is_empty() {
            let number = offset / PIECE_LEN as u64;
            let piece = self.store.cache.get_or_insert_with(&(self.member, number), || self.load(number))?;
            let rest = &piece[(offset % PIECE_LEN as u64) as usize..];
            let len = rest.len().min(buffer.len());
            buffer[..len].copy_from_slice(&rest[..len]);
            buffer = &mut buffer[len..];
            offset += len as u64;
        }
        Ok(())
    }

    fn load(&self, number: u64) -> Result<Piece> {
        let record = self.record(number)?;
        let (head, frame) = record.split_at(HEAD_LEN);
        let unpacked = zstd::bulk::decompress(frame, LE::read_u32(&head[5..]) as usize)
            .context("read a temporary file")?;
        let piece = if head[0] == 0 { unpacked } else { self.inflate(number, &unpacked)? };
        if crc32fast::hash(&piece) == LE::read_u32(&head[1..]) { Ok(Arc::new(piece)) } else { Err(changed()) }
    }

    fn inflate(&self, number: u64, checkpoint: &[u8]) -> Result<Vec<u8>> {
        let len = (self.len() - number * PIECE_LEN as u64).min(PIECE_LEN as u64);
        let mut piece = vec![0; len as usize];
        let inflater = Inflater::resume(&self.store.source, checkpoint);
        match inflater.and_then(|mut inflater| inflater.read_exact(&mut piece)).context("read") {
            Ok(()) => Ok(piece),
            // These same bytes have been decoded before.
            Err(error) if error.kind() == ErrorKind::Damaged => Err(changed()),
            Err(error) => Err(error),
        }
    }

    fn record(&self, number: u64) -> Result<Vec<u8>> {
        let position = number * ROW_LEN as u64;
        let (page, at) = (position / PAGE_LEN as u64, position % PAGE_LEN as u64);
        let table = lock(&self.table);
        let row = match table.pages.get(page as usize) {
            Some(page) => self.store.log.read(page + at, ROW_LEN)?,
            None => table.last_page[at as usize..][..ROW_LEN].to_vec(),
        };
        drop(table);
        self.store.log.read(LE::read_u64(&row), LE::read_u64(&row[8..]) as usize)
    }
}
