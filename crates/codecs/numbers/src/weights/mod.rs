//! `weights`: numbers that their neighbours say little of, as `spec/methods/weights.md` defines it.
//!
//! A block is cut into pieces of records, and each field of the records is gathered into a `column`. The top
//! bits of a column's numbers are coded by their frequencies, which its `alphabet` holds, and the rest are
//! stored as they are.

mod alphabet;
mod column;
mod record;

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_varint};

use self::record::Record;
use crate::specimens;
use crate::tensor::WEIGHTS;

/// Short pieces stay in the cache between the encoder's two passes. Long ones share the cost of an alphabet.
const MAX_PIECE_LEN: usize = 1 << 20;
/// A tensor shorter than this shares its piece with the next, if that is of the same type.
const MIN_PIECE_LEN: usize = 1 << 10;

pub struct Weights;

impl Codec for Weights {
    fn id(&self) -> MethodId {
        MethodId(104)
    }

    fn name(&self) -> &'static str {
        "weights"
    }

    fn summary(&self) -> &'static str {
        "Codes the exponents of a model's weights, very fast"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Custom(&WEIGHTS)) || block.holds(Kind::Numbers)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(500, 750).with_memory(2, 5 * MAX_PIECE_LEN)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let data = block.data();
        let mut out = Vec::with_capacity(data.len());
        let mut encoder = column::Encoder::default();
        let mut gathered = Vec::new();
        for (record, piece) in pieces(block) {
            record.write(&mut out);
            put_varint(&mut out, (piece.len() / record.len()) as u64);
            for (offset, field) in record.fields() {
                let column = record.gather(offset, field, piece, &mut gathered);
                encoder.encode(column, field.width, &mut out);
            }
            if out.len() > data.len() + MAX_PIECE_LEN {
                return None;
            }
        }
        Some(Encoded::new(out))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        stream.decoded_len.saturating_add(3 * MAX_PIECE_LEN)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = Cursor::new(stream.data);
        let mut out = vec![0; stream.decoded_len];
        let mut rest = &mut out[..];
        let mut gathered = Vec::new();
        while !rest.is_empty() {
            let record = Record::read(&mut input)?;
            let rows = input.length(rest.len().min(MAX_PIECE_LEN) / record.len())?;
            if rows == 0 {
                return Err(DecodeError::Corrupt("a piece is empty"));
            }
            let piece;
            (piece, rest) = rest.split_at_mut(rows * record.len());
            for (offset, field) in record.fields() {
                if record.is_its_own_column() {
                    column::decode(&mut input, field.width, piece)?;
                } else {
                    gathered.resize(rows * field.len(), 0);
                    column::decode(&mut input, field.width, &mut gathered)?;
                    record.scatter(offset, field, &gathered, piece);
                }
            }
        }
        input.finish()?;
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::weights()
    }
}

/// Cuts `block` into runs of whole records. What is not records is a run of bytes.
fn pieces(block: Block<'_>) -> impl Iterator<Item = (Record, &[u8])> {
    let mut parts = block.parts().map(|(content, bytes)| (Record::of(content), bytes.len())).peekable();
    let mut rest = block.data();
    let runs = std::iter::from_fn(move || {
        let (record, mut len) = parts.next()?;
        while len < MIN_PIECE_LEN
            && len.is_multiple_of(record.len())
            && let Some((_, more)) = parts.next_if(|(next, _)| *next == record)
        {
            len += more;
        }
        let (records, tail) = rest.split_off(..len)?.split_at(len - len % record.len());
        Some([(record, records), (Record::bytes(), tail)])
    });
    runs.flatten().flat_map(|(record, run)| {
        let piece_len = MAX_PIECE_LEN - MAX_PIECE_LEN % record.len();
        run.chunks(piece_len).map(move |piece| (record.clone(), piece))
    })
}
