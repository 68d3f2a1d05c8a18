//! The `mp3` and `mp3-mix` codecs.

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};

use crate::model::{Mixed, Quick};
use crate::{MP3, specimens, stream};

/// The main data, the coded streams and a list of frames, in vectors that grow by doubling.
const MEMORY_PER_BYTE: usize = 12;
const MODEL_MEMORY: usize = 2 << 20;

/// The codecs, by how hard they work on the spectrum.
#[derive(Clone, Copy)]
pub enum Mp3 {
    Quick,
    Mixed,
}

impl Codec for Mp3 {
    fn id(&self) -> MethodId {
        match self {
            Self::Quick => MethodId(120),
            Self::Mixed => MethodId(121),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Quick => "mp3",
            Self::Mixed => "mp3-mix",
        }
    }

    fn summary(&self) -> &'static str {
        match self {
            Self::Quick => "MP3 audio, with its spectra predicted and coded again",
            Self::Mixed => "MP3 audio, by mixing many contexts: small and slow",
        }
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Custom(&MP3))
    }

    fn cost(&self, _: Level) -> Cost {
        let speed = match self {
            Self::Quick => Cost::new(7, 5),
            Self::Mixed => Cost::new(2, 2),
        };
        speed.with_memory(MEMORY_PER_BYTE, MODEL_MEMORY)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let coded = match self {
            Self::Quick => stream::encode::<Quick>(block),
            Self::Mixed => stream::encode::<Mixed>(block),
        };
        coded.map(Encoded::new)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        if !stream.params.is_empty() {
            return Err(DecodeError::Corrupt("the method takes no parameters"));
        }
        match self {
            Self::Quick => stream::decode::<Quick>(stream),
            Self::Mixed => stream::decode::<Mixed>(stream),
        }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}
