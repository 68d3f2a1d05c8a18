//! `numbers`: arrays in which a number is near its neighbours, as `spec/methods/numbers.md` defines it.
//!
//! The spans of one format are joined into a `series`, which is cut into sections. A `section` has a
//! `mapping` from words to *levels*, which are integers on a linear scale, and a `predictor` of each level
//! from those in the `history`. The `model` codes a number as a fill value, as one of the `repeats`, or by
//! its `residual`. All that the encoder chooses is in `plan`: only there is floating point used.

mod corrections;
mod float;
mod history;
mod lattice;
mod mapping;
mod model;
mod plan;
mod predictor;
mod repeats;
mod residual;
mod section;
mod series;

use std::collections::HashMap;

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Endian, Kind, Level, MethodId, NumberFormat, NumberType,
    OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::specimens;
use crate::tensor::{self, WEIGHTS};

/// Every series but the first has at least this many bytes, as each needs a model to be set up.
const MIN_SERIES_LEN: usize = 256;
/// The first series, which takes what is not numbers.
const LOOSE_BYTES: NumberFormat = NumberFormat::new(NumberType::Unsigned, 1, Endian::Little);
/// The tables of a model and a plan, beside the history.
const FIXED_MEMORY: usize = 16 << 20;

pub struct Numbers;

impl Codec for Numbers {
    fn id(&self) -> MethodId {
        MethodId(105)
    }

    fn name(&self) -> &'static str {
        "numbers"
    }

    fn summary(&self) -> &'static str {
        "Predicts arrays of numbers across rows and planes"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Numbers) || block.holds(Kind::Custom(&WEIGHTS))
    }

    fn cost(&self, level: Level) -> Cost {
        let encode_mb_per_s = if level == Level::Max { 9 } else { 28 };
        Cost::new(encode_mb_per_s, 40).with_memory(6, FIXED_MEMORY + history::memory(usize::MAX))
    }

    fn encode_memory(&self, block: Block, _: Level) -> usize {
        let len = block.data().len();
        7 * len + 4 * size_of_val(block.spans()) + FIXED_MEMORY + history::memory(len)
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let Gathered { series, runs } = Gathered::from(block);
        let mut out = Vec::new();
        put_varint(&mut out, series.len() as u64 - 1);
        for (format, mut bytes) in series {
            put_varint(&mut out, bytes.len() as u64);
            if !bytes.is_empty() {
                put_prefixed(&mut out, &series::encode(format, &mut bytes, level)?);
            }
        }
        for (series, len) in runs {
            put_varint(&mut out, series as u64);
            put_varint(&mut out, len as u64);
        }
        Some(Encoded::new(out))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let len = stream.decoded_len;
        len.saturating_mul(3).saturating_add(FIXED_MEMORY + history::memory(len))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = Cursor::new(stream.data);
        let mut gathered = vec![0; stream.decoded_len];
        let mut unread = decode_series(&mut input, &mut gathered)?;
        let mut out = Vec::with_capacity(stream.decoded_len);
        while out.len() < stream.decoded_len {
            let series = input.length(unread.len() - 1)?;
            let len = input.length(usize::MAX)?;
            out.extend_from_slice(unread[series].take(len)?);
        }
        input.finish()?;
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::arrays()
    }
}

/// Decodes every series into its part of `rest`.
fn decode_series<'a>(input: &mut Cursor, mut rest: &'a mut [u8]) -> Result<Vec<Cursor<'a>>, DecodeError> {
    let count = 1 + input.length(rest.len() / MIN_SERIES_LEN)?;
    let mut series = Vec::new();
    for index in 0..count {
        let len = input.length(rest.len())?;
        if index > 0 && len < MIN_SERIES_LEN {
            return Err(DecodeError::Corrupt("a series is too short"));
        }
        let bytes;
        (bytes, rest) = rest.split_at_mut(len);
        if len > 0 {
            series::decode(input.prefixed()?, bytes)?;
        }
        series.push(Cursor::new(bytes));
    }
    Ok(series)
}

/// A block, sorted by format, so that the slabs of one variable are together though others lie between them.
struct Gathered {
    series: Vec<(NumberFormat, Vec<u8>)>,
    /// The series of each run of the block, and its length.
    runs: Vec<(usize, usize)>,
}

impl From<Block<'_>> for Gathered {
    fn from(block: Block) -> Self {
        let mut lens = HashMap::<NumberFormat, usize>::new();
        for (format, bytes) in arrays(block) {
            *lens.entry(format).or_default() += bytes.len();
        }
        let mut gathered = Self { series: vec![(LOOSE_BYTES, Vec::new())], runs: Vec::new() };
        let mut indexes = HashMap::from([(LOOSE_BYTES, 0)]);
        for (format, bytes) in arrays(block) {
            let len = lens[&format];
            let format = if len < MIN_SERIES_LEN { LOOSE_BYTES } else { format };
            let index = *indexes.entry(format).or_insert_with(|| {
                gathered.series.push((format, Vec::with_capacity(len)));
                gathered.series.len() - 1
            });
            gathered.series[index].1.extend_from_slice(bytes);
            match gathered.runs.last_mut() {
                Some((last, len)) if *last == index => *len += bytes.len(),
                _ => gathered.runs.push((index, bytes.len())),
            }
        }
        gathered
    }
}

/// The runs of whole numbers in `block`, and the loose bytes between them.
fn arrays(block: Block<'_>) -> impl Iterator<Item = (NumberFormat, &[u8])> {
    let cut = block.parts().flat_map(|(content, bytes)| {
        let format = tensor::number_format(content).unwrap_or(LOOSE_BYTES);
        let (numbers, tail) = bytes.split_at(bytes.len() - bytes.len() % usize::from(format.width));
        [(format, numbers), (LOOSE_BYTES, tail)]
    });
    cut.filter(|(_, bytes)| !bytes.is_empty())
}
