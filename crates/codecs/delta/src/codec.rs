//! The method, as `spec/methods/delta.md` defines it.

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_varint};

use crate::{DELTA, Matcher, instructions, specimens};

/// In a block, this marks a first span that the rest is to be coded against.
pub const BASE: Content = Content::Structure { method: DELTA, variant: 0, address: 0 };

/// The parameters of a delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params<'a> {
    /// How many bytes of the data are the base.
    pub base_len: usize,
    /// How many after those are literals. The rest are instructions.
    pub literals_len: usize,
    /// Whatever lets the writer know the content again without decoding it. It may be empty.
    pub label: &'a [u8],
}

impl<'a> Params<'a> {
    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut fields = Cursor::new(bytes);
        let base_len = fields.length(usize::MAX)?;
        let literals_len = fields.length(usize::MAX)?;
        Ok(Self { base_len, literals_len, label: fields.rest() })
    }

    /// The parameters as they are stored.
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, self.base_len as u64);
        put_varint(&mut bytes, self.literals_len as u64);
        bytes.extend_from_slice(self.label);
        bytes
    }
}

pub struct Delta;

impl Codec for Delta {
    fn id(&self) -> MethodId {
        DELTA
    }

    fn name(&self) -> &'static str {
        "delta"
    }

    fn summary(&self) -> &'static str {
        "Codes a file against an earlier or similar one"
    }

    fn accepts(&self, block: Block) -> bool {
        block.spans().first().is_some_and(|span| span.content == BASE)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(60, 600).with_memory(Matcher::MEMORY_PER_BYTE + 1, 1 << 20)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let (_, base) = block.parts().next()?;
        let target = block.data();
        let matches = Matcher::new(base).find(target);
        let mut data = base.to_vec();
        let mut end = 0;
        for found in &matches {
            data.extend_from_slice(&target[end..found.start]);
            end = found.end();
        }
        data.extend_from_slice(&target[end..]);
        let params = Params { base_len: base.len(), literals_len: data.len() - base.len(), label: &[] };
        data.append(&mut instructions(base, target, &matches));
        Some(Encoded::new(data).with_params(params.to_bytes()))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        stream.decoded_len.saturating_add(crate::predictor::MEMORY)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let params = Params::parse(stream.params)?;
        let mut data = Cursor::new(stream.data);
        let base = data.take(params.base_len)?;
        let literals = data.take(params.literals_len)?;
        instructions::follow(base, literals, data.rest(), stream.decoded_len)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_the_spec_decodes() {
        let data = [&b"one cat"[..], b"a !", &[3, 2, 3, 4, 1, 0, 1, 34, 10]].concat();
        let decoded = Delta.decode(Stream::new(&[7, 3], &data, 6), &Workers::default());
        assert_eq!(decoded.unwrap(), b"a hat!");
    }

    #[test]
    fn a_program_whose_addresses_shifted_needs_few_differences() {
        let (old, new) = specimens::programs();
        let matches = Matcher::new(&old).find(&new);
        let copied: usize = matches.iter().map(|found| found.len).sum();
        assert!(copied + 100 > old.len(), "{copied} of {} bytes were copied", old.len());

        let coded = instructions(&old, &new, &matches);
        let mut streams = Cursor::new(&coded);
        let [_copies, _gaps, codes] = [(); 3].map(|()| streams.prefixed().unwrap());
        assert!(codes.len() > 200 && streams.rest().len() < 40);
    }
}
