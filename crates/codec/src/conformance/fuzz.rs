//! The bodies of fuzz targets for any codec or splitter, and inputs to start them from.
//!
//! Each function takes the fuzzer's bytes, and panics if a promise is broken.

use super::claims::{TWIST_LEN, twisted};
use super::{MEMORY_LIMIT, relabelled, round_trip, seeds, split_shrunken};
use crate::{Codec, Level, OwnedBlock, Source, Splitter, Stream, Workers};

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
    if codec.decode_memory(stream) > MEMORY_LIMIT {
        return;
    }
    codec.decode_range(stream, stream.decoded_len / 2..stream.decoded_len);
    if let Ok(output) = codec.decode(stream, &Workers::default()) {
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

/// The block and level that `input` stands for: a byte that picks the level, one that picks which of `blocks`
/// lends its spans, 16 that change what those spans claim, and the data.
pub fn block(blocks: &[OwnedBlock], input: &[u8]) -> Option<(OwnedBlock, Level)> {
    let (&[level, model, twist @ ..], data) = input.split_first_chunk::<{ 2 + TWIST_LEN }>()?;
    let model = &blocks[usize::from(model) % blocks.len()];
    let block = relabelled(model, data, |content| twisted(content, twist));
    Some((block, Level::ALL[usize::from(level) % Level::ALL.len()]))
}

/// Encodes the [`block`] that `input` stands for, and checks that it comes back. Get `blocks` once, from
/// [`seeds`].
pub fn encode(codec: &dyn Codec, blocks: &[OwnedBlock], input: &[u8]) {
    if let Some(Err(problem)) = block(blocks, input).map(|(block, level)| round_trip(codec, &block, level)) {
        panic!("{problem}");
    }
}

/// Inputs for [`encode`].
pub fn encode_seeds(codec: &dyn Codec) -> Vec<Vec<u8>> {
    let seed = |(block, index): (&OwnedBlock, u8)| [&[1, index], &[0; TWIST_LEN][..], block.data()].concat();
    seeds(codec).iter().zip(0..=u8::MAX).map(seed).collect()
}

/// Splits any bytes, as a whole file and as what is left of a far longer one. Its seeds are
/// [`Splitter::specimens`].
pub fn split(splitter: &dyn Splitter, input: &[u8]) {
    splitter.split(&Source::new(input));
    if let Err(problem) = split_shrunken(splitter, input) {
        panic!("{problem}");
    }
}
