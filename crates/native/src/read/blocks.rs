//! A block's decoded bytes, fresh or through the cache.

use std::ops::{Deref, Range};
use std::sync::Arc;

use cinch_codec::MethodId;
use cinch_engine::Reservation;
use cinch_format::commit::BlockInfo;
use cinch_format::entry::{Extent, Rebuilt};
use cinch_format::frame::FrameType;
use cinch_tree::{Error, Job, MethodName, Result};

use super::Reader;
use super::cache::{Key, Value};
use super::rebuild::rebuild;

/// A part of a shared buffer.
#[derive(Clone, Default)]
pub struct Slice {
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl Slice {
    /// Drops its first `len` bytes.
    pub fn advance(&mut self, len: usize) {
        self.range.start += len;
    }
}

impl From<Arc<Vec<u8>>> for Slice {
    fn from(buffer: Arc<Vec<u8>>) -> Self {
        Self { range: 0..buffer.len(), buffer }
    }
}

impl Deref for Slice {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }
}

impl Reader {
    pub(crate) fn block_info(&self, number: u64) -> Result<&BlockInfo> {
        self.catalog.blocks.get(&number).ok_or_else(|| Error::damaged("part of its content is lost"))
    }

    /// Decodes a block, once there is memory for that. The reservation covers the result.
    pub(crate) fn decode_block<'a>(&self, job: &'a Job, number: u64) -> Result<(Vec<u8>, Reservation<'a>)> {
        job.check()?;
        let executor = job.executor();
        let info = self.block_info(number)?;
        // What decoding takes is known only once the frame is read. Every thread may hold a short one meanwhile.
        let is_long = info.stored_len > (job.memory() / 4 / executor.threads()) as u64;
        let alone = is_long.then(|| executor.reserve(usize::MAX));
        let packed = self.load(job, info.offset, FrameType::BLOCK, number)?;
        let runners = self.runners_for(job, &packed)?;
        let mut reservation =
            alone.unwrap_or_else(|| executor.reserve(self.decoder.memory_to_decode(&packed, &runners)));
        let decoded = self.decoder.decode_with(job, &packed, &runners)?;
        reservation.shrink_to(decoded.len());
        Ok((decoded, reservation))
    }

    /// The methods of `block`, with those of modules by their names.
    pub(super) fn methods_of_block(&self, block: &BlockInfo) -> Vec<MethodName> {
        let mut plugins = block.plugin_methods.iter();
        let name = |&id: &MethodId| match (id == MethodId::PLUGIN).then(|| plugins.next()).flatten() {
            Some(&method) => MethodName::Plugin(self.name_of(method)),
            None => MethodName::Id(id),
        };
        block.methods.iter().map(name).collect()
    }

    /// Keeps decoded blocks in no more than `len` bytes of memory, and returns in how many it does.
    pub(crate) fn limit_cache(&self, len: usize) -> usize {
        self.cache.limit(len);
        self.cache.capacity()
    }

    /// Whether a block's bytes are to be had without decoding it.
    pub(super) fn has_decoded(&self, number: u64) -> bool {
        self.cache.get::<Vec<u8>>(&Key::Block(number)).is_some() || self.spill.holds(number)
    }

    pub(super) fn cached_block(&self, job: &Job, number: u64) -> Result<Arc<Vec<u8>>> {
        self.cached(job, &Key::Block(number), || {
            self.spill.note_decoding(number);
            let (decoded, _reservation) = self.decode_block(job, number)?;
            let len = decoded.len();
            Ok((decoded, len))
        })
    }

    /// The bytes of `extent`: from memory, from the spill, or by decoding its block.
    pub(crate) fn extent(&self, job: &Job, extent: Extent) -> Result<Slice> {
        let range = extent.offset as usize..extent.offset as usize + extent.len as usize;
        let buffer = match self.cache.get::<Vec<u8>>(&Key::Block(extent.block)) {
            Some(held) => held?,
            None => match self.spill.read(extent.block, range.clone()) {
                Some(bytes) => return Ok(Arc::new(bytes).into()),
                None => self.cached_block(job, extent.block)?,
            },
        };
        slice(extent, &buffer)?;
        Ok(Slice { buffer, range })
    }

    /// The bytes that `rebuilt` stands for.
    pub(crate) fn rebuilt(&self, job: &Job, rebuilt: &Rebuilt) -> Result<Vec<u8>> {
        rebuild(job, &self.decoder.registry, rebuilt, &mut |extent, input| {
            input.extend_from_slice(&self.extent(job, extent)?);
            Ok(())
        })
    }

    /// What the cache holds for `key`, or else what `load` gives with its weight.
    pub(super) fn cached<T: Send + Sync + 'static>(
        &self,
        job: &Job,
        key: &Key,
        load: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        self.cache.get_or_load(job, key, load, |key, value: Value| {
            if let (Key::Block(number), Some(bytes)) = (key, value.downcast_ref::<Vec<u8>>()) {
                self.spill.offer(number, bytes);
            }
        })
    }
}

/// The bytes of `extent`, in its decoded `block`.
pub fn slice(extent: Extent, block: &[u8]) -> Result<&[u8]> {
    extent.slice(block).ok_or_else(|| Error::damaged("the index points past the end of its stored content"))
}
