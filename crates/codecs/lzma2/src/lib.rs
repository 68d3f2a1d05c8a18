//! `lzma2`: a raw LZMA2 stream, with no parameters. Its dictionary size follows from the decoded length.

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, Registry, RegistryError, Stream, Workers,
};
use liblzma::stream::{Action, Filters, LzmaOptions, MatchFinder, Status};

const MIN_DICTIONARY: usize = 4 << 10;
const MAX_DICTIONARY: usize = 64 << 20;

/// How many earlier places the default level tries for each match, and the length that ends the search at once.
/// Most of the gain over Zstandard comes from the optimal parser; searching harder adds little and is much slower.
const DEFAULT_DEPTH: u32 = 4;
const DEFAULT_NICE_LEN: u32 = 16;
/// With a longer one, this would need more memory at the default level than any other general method.
const DEFAULT_DICTIONARY: usize = 16 << 20;

/// Adds `lzma2` to `registry`, and offers it for data of no special shape.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.offer("lzma2", &[Level::Default, Level::Max], &[Kind::Binary, Kind::Records]);
    registry.add(Lzma2)
}

struct Lzma2;

impl Codec for Lzma2 {
    fn id(&self) -> MethodId {
        MethodId(2)
    }

    fn name(&self) -> &'static str {
        "lzma2"
    }

    fn summary(&self) -> &'static str {
        "LZMA2, as in xz and 7-Zip: general, quick to decode"
    }

    fn cost(&self, level: Level) -> Cost {
        // For each byte of the dictionary, liblzma keeps 1.5 of window, up to 4 of hash table, and 4 of
        // chains or 8 of trees.
        match level {
            Level::Fast => Cost::new(20, 100).with_memory(10, 2 << 20),
            Level::Max => Cost::new(2, 120).with_memory(14, 2 << 20),
            _ => Cost::new(5, 100)
                .with_memory(10, 2 << 20)
                .with_memory_cap(10 * DEFAULT_DICTIONARY + (2 << 20)),
        }
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let data = block.data();
        let mut options = LzmaOptions::new_preset(if level == Level::Fast { 1 } else { 6 }).ok()?;
        options.dict_size(dictionary_size(data.len()));
        if level == Level::Default {
            options.dict_size(dictionary_size(data.len().min(DEFAULT_DICTIONARY)));
            options.match_finder(MatchFinder::HashChain4).depth(DEFAULT_DEPTH).nice_len(DEFAULT_NICE_LEN);
        }
        let mut encoder = liblzma::stream::Stream::new_raw_encoder(Filters::new().lzma2(&options)).ok()?;
        let mut output = Vec::new();
        loop {
            output.reserve_exact(data.len() / 4 + 64);
            let rest = &data[encoder.total_in() as usize..];
            if encoder.process_vec(rest, &mut output, Action::Finish).ok()? == Status::StreamEnd {
                return Some(Encoded::new(output));
            }
        }
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        stream.decoded_len.saturating_add(dictionary_size(stream.decoded_len) as usize + (1 << 20))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        const INVALID: DecodeError = DecodeError::Corrupt("not an LZMA2 stream of the stated length");
        let mut options = LzmaOptions::new_preset(0).map_err(|_| INVALID)?;
        options.dict_size(dictionary_size(stream.decoded_len));
        let mut decoder =
            liblzma::stream::Stream::new_raw_decoder(Filters::new().lzma2(&options)).map_err(|_| INVALID)?;
        // A spare byte lets the decoder reach the end marker, and shows a stream that runs long.
        let mut output = Vec::with_capacity(stream.decoded_len + 1);
        let status = decoder.process_vec(stream.data, &mut output, Action::Finish).map_err(|_| INVALID)?;
        let is_whole = status == Status::StreamEnd && decoder.total_in() == stream.data.len() as u64;
        if is_whole && output.len() == stream.decoded_len { Ok(output) } else { Err(INVALID) }
    }

    fn is_proven(&self) -> bool {
        true
    }
}

fn dictionary_size(decoded_len: usize) -> u32 {
    decoded_len.clamp(MIN_DICTIONARY, MAX_DICTIONARY) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A stored chunk that resets the dictionary, and the end marker.
    const STREAM: &[u8] = b"\x01\0\x02one\0";

    fn decode(data: &[u8], len: usize) -> Option<Vec<u8>> {
        Lzma2.decode(Stream::new(&[], data, len), &Workers::default()).ok()
    }

    #[test]
    fn a_stream_decodes_to_its_own_length_and_no_other() {
        assert_eq!([0, 2, 3, 4].map(|len| decode(STREAM, len)), [None, None, Some(b"one".to_vec()), None]);
    }

    #[test]
    fn the_end_marker_must_come_and_must_be_last() {
        assert_eq!(decode(&STREAM[..STREAM.len() - 1], 3), None);
        assert_eq!(decode(&[STREAM, &[0]].concat(), 3), None);
    }
}
