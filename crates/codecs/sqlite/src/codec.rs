//! The two methods, as `spec/methods/sqlite.md` defines them.

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Registry, Stream,
    Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::parts::Input;
use crate::{KIND, sections, specimens};

const BWT: MethodId = MethodId(32);
/// For each byte: the rows and where each starts, their strings, and the views that are being sorted.
const MEMORY_PER_BYTE: usize = 7;
/// The models and dictionaries of a group with the most columns.
const MODELS_MEMORY: usize = 12 << 20;

/// `sqlite`, which leaves its strings to the next method.
pub struct Sqlite;

impl Codec for Sqlite {
    fn id(&self) -> MethodId {
        MethodId(112)
    }

    fn name(&self) -> &'static str {
        "sqlite"
    }

    fn summary(&self) -> &'static str {
        "Takes the pages of SQLite databases apart into columns"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Custom(&KIND))
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(33, 50).with_memory(MEMORY_PER_BYTE, MODELS_MEMORY)
    }

    fn encode(&self, block: Block, _: Level, workers: &Workers) -> Option<Encoded> {
        let (mut strings, coded) = sections::encode(block, workers)?.finish();
        let mut params = Vec::new();
        put_varint(&mut params, coded.len() as u64);
        strings.push(&coded, Content::Noise);
        Some(Encoded::from(strings).with_params(params))
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut params = Cursor::new(stream.params);
        let coded_len = params.length(stream.data.len())?;
        params.finish()?;
        let (strings, coded) = stream.data.split_at(stream.data.len() - coded_len);
        sections::decode(Input::new(strings, coded)?, stream.decoded_len, workers)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}

/// `sqlite-bwt`, which gives `bwt` the strings alone. In a chain it would get the coded bits too, which it
/// sorts slowly and makes longer.
pub struct SqliteBwt {
    /// Has `bwt`.
    pub text_methods: Registry,
}

impl SqliteBwt {
    fn bwt(&self) -> &dyn Codec {
        self.text_methods.get(BWT).expect("the text methods include bwt")
    }

    /// The coded bits, and the stream that `bwt` made of the strings.
    fn unpack(stream: Stream<'_>) -> Result<(&[u8], Stream<'_>), DecodeError> {
        let mut input = Cursor::new(stream.data);
        let coded = input.prefixed()?;
        let strings_len = input.length(Self::max_strings_len(stream.decoded_len))?;
        Ok((coded, Stream::new(&[], input.rest(), strings_len)))
    }

    /// Headers make the strings of a block longer than it only if it is short, or holds next to no rows.
    fn max_strings_len(len: usize) -> usize {
        len.saturating_add(len / 8 + 1024)
    }
}

impl Codec for SqliteBwt {
    fn id(&self) -> MethodId {
        MethodId(113)
    }

    fn name(&self) -> &'static str {
        "sqlite-bwt"
    }

    fn summary(&self) -> &'static str {
        "As sqlite, with block sorting for the strings"
    }

    fn accepts(&self, block: Block) -> bool {
        Sqlite.accepts(block)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(20, 35).with_memory(MEMORY_PER_BYTE + 1, MODELS_MEMORY)
    }

    fn encode(&self, block: Block, level: Level, workers: &Workers) -> Option<Encoded> {
        let (strings, coded) = sections::encode(block, workers)?.finish();
        if strings.data().len() > Self::max_strings_len(block.data().len()) {
            return None;
        }
        let sorted = self.bwt().encode(strings.as_block(), level, workers)?;
        let mut out = Vec::new();
        put_prefixed(&mut out, &coded);
        put_varint(&mut out, strings.data().len() as u64);
        out.extend_from_slice(sorted.block().data());
        Some(Encoded::new(out))
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        let (coded, sorted) = Self::unpack(stream)?;
        let strings = self.bwt().decode(sorted, workers)?;
        sections::decode(Input::new(&strings, coded)?, stream.decoded_len, workers)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}
