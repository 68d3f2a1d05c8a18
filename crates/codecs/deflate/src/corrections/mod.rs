//! Corrections: all that it takes, beside its content, to rebuild a deflate stream.
//!
//! They are a two-byte [`Profile`], then a range-coded account of each block: its outline, its tokens, and
//! its header or padding.

mod blocks;
mod detect;
mod detector;
mod encode;
mod headers;
pub mod model;
mod tokens;

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;
use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::range::RangeDecoder;

use blocks::{BlockModel, BlockType, Outline};
pub use detect::find;
pub use detector::Detector;
use headers::HeaderModel;
use tokens::TokenModel;

use crate::predict::Profile;
use crate::stream::alphabet::Histogram;
use crate::stream::header::Header;
use crate::stream::{Block, Coding, MAX_BLOCK_TOKENS, Token, Writer};

/// No start of a stream takes more steps of search than this for each byte. The decoder allows twice as
/// many, so that the search can change without stranding an archive.
const STEPS_PER_BYTE: usize = 128;
/// The bytes' worth of steps that any stream has to start with.
const HEAD_START: usize = 1 << 14;

const IMPOSSIBLE: DecodeError = DecodeError::Corrupt("a correction does not fit the content");

fn step_allowance(at: usize) -> usize {
    (at + HEAD_START).saturating_mul(STEPS_PER_BYTE)
}

/// The most memory that rebuilding a stream of `content_len` bytes takes, beside its output.
pub fn rebuild_memory(content_len: usize) -> usize {
    /// The chains and the models.
    const FIXED: usize = 7 << 18;
    /// A list of tokens while it doubles.
    const PER_TOKEN: usize = 3 * size_of::<Token>();
    FIXED + PER_TOKEN * content_len.min(MAX_BLOCK_TOKENS)
}

/// Appends to `out` the stream that holds `content`. Fails rather than let `out` grow far past `limit`.
pub fn rebuild(
    content: &[u8],
    corrections: &[u8],
    out: Vec<u8>,
    limit: usize,
) -> Result<Vec<u8>, DecodeError> {
    if Profile::from_bytes(Cursor::new(corrections).array()?)?.is_libdeflate() {
        return Err(DecodeError::Corrupt("this method has no profile of libdeflate"));
    }
    rebuild_any(content, corrections, out, limit)
}

/// As [`rebuild`], for the methods that allow libdeflate's profiles too.
pub fn rebuild_any(
    content: &[u8],
    corrections: &[u8],
    out: Vec<u8>,
    limit: usize,
) -> Result<Vec<u8>, DecodeError> {
    rebuild_run(content, 0, corrections, Writer::new(out, limit), true)
}

/// Writes the blocks that hold `content` from `start` on, and ends the stream with them if `ends_stream`.
pub fn rebuild_run(
    content: &[u8],
    start: usize,
    corrections: &[u8],
    mut writer: Writer,
    ends_stream: bool,
) -> Result<Vec<u8>, DecodeError> {
    if content.len() > i32::MAX as usize {
        return Err(DecodeError::Corrupt("a deflate stream holds too much"));
    }
    let mut corrections = Cursor::new(corrections);
    let profile = Profile::from_bytes(corrections.array()?)?;
    let coder = &mut RangeDecoder::new(corrections.rest());
    let (mut blocks, mut headers) = (BlockModel::NEW, HeaderModel::new(profile.has_zlibs_codes()));
    let mut tokens = TokenModel::new(content, profile);
    let mut block = Block { coding: Coding::Fixed, range: start..start, tokens: Vec::new() };
    loop {
        let outline = blocks.code_outline(coder, Outline { block_type: BlockType::Fixed, size: None });
        let start = block.range.end;
        block.tokens.clear();
        tokens.start_block(start);
        let mut counts = Histogram::empty();
        let end = match outline.block_type {
            BlockType::Stored => outline.size.map_or(content.len(), |size| start.saturating_add(size)),
            _ => mix::dispatch(DecodeTokens {
                coder,
                model: &mut tokens,
                content,
                start,
                count: outline.size,
                tokens: &mut block.tokens,
                counts: &mut counts,
            })?,
        };
        block.range = start..end;
        let bytes = content.get(start..end).ok_or(IMPOSSIBLE)?;
        block.coding = match outline.block_type {
            BlockType::Stored => Coding::Stored { padding: blocks.code_padding(coder, 0) },
            BlockType::Fixed => Coding::Fixed,
            BlockType::Dynamic => {
                Coding::Dynamic(Box::new(headers.code(coder, &Header::default(), &counts).ok_or(IMPOSSIBLE)?))
            }
        };
        let is_last = end == content.len() && blocks.code_is_last(coder, false);
        coder.check()?;
        writer.block(&block, bytes, &counts, is_last && ends_stream)?;
        if is_last {
            let padding = blocks.code_padding(coder, 0);
            coder.check()?;
            return if ends_stream { writer.finish(padding) } else { Ok(writer.suspend()) };
        }
    }
}

/// Decodes the tokens of a block, and returns where they end.
struct DecodeTokens<'a, 'b> {
    coder: &'a mut RangeDecoder<'b>,
    model: &'a mut TokenModel<'b>,
    content: &'a [u8],
    start: usize,
    /// `None`: as many as the content has left.
    count: Option<usize>,
    tokens: &'a mut Vec<Token>,
    counts: &'a mut Histogram,
}

impl Task for DecodeTokens<'_, '_> {
    type Output = Result<usize, DecodeError>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Self::Output {
        let Self { coder, model, content, start: mut at, count, tokens, counts } = self;
        for _ in 0..count.unwrap_or(usize::MAX) {
            let Some(&byte) = content.get(at) else {
                return if count.is_none() { Ok(at) } else { Err(IMPOSSIBLE) };
            };
            let token = model.code(kernel, coder, at, Token::LITERAL).ok_or(IMPOSSIBLE)?;
            token.append_to(tokens);
            counts.add(token, byte);
            at += token.len();
            if model.steps() / 2 > step_allowance(at) || tokens.len() > MAX_BLOCK_TOKENS {
                return Err(DecodeError::Corrupt("a deflate stream takes too much to rebuild"));
            }
        }
        Ok(at)
    }
}
