//! The members of an archive that has an index, each read in the way that suits it.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use cinch_tree::{Job, ReadAt, Result, lock};

use super::pieces::read_piece;
use super::solid::{Paused, Solid};
use super::store::{Piece, Store};
use super::stored::Stored;
use super::{PIECE_LEN, end_within};
use crate::member::{Index, Plain};

pub struct Members {
    archive: Arc<dyn ReadAt>,
    index: Arc<Index>,
    store: Arc<Store>,
    /// The numbers of the members of each solid block.
    blocks: HashMap<usize, Vec<usize>>,
    /// By the number of the first member that each is for.
    readers: Mutex<HashMap<usize, Reader>>,
    paused: Paused,
}

/// How a member is read. All who open it share this.
#[derive(Clone)]
enum Reader {
    /// It is one piece, which is decoded and checked whenever the cache lacks it.
    Short,
    Stored(Arc<Stored>),
    Solid(Arc<Solid>),
}

impl Members {
    pub fn new(archive: Arc<dyn ReadAt>, index: Arc<Index>, store: Arc<Store>) -> Arc<Self> {
        let mut blocks = HashMap::<_, Vec<_>>::new();
        for (number, member) in index.members.iter().enumerate() {
            if let Some(block) = member.packing.solid_block {
                blocks.entry(block).or_default().push(number);
            }
        }
        blocks.retain(|_, numbers| numbers.len() > 1);
        Arc::new(Self { archive, index, store, blocks, readers: Mutex::default(), paused: Paused::default() })
    }

    /// The content of member `number`. None of it is decoded until it is read.
    pub fn open(self: &Arc<Self>, job: &Job, number: usize) -> Result<impl ReadAt + use<>> {
        let size = self.index.members[number].packing.len;
        if size == 0 {
            // No read will come to check it.
            self.decode_short(job, number)?;
        }
        Ok(File { members: Arc::clone(self), job: job.clone(), number, size, reader: self.reader(number)? })
    }

    fn reader(&self, number: usize) -> Result<Reader> {
        let member = &self.index.members[number];
        let block = member.packing.solid_block.and_then(|block| self.blocks.get(&block));
        if block.is_none() && member.packing.len <= PIECE_LEN as u64 {
            return Ok(Reader::Short);
        }
        let alone = [number];
        let numbers = block.map_or(&alone[..], Vec::as_slice);
        if let Some(reader) = lock(&self.readers).get(&numbers[0]) {
            return Ok(reader.clone());
        }
        let solid = |deflated| Arc::new(Solid::new(&self.index, &self.store, numbers.to_vec(), deflated));
        let reader = match self.index.unpacker.plain(number)? {
            Some(Plain::Stored(range)) => {
                Reader::Stored(Arc::new(Stored::new(Arc::clone(&self.archive), range, member.entry.crc32)))
            }
            Some(Plain::Deflated(range)) => Reader::Solid(solid(Some(range))),
            None => Reader::Solid(solid(None)),
        };
        Ok(lock(&self.readers).entry(numbers[0]).or_insert(reader).clone())
    }

    fn decode_short(&self, job: &Job, number: usize) -> Result<Piece> {
        let packing = self.index.members[number].packing;
        let _memory = job.executor().reserve(packing.memory.min(packing.len) as usize);
        self.index.unpacker.prefetch(&[number]);
        let mut content = Vec::new();
        self.index.unpacker.unpack(job, &[number], &mut |_, body| {
            let (piece, failure) = read_piece(body, packing.len);
            content = piece;
            failure.map_or(Ok(()), Err)
        })?;
        Ok(Arc::new(content))
    }
}

struct File {
    members: Arc<Members>,
    job: Job,
    number: usize,
    size: u64,
    reader: Reader,
}

impl ReadAt for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Self { members, job, number, .. } = self;
        let end = end_within(self.size, buffer, offset)?;
        match &self.reader {
            Reader::Short => {
                let decode = || members.decode_short(job, *number);
                members.store.cache.get_or_insert_with(&(*number, 0), decode)?.read_exact_at(buffer, offset)
            }
            Reader::Stored(stored) => stored.read(job, buffer, offset),
            Reader::Solid(solid) => {
                Ok(solid.pieces_to(job, &members.paused, *number, end)?.read(buffer, offset)?)
            }
        }
    }
}
