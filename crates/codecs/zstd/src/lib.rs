//! `zstd`: Zstandard (RFC 8878), with no parameters. It writes one frame, and reads any number.

use std::io::{self, Read};
use std::ops::Range;

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, Registry, RegistryError, Stream, Workers,
};
use zstd::bulk::{Compressor, Decompressor};
use zstd::stream::read::Decoder;
use zstd::zstd_safe::{CParameter, Strategy, find_frame_compressed_size};

/// 128 MiB: what other decoders take without a flag.
const MAX_WINDOW_LOG: u32 = 27;
/// Decoding in steps allocates the window. This one holds a seekable block.
const MAX_STEPWISE_WINDOW_LOG: u32 = 21;
/// Level 9 finds nearly all that a block this short holds without the long-distance matcher.
const LONG_MATCH_FROM: usize = 1 << 20;
/// For a block this long, level 4 is level 3 with larger tables. They win back what starting each block afresh costs.
const LARGE_TABLES_FROM: usize = 1 << 20;
/// A shallow optimal parser. On short blocks of text it saves 4% in three times the time; on others, 1%.
const OPTIMAL_PARSING: [CParameter; 6] = [
    CParameter::Strategy(Strategy::ZSTD_btopt),
    CParameter::SearchLog(3),
    CParameter::MinMatch(5),
    CParameter::TargetLength(48),
    CParameter::HashLog(20),
    CParameter::ChainLog(19),
];
/// Text that a quick pass shrinks more than this leaves too few bytes to win for that time.
const MAX_RATIO_TO_PARSE: usize = 8;

/// Adds `zstd` to `registry`, and offers it wherever it can win.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.offer("zstd", &[Level::Fast, Level::Seekable, Level::Default], &[Kind::Binary]);
    registry.offer("zstd", &[Level::Max], &[Kind::Noise, Kind::Samples]);
    registry.add(Zstd)
}

struct Zstd;

impl Codec for Zstd {
    fn id(&self) -> MethodId {
        MethodId::ZSTD
    }

    fn name(&self) -> &'static str {
        "zstd"
    }

    fn summary(&self) -> &'static str {
        "Zstandard: general, and very fast both ways"
    }

    fn cost(&self, level: Level) -> Cost {
        match level {
            Level::Fast => Cost::new(350, 1400).with_memory(0, 3 << 20),
            Level::Seekable => Cost::new(12, 1400).with_memory(36, 1 << 20).with_memory_cap(96 << 20),
            Level::Max => Cost::new(4, 1200).with_memory(36, 1 << 20).with_memory_cap(160 << 20),
            _ => Cost::new(60, 1400).with_memory(24, 1 << 20).with_memory_cap(32 << 20),
        }
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let mut compressor = compressor(level, block.data().len())?;
        if level == Level::Seekable && repays_optimal_parsing(block) {
            OPTIMAL_PARSING.into_iter().try_for_each(|parameter| compressor.set_parameter(parameter)).ok()?;
        }
        compressor.compress(block.data()).ok().map(Encoded::new)
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        self.cost(Level::Fast).memory(stream.decoded_len)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        const INVALID: DecodeError = DecodeError::Corrupt("not Zstandard frames of the stated length");
        if !is_standard_frames(stream.data) {
            return Err(INVALID);
        }
        // In one pass the output is the window, so a frame's own window size allocates nothing.
        let mut output = Vec::with_capacity(stream.decoded_len);
        match Decompressor::new().and_then(|mut zstd| zstd.decompress_to_buffer(stream.data, &mut output)) {
            Ok(len) if len == stream.decoded_len => Ok(output),
            _ => Err(INVALID),
        }
    }

    fn decode_range(&self, stream: Stream, range: Range<usize>) -> Option<Vec<u8>> {
        if !is_standard_frames(stream.data) {
            return None;
        }
        let mut decoder = Decoder::with_buffer(stream.data).ok()?;
        decoder.window_log_max(MAX_STEPWISE_WINDOW_LOG).ok()?;
        io::copy(&mut decoder.by_ref().take(range.start as u64), &mut io::sink()).ok()?;
        let mut bytes = vec![0; range.len()];
        decoder.read_exact(&mut bytes).ok()?;
        Some(bytes)
    }

    fn is_proven(&self) -> bool {
        true
    }
}

fn repays_optimal_parsing(block: Block) -> bool {
    let is_text = block.spans().iter().all(|span| span.content.kind() == Kind::Text);
    let quick_len = || zstd::bulk::compress(block.data(), 1).map_or(0, |quick| quick.len());
    is_text && quick_len() > block.data().len() / MAX_RATIO_TO_PARSE
}

fn compressor(level: Level, len: usize) -> Option<Compressor<'static>> {
    let strength = match level {
        Level::Fast if len >= LARGE_TABLES_FROM => 4,
        Level::Fast => 3,
        Level::Seekable => 12,
        Level::Max => 19,
        _ => 9,
    };
    let mut compressor = Compressor::new(strength).ok()?;
    // The stage already records the length.
    compressor.set_parameter(CParameter::ContentSizeFlag(false)).ok()?;
    if level >= Level::Default && len >= LONG_MATCH_FROM {
        compressor.set_parameter(CParameter::WindowLog(MAX_WINDOW_LOG)).ok()?;
        compressor.set_parameter(CParameter::EnableLongDistanceMatching(true)).ok()?;
    }
    Some(compressor)
}

/// Whether `data` is whole frames of RFC 8878. The library would also decode the formats from before it, if
/// any other crate in the program turned on its `legacy` feature, as its default features do.
fn is_standard_frames(mut data: &[u8]) -> bool {
    while let [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] = data {
        let Some(rest) = find_frame_compressed_size(data).ok().and_then(|len| data.get(len..)) else {
            return false;
        };
        data = rest;
    }
    data.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SKIPPABLE: &[u8] = b"\x5A\x2A\x4D\x18\x02\0\0\0no";

    /// A frame of one raw block, with a window of 2 GiB.
    fn frame(content: &[u8]) -> Vec<u8> {
        let last_raw_block = (content.len() as u32) << 3 | 1;
        [b"\x28\xB5\x2F\xFD\0\xA8", &last_raw_block.to_le_bytes()[..3], content].concat()
    }

    fn decode(data: &[u8], len: usize) -> Option<Vec<u8>> {
        Zstd.decode(Stream::new(&[], data, len), &Workers::default()).ok()
    }

    #[test]
    fn the_library_keeps_within_the_declared_memory() {
        // Its tables double just past each power of two.
        for len in (14..=22).map(|bits| (1 << bits) + 1) {
            for &level in Level::ALL {
                let mut compressor = compressor(level, len).unwrap();
                let output = compressor.compress(&vec![0; len]).unwrap();
                let used = compressor.context_mut().sizeof() + output.capacity();
                assert!(used <= Zstd.cost(level).memory(len), "{len} bytes took {used} at {level:?}");
            }
        }
    }

    #[test]
    fn frames_are_joined_and_skippable_ones_are_skipped() {
        assert_eq!(decode(&[&frame(b"one"), SKIPPABLE, &frame(b"two")].concat(), 6).unwrap(), b"onetwo");
    }

    #[test]
    fn a_wrong_length_a_cut_and_a_tail_are_refused() {
        let good = frame(b"one");
        let with_tail = [&good[..], &[0]].concat();
        for (data, len) in [(&good[..], 2), (&good, 4), (&good[..good.len() - 1], 3), (&with_tail, 3)] {
            assert_eq!(decode(data, len), None, "{data:?} as {len} bytes");
        }
    }

    #[test]
    fn a_frame_of_zstandard_0_7_is_refused_wherever_it_stands() {
        let old = b"\x27\xB5\x2F\xFD\0\0\x40\0\x01x\xC0\0\0";
        assert!(!is_standard_frames(old) && !is_standard_frames(&[SKIPPABLE, old].concat()));
    }
}
