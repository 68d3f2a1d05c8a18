//! `front`: each line as the length that it shares with the line before, and the rest.
//!
//! It suits sorted lists of words or paths.

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};

/// For each line: a byte that counts the leading bytes it shares with the line before, then its other bytes.
pub struct Front;

impl Codec for Front {
    fn id(&self) -> MethodId {
        MethodId::private(1)
    }

    fn name(&self) -> &'static str {
        "front"
    }

    fn summary(&self) -> &'static str {
        "Drops what each line shares with the one before"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Text)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(500, 500).with_memory(1, 0)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let (mut out, mut previous) = (Vec::new(), &[][..]);
        for line in lines(block.data()) {
            // The last byte is never shared, so that the decoder sees where each line ends.
            let shared =
                previous.iter().zip(&line[..line.len() - 1]).take(255).take_while(|(a, b)| a == b).count();
            // A count of ten must not be taken for a line end.
            let shared = if shared == usize::from(b'\n') { shared - 1 } else { shared };
            out.push(shared as u8);
            out.extend(&line[shared..]);
            previous = line;
        }
        Some(Encoded::new(out))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let (mut out, mut previous) = (Vec::with_capacity(stream.decoded_len), 0..0);
        for line in lines(stream.data) {
            let (shared, rest) = (usize::from(line[0]), &line[1..]);
            if shared > previous.len() || out.len() + shared + rest.len() > stream.decoded_len {
                return Err(DecodeError::Corrupt("a line is too long"));
            }
            let start = out.len();
            out.extend_from_within(previous.start..previous.start + shared);
            out.extend(rest);
            previous = start..out.len();
        }
        if out.len() == stream.decoded_len { Ok(out) } else { Err(DecodeError::Truncated) }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        vec![OwnedBlock::new(
            b"archive\narchivers\narchivers'\narchivers's\narchivers's\narchivist".to_vec(),
            Content::Text,
        )]
    }
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n')
}
