//! The trait that a codec implements, and what goes in and out of it.

use std::ops::Range;

use crate::plugin::Origin;
use crate::{Block, ChainError, Content, MethodId, OwnedBlock, Scanner, Span, Workers};

/// One reversible step: a compressor, a filter before one, or the undoing of a weak compression.
///
/// The same block and level must always give the same bytes, on any machine and with any [`Workers`].
pub trait Codec: Send + Sync {
    /// The number that archives record. Outside cinch itself, use [`MethodId::private`].
    fn id(&self) -> MethodId;

    /// The name that people type: lower-case letters, digits and hyphens.
    fn name(&self) -> &'static str;

    /// One line for `cinch methods`, of at most 56 characters.
    fn summary(&self) -> &'static str;

    /// Whether this codec is meant for `block`. It should take no time: look at the spans, not the bytes.
    fn accepts(&self, block: Block) -> bool {
        let _ = block;
        true
    }

    /// The time and memory that this codec takes at `level`.
    fn cost(&self, level: Level) -> Cost;

    /// The most memory that encoding `block`, or decoding the result, takes. Give a closer figure than
    /// [`Codec::cost`] does if the content decides it.
    fn encode_memory(&self, block: Block, level: Level) -> usize {
        self.cost(level).memory(block.data().len())
    }

    /// Encodes `block`, or declines it with `None`. The spans may be wrong about what the bytes hold.
    fn encode(&self, block: Block, level: Level, workers: &Workers) -> Option<Encoded>;

    /// [`Codec::encode`], for a codec that can fail and say why, as one in a sandbox can. Archivers call this.
    fn try_encode(&self, block: Block, level: Level, workers: &Workers) -> Result<Encoded, ChainError> {
        self.encode(block, level, workers).ok_or(ChainError::Declined(self.name()))
    }

    /// The most memory that decoding `stream` takes, output included. [`Codec::decode`] is called only when
    /// this is within the reader's limit, and must keep to it whatever the stream holds.
    fn decode_memory(&self, stream: Stream) -> usize {
        self.cost(Level::Max).memory(stream.decoded_len)
    }

    /// Decodes exactly `stream.decoded_len` bytes. The stream may be hostile: never panic, never work
    /// out of proportion to its two lengths, and never allocate on a length that it alone vouches for.
    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError>;

    /// The `range` of what [`Codec::decode`] would give, if that can be had for less than all of it, and within the
    /// same bounds. The caller checks the bytes, and decodes the whole if they are wrong or missing.
    fn decode_range(&self, _stream: Stream, _range: Range<usize>) -> Option<Vec<u8>> {
        None
    }

    /// A scanner for a stream that this codec [expands](Content::Packed), if a long one can be cut into pieces.
    fn scanner(&self) -> Option<Box<dyn Scanner>> {
        None
    }

    /// Whether the archiver may skip decoding what this codec has just encoded. Only for bitstreams whose
    /// implementation has had many years of wide use, and for an encoder that makes that check itself.
    fn is_proven(&self) -> bool {
        false
    }

    /// Small blocks that this codec accepts and that between them reach all of its paths. The conformance
    /// kit and the fuzzers start from these, beside plain text, runs and noise.
    fn specimens(&self) -> Vec<OwnedBlock> {
        Vec::new()
    }

    /// The module that this codec runs in. Only a host of modules gives one.
    fn origin(&self) -> Option<Origin<'_>> {
        None
    }
}

/// How much time to spend on size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// About as fast as a disk.
    Fast,
    /// Short blocks that decode quickly, for an archive that is read in place.
    Seekable,
    /// The codec that suits each file, where its time is well spent.
    #[default]
    Default,
    /// The smallest archive, slowly both ways.
    Max,
}

impl Level {
    /// Every level, fastest first.
    pub const ALL: &[Self] = &[Self::Fast, Self::Seekable, Self::Default, Self::Max];
}

/// What a codec declares that it costs. The selector goes by this and never by a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cost {
    pub(crate) encode_mb_per_s: u32,
    pub(crate) decode_mb_per_s: u32,
    pub(crate) memory_per_byte: usize,
    pub(crate) memory_fixed: usize,
    memory_cap: usize,
}

impl Cost {
    /// Typical speeds on one core, in MB of decoded data a second, with memory for the output alone.
    pub const fn new(encode_mb_per_s: u32, decode_mb_per_s: u32) -> Self {
        Self { encode_mb_per_s, decode_mb_per_s, memory_per_byte: 0, memory_fixed: 0, memory_cap: usize::MAX }
    }

    /// Adds working memory, either way: `fixed` bytes, and `per_byte` for each decoded byte.
    pub const fn with_memory(self, per_byte: usize, fixed: usize) -> Self {
        Self { memory_per_byte: per_byte, memory_fixed: fixed, ..self }
    }

    /// Says that working memory stops growing at `cap` bytes.
    pub const fn with_memory_cap(self, cap: usize) -> Self {
        Self { memory_cap: cap, ..self }
    }

    /// Nanoseconds to encode `len` bytes.
    pub fn encode_ns(self, len: usize) -> u64 {
        (len as u64).saturating_mul(1000) / u64::from(self.encode_mb_per_s.max(1))
    }

    /// Nanoseconds to decode `len` bytes.
    pub fn decode_ns(self, len: usize) -> u64 {
        (len as u64).saturating_mul(1000) / u64::from(self.decode_mb_per_s.max(1))
    }

    /// Bytes of memory for a block of `len` decoded bytes: the working memory and the output.
    pub fn memory(self, len: usize) -> usize {
        let working = len.saturating_mul(self.memory_per_byte).saturating_add(self.memory_fixed);
        working.min(self.memory_cap).saturating_add(len)
    }
}

/// The output of an encoder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Encoded {
    pub(crate) params: Vec<u8>,
    pub(crate) block: OwnedBlock,
}

impl Encoded {
    /// The most bytes of parameters that a method may have.
    pub const MAX_PARAMS: usize = 255;

    /// Output of no particular content.
    pub fn new(data: Vec<u8>) -> Self {
        OwnedBlock::new(data, Content::Unknown).into()
    }

    /// Output whose `spans` tell the next step what it holds.
    ///
    /// # Panics
    /// If the spans' lengths do not add up to the data's.
    pub fn with_spans(data: Vec<u8>, spans: Vec<Span>) -> Self {
        OwnedBlock::from_parts(data, spans).into()
    }

    /// Attaches parameters, which are stored beside the method's ID and skip the rest of the chain.
    ///
    /// # Panics
    /// If there are more than [`Encoded::MAX_PARAMS`].
    pub fn with_params(self, params: Vec<u8>) -> Self {
        assert!(params.len() <= Self::MAX_PARAMS, "too many bytes of parameters");
        Self { params, ..self }
    }

    /// The parameters.
    pub fn params(&self) -> &[u8] {
        &self.params
    }

    /// The bytes and their spans.
    pub fn block(&self) -> Block<'_> {
        self.block.as_block()
    }

    /// Gives up the bytes.
    pub fn into_data(self) -> Vec<u8> {
        self.block.into_data()
    }

    /// This output as a decoder's input, given the length that was encoded.
    pub fn stream(&self, decoded_len: usize) -> Stream<'_> {
        Stream::new(&self.params, self.block.data(), decoded_len)
    }
}

impl From<OwnedBlock> for Encoded {
    fn from(block: OwnedBlock) -> Self {
        Self { params: Vec::new(), block }
    }
}

/// The input of a decoder.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stream<'a> {
    /// The parameters that the encoder attached.
    pub params: &'a [u8],
    /// The encoded bytes.
    pub data: &'a [u8],
    /// The exact length of the output. It has been checked against the reader's limits.
    pub decoded_len: usize,
}

impl<'a> Stream<'a> {
    /// Gathers a decoder's input.
    pub fn new(params: &'a [u8], data: &'a [u8], decoded_len: usize) -> Self {
        Self { params, data, decoded_len }
    }
}

/// Why a stream was not decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The stream ends before its content does.
    #[error("the data ends early")]
    Truncated,
    /// No encoder writes this; the text says what is wrong.
    #[error("{0}")]
    Corrupt(&'static str),
    /// The registry has no codec with this ID.
    #[error("method {0} is not supported by this build of cinch")]
    Unsupported(MethodId),
    /// Decoding would take more memory than is allowed.
    #[error("decoding needs {needed} bytes of memory, over the limit of {limit}")]
    MemoryLimit {
        /// What the codec asked for.
        needed: usize,
        /// What was allowed.
        limit: usize,
    },
}
