//! `zstd`: one Zstandard frame (RFC 8878), with no parameters.

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, Registry, RegistryError, Stream, Workers,
};
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::CParameter;

/// 128 MiB: what other decoders take without a flag.
const MAX_WINDOW_LOG: u32 = 27;
/// Level 9 finds nearly all that a block this short holds without the long-distance matcher.
const LONG_MATCH_FROM: usize = 1 << 20;

/// Adds `zstd` to `registry`, and offers it wherever it can win.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    let is_plain = |kind: &Kind| !matches!(kind, Kind::Pixels | Kind::Jpeg);
    registry.offer("zstd", &[Level::Fast], Kind::ALL);
    registry.offer(
        "zstd",
        &[Level::Default],
        &Kind::ALL.iter().copied().filter(is_plain).collect::<Vec<_>>(),
    );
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
            Level::Fast => Cost::new(350, 1400).with_memory(0, 2 << 20),
            Level::Max => Cost::new(4, 1200).with_memory(16, 1 << 20).with_memory_cap(100 << 20),
            _ => Cost::new(60, 1400).with_memory(12, 1 << 20).with_memory_cap(20 << 20),
        }
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let strength = match level {
            Level::Fast => 2,
            Level::Max => 19,
            _ => 9,
        };
        let mut compressor = Compressor::new(strength).ok()?;
        // The stage already records the length.
        compressor.set_parameter(CParameter::ContentSizeFlag(false)).ok()?;
        if level != Level::Fast && block.data().len() >= LONG_MATCH_FROM {
            compressor.set_parameter(CParameter::WindowLog(MAX_WINDOW_LOG)).ok()?;
            compressor.set_parameter(CParameter::EnableLongDistanceMatching(true)).ok()?;
        }
        compressor.compress(block.data()).ok().map(Encoded::new)
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        self.cost(Level::Fast).memory(stream.decoded_len)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        // In one pass the output is the window, so a frame's own window size allocates nothing.
        let mut output = Vec::with_capacity(stream.decoded_len);
        match Decompressor::new().and_then(|mut zstd| zstd.decompress_to_buffer(stream.data, &mut output)) {
            Ok(len) if len == stream.decoded_len => Ok(output),
            _ => Err(DecodeError::Corrupt("not a Zstandard frame of the stated length")),
        }
    }

    fn is_proven(&self) -> bool {
        true
    }
}
