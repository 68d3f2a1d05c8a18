//! `store`: the bytes as they are.

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Level, MethodId, Registry, RegistryError, Stream, Workers,
};

/// Adds `store` to `registry`. It needs no offer: it is the floor under every choice.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add(Store)
}

struct Store;

impl Codec for Store {
    fn id(&self) -> MethodId {
        MethodId::STORE
    }

    fn name(&self) -> &'static str {
        "store"
    }

    fn summary(&self) -> &'static str {
        "The bytes as they are"
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(10_000, 10_000)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        Some(Encoded::new(block.data().to_vec()))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        if stream.data.len() != stream.decoded_len {
            return Err(DecodeError::Corrupt("stored data has the wrong length"));
        }
        Ok(stream.data.to_vec())
    }

    fn is_proven(&self) -> bool {
        true
    }
}
