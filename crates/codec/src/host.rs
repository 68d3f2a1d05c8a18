//! How an archiver calls its plugins: within a limit on memory, and surviving their panics.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::chain::{encode_verified, verify};
use crate::{
    Block, ChainError, Codec, DecodeError, Encoded, Level, MethodId, Region, Registry, Source, Span, Stage,
    Stream, Workers,
};

/// What a splitter made of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claim {
    /// The splitter's name.
    pub format: &'static str,
    /// The parts, which cover the file exactly.
    pub spans: Vec<Span>,
}

impl Registry {
    /// The claim of the most confident splitter that knows `source`. One that panics is skipped.
    pub fn claim(&self, source: &Source) -> Option<Claim> {
        self.splitters().find_map(|splitter| {
            let regions = catch_unwind(AssertUnwindSafe(|| splitter.split(source))).ok()??;
            Some(Claim { format: splitter.name(), spans: Region::cover(regions, source.len()) })
        })
    }

    /// The spans of the [claim](Self::claim) on `source`.
    pub fn split(&self, source: &Source) -> Option<Vec<Span>> {
        self.claim(source).map(|claim| claim.spans)
    }

    /// Expands a [packed](crate::Content::Packed) span with `method`, and checks that it rebuilds exactly.
    pub fn expand(
        &self,
        method: MethodId,
        block: Block,
        level: Level,
        workers: &Workers,
    ) -> Result<Encoded, ChainError> {
        let codec = self.get(method).ok_or(ChainError::Declined("an unregistered method"))?;
        encode_verified(codec, block, level, workers)
    }

    /// Expands a [piece](crate::Piece) of a long stream by `expand`, and checks that `method` rebuilds `packed`.
    pub fn expand_piece(
        &self,
        method: MethodId,
        expand: impl FnOnce() -> Option<Encoded>,
        packed: &[u8],
        workers: &Workers,
    ) -> Result<Encoded, ChainError> {
        let codec = self.get(method).ok_or(ChainError::Declined("an unregistered method"))?;
        let encoded = catch_unwind(AssertUnwindSafe(expand))
            .map_err(|_| ChainError::Panicked(codec.name()))?
            .ok_or(ChainError::Declined(codec.name()))?;
        verify(codec, &encoded, packed, workers).map(|()| encoded)
    }

    /// The memory that decoding `stage` from `data` takes, output included.
    pub fn decode_memory(&self, stage: &Stage, data: &[u8]) -> Result<usize, DecodeError> {
        let (codec, stream) = self.prepare(stage, data)?;
        guarded(|| Ok(codec.decode_memory(stream).max(stream.decoded_len)))
    }

    /// Undoes `stages`, last first. No step may take more than `memory_limit` bytes. The result has the
    /// first stage's `decoded_len` exactly.
    pub fn decode(
        &self,
        stages: &[Stage],
        data: &[u8],
        memory_limit: usize,
        workers: &Workers,
    ) -> Result<Vec<u8>, DecodeError> {
        let mut last: Option<Vec<u8>> = None;
        for stage in stages.iter().rev() {
            let input = last.as_deref().unwrap_or(data);
            let needed = self.decode_memory(stage, input)?;
            if needed > memory_limit {
                return Err(DecodeError::MemoryLimit { needed, limit: memory_limit });
            }
            let (codec, stream) = self.prepare(stage, input)?;
            let output = guarded(|| codec.decode(stream, workers))?;
            if output.len() != stream.decoded_len {
                return Err(DecodeError::Corrupt("the decoded data has the wrong length"));
            }
            last = Some(output);
        }
        last.ok_or(DecodeError::Corrupt("a chain has no methods"))
    }

    /// The `range` of what `stages` decode to, if there is just one and its codec [can stop early](Codec::decode_range).
    /// The bytes are not checked.
    pub fn decode_range(&self, stages: &[Stage], data: &[u8], range: Range<usize>) -> Option<Vec<u8>> {
        let [stage] = stages else { return None };
        let (codec, stream) = self.prepare(stage, data).ok()?;
        if range.end > stream.decoded_len {
            return None;
        }
        guarded(|| Ok(codec.decode_range(stream, range))).ok()?
    }

    fn prepare<'a>(&self, stage: &'a Stage, data: &'a [u8]) -> Result<(&dyn Codec, Stream<'a>), DecodeError> {
        let codec = self.codec_of(stage).ok_or(DecodeError::Unsupported(stage.method))?;
        Ok((codec, Stream::new(&stage.params, data, stage.decoded_len.try_into().unwrap_or(usize::MAX))))
    }
}

/// A plugin's decoder must not panic. If one does, only its block is lost.
fn guarded<T>(decode: impl FnOnce() -> Result<T, DecodeError>) -> Result<T, DecodeError> {
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or(Err(DecodeError::Corrupt("the decoder panicked")))
}
