//! The bodies of fuzz targets for any codec or splitter, and inputs to start them from.
//!
//! Each function takes the fuzzer's bytes, and panics if a promise is broken.

use super::{MEMORY_LIMIT, round_trip, seeds};
use crate::{Codec, Level, OwnedBlock, Region, Source, Splitter, Stream, Workers};

/// Three bytes of an input give the decoded length, but more than this only slows the fuzzer down.
const MAX_DECODED_LEN: usize = 1 << 18;

/// The stream that `input` stands for: a three-byte decoded length, a one-byte length of the parameters, the
/// parameters and the data.
pub fn stream(input: &[u8]) -> Option<Stream<'_>> {
    let (&[low, middle, high, params_len], rest) = input.split_first_chunk()?;
    let (params, data) = rest.split_at_checked(params_len.into())?;
    Some(Stream::new(params, data, u32::from_le_bytes([low, middle, high, 0]) as usize % MAX_DECODED_LEN))
}

/// Decodes the hostile [`stream`] that `input` stands for.
pub fn decode(codec: &dyn Codec, input: &[u8]) {
    let Some(stream) = stream(input) else { return };
    if codec.decode_memory(stream) <= MEMORY_LIMIT
        && let Ok(output) = codec.decode(stream, &Workers::default())
    {
        assert_eq!(output.len(), stream.decoded_len, "the output does not have the stated length");
    }
}

/// Valid inputs for [`decode`].
pub fn decode_seeds(codec: &dyn Codec) -> Vec<Vec<u8>> {
    let seed = |block: &OwnedBlock, level| {
        let encoded = round_trip(codec, block, level).ok()??;
        let [low, middle, high, _] = (block.data().len() as u32).to_le_bytes();
        Some(
            [&[low, middle, high, encoded.params().len() as u8], encoded.params(), encoded.block().data()]
                .concat(),
        )
    };
    seeds(codec).iter().flat_map(|block| Level::ALL.iter().filter_map(|&level| seed(block, level))).collect()
}

/// Encodes any bytes and checks that they come back. `input` is a byte that picks the level, one that picks
/// which of `blocks` lends its spans, and the data. Get `blocks` once, from [`seeds`].
pub fn encode(codec: &dyn Codec, blocks: &[OwnedBlock], input: &[u8]) {
    let Some((&[level, block], data)) = input.split_first_chunk() else { return };
    let block = super::relabelled(&blocks[usize::from(block) % blocks.len()], data);
    if let Err(problem) = round_trip(codec, &block, Level::ALL[usize::from(level) % Level::ALL.len()]) {
        panic!("{problem}");
    }
}

/// Inputs for [`encode`].
pub fn encode_seeds(codec: &dyn Codec) -> Vec<Vec<u8>> {
    seeds(codec).iter().zip(0..=u8::MAX).map(|(block, index)| [&[1, index], block.data()].concat()).collect()
}

/// Splits any bytes. Its seeds are [`Splitter::specimens`].
pub fn split(splitter: &dyn Splitter, input: &[u8]) {
    let spans = Region::cover(splitter.split(&Source::new(input)).unwrap_or_default(), input.len());
    assert_eq!(spans.iter().map(|span| span.len).sum::<usize>(), input.len());
}
