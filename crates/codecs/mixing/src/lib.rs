//! `cm`: context mixing, with a model for each kind of content.
//!
//! The stream is a [`layout`] of segments, then one range-coded run. Each byte is a path down a [`tree`].
//! For each turn, the segment's [model](models) names contexts, the [`slots`] of those contexts hold the
//! [`history`] of that turn, [`matches`] say which way earlier data went, and a [`predictor`] mixes it all.
//! Where a match is all but sure to go on, [`repeats`] codes the byte in one turn instead.

mod coder;
mod hash;
mod history;
mod layout;
mod matches;
mod models;
mod predictor;
mod repeats;
mod slots;
mod specimens;
mod tree;

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Registry, RegistryError,
    Stream, Workers,
};
use cinch_coding::bytes::Cursor;
use cinch_coding::mix;
use cinch_coding::range::{RangeDecoder, RangeEncoder};

use coder::{Decode, Encode};
use layout::Layout;
use models::Family;

/// Positions are kept in 32 bits.
const MAX_LEN: usize = u32::MAX as usize;
/// Enough for the models and predictors of every family at once.
const EXPERTS_MEMORY: usize = Family::ALL.len() * (3 << 20);

/// Adds `cm` to `registry`, and offers it at the highest level for all that has no model of its own.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    use Kind::*;
    registry.offer("cm", &[Level::Max], &[Binary, Text, WideText, Table, Code, Records]);
    registry.add(ContextMixing)
}

struct ContextMixing;

impl Codec for ContextMixing {
    fn id(&self) -> MethodId {
        MethodId(80)
    }

    fn name(&self) -> &'static str {
        "cm"
    }

    fn summary(&self) -> &'static str {
        "Context mixing: the smallest, and slow both ways"
    }

    fn cost(&self, _: Level) -> Cost {
        let per_byte = slots::MEMORY_PER_BYTE + matches::MEMORY_PER_BYTE;
        let cap = slots::MEMORY_CAP + matches::MEMORY_CAP + EXPERTS_MEMORY;
        Cost::new(1, 1).with_memory(per_byte, EXPERTS_MEMORY).with_memory_cap(cap)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        if block.data().len() > MAX_LEN {
            return None;
        }
        let mut data = block.data().to_vec();
        let layout = Layout::plan(block.spans(), &mut data);
        let mut header = Vec::new();
        layout.write(&mut header);
        let mut encoder = RangeEncoder::new(header);
        mix::dispatch(Encode { encoder: &mut encoder, layout: &layout, data: &data });
        Some(Encoded::new(encoder.finish()))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        self.cost(Level::Max).memory(stream.decoded_len).saturating_add(Layout::memory(stream.data.len()))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        if stream.decoded_len > MAX_LEN {
            return Err(DecodeError::Corrupt("cm takes less than 4 GiB"));
        }
        let mut cursor = Cursor::new(stream.data);
        let layout = Layout::read(&mut cursor, stream.decoded_len)?;
        let decoder = RangeDecoder::new(cursor.rest());
        let mut data = mix::dispatch(Decode { decoder, layout: &layout, len: stream.decoded_len })?;
        layout.restore(&mut data);
        Ok(data)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::all()
    }
}
