//! What the classic methods have in common: bytes in, bytes out, and no parameters.

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bits::BitReader;

pub(crate) const TOO_LONG: DecodeError =
    DecodeError::Corrupt("the data decodes to more than its stated length");
const LEFT_OVER: DecodeError = DecodeError::Corrupt("there are bytes left over");

/// An encoder's output may be twice as long as its input, or be held twice.
const ENCODER_MEMORY_PER_BYTE: usize = 2;

/// A codec that treats every block and every level alike.
pub(crate) struct Method {
    pub id: u32,
    pub name: &'static str,
    pub summary: &'static str,
    /// With the memory of its tables alone.
    pub cost: Cost,
    pub encode: fn(&[u8]) -> Vec<u8>,
    /// Takes the data and its decoded length.
    pub decode: fn(&[u8], usize) -> Result<Vec<u8>, DecodeError>,
    pub specimens: fn() -> Vec<Vec<u8>>,
}

impl Codec for Method {
    fn id(&self) -> MethodId {
        MethodId(self.id)
    }

    fn name(&self) -> &'static str {
        self.name
    }

    fn summary(&self) -> &'static str {
        self.summary
    }

    fn cost(&self, _: Level) -> Cost {
        self.cost.with_memory(ENCODER_MEMORY_PER_BYTE, self.cost.memory(0))
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        Some(Encoded::new((self.encode)(block.data())))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        self.cost.memory(stream.decoded_len)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        if !stream.params.is_empty() {
            return Err(DecodeError::Corrupt("this method has no parameters"));
        }
        let output = (self.decode)(stream.data, stream.decoded_len)?;
        match output.len().cmp(&stream.decoded_len) {
            std::cmp::Ordering::Less => Err(DecodeError::Truncated),
            std::cmp::Ordering::Equal => Ok(output),
            std::cmp::Ordering::Greater => Err(TOO_LONG),
        }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        (self.specimens)().into_iter().map(|data| OwnedBlock::new(data, Content::Binary)).collect()
    }
}

/// Fails unless `reader` has stopped within the last byte of `data`.
pub(crate) fn check_end(reader: &BitReader, data: &[u8]) -> Result<(), DecodeError> {
    reader.check()?;
    if reader.position().div_ceil(8) == data.len() { Ok(()) } else { Err(LEFT_OVER) }
}
