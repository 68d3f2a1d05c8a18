//! Corrections: all that it takes, beside its content, to rebuild a deflate stream.
//!
//! They are a two-byte [`Profile`], then a range-coded account of each block: its outline, its tokens, and
//! its header or padding.

mod blocks;
mod detect;
mod detector;
mod headers;
pub mod model;
mod tokens;

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;
use cinch_coding::range::{RangeDecoder, RangeEncoder};

use blocks::{BlockModel, BlockType, Outline};
pub use detect::find;
pub use detector::Detector;
use headers::HeaderModel;
use tokens::TokenModel;

use crate::predict::Profile;
use crate::stream::alphabet::Histogram;
use crate::stream::header::Header;
use crate::stream::{Block, Coding, MAX_BLOCK_TOKENS, Parsed, Token, Writer};

/// No start of a stream takes more steps of search than this for each byte. The decoder allows twice as
/// many, so that the search can change without stranding an archive.
const STEPS_PER_BYTE: usize = 128;
/// The bytes' worth of steps that any stream has to start with.
const HEAD_START: usize = 1 << 14;
/// The encoder declines a stream that takes more steps than this for each byte on the whole. Text takes two,
/// and at this many a file takes about four times as long to extract.
const MEAN_STEPS_PER_BYTE: usize = 32;
/// What a short stream may take beyond that, which lets every profile be tried on it.
const SPARE_STEPS: usize = 1 << 14;

const IMPOSSIBLE: DecodeError = DecodeError::Corrupt("a correction does not fit the content");

fn step_allowance(at: usize) -> usize {
    (at + HEAD_START).saturating_mul(STEPS_PER_BYTE)
}

/// The steps that are worth spending on a whole stream of `content_len` bytes.
fn step_budget(content_len: usize) -> usize {
    content_len.saturating_mul(MEAN_STEPS_PER_BYTE).saturating_add(SPARE_STEPS)
}

/// How far an encoding has come.
#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// Bytes of content.
    at: usize,
    blocks: usize,
    tokens: usize,
    misses: usize,
    steps: usize,
}

/// The corrections to `profile`'s predictions of `parsed`. At each wrong one, `goes_on` may give up.
fn encode(
    parsed: &Parsed,
    profile: Profile,
    progress: &mut Progress,
    goes_on: impl Fn(&Progress) -> bool,
) -> Option<Vec<u8>> {
    let content = &parsed.content[..];
    let coder = &mut RangeEncoder::new(profile.to_bytes().to_vec());
    let (mut blocks, mut headers) = (BlockModel::NEW, HeaderModel::new(profile.has_zlibs_codes()));
    let mut tokens = TokenModel::new(content, profile);
    let max_steps = step_budget(content.len());
    let settled_at = profile.settles_at(parsed.history_len());
    let mut excused_misses = 0;
    for block in &parsed.blocks {
        let takes_rest = block.range.end == content.len();
        let (block_type, size) = match block.coding {
            Coding::Stored { .. } => (BlockType::Stored, block.range.len()),
            Coding::Fixed => (BlockType::Fixed, block.symbol_count()),
            Coding::Dynamic(_) => (BlockType::Dynamic, block.symbol_count()),
        };
        blocks.code_outline(coder, Outline { block_type, size: (!takes_rest).then_some(size) });
        progress.at = block.range.start;
        tokens.start_block(progress.at);
        for (token, count) in block.tokens.iter().map(|token| token.singles()) {
            for _ in 0..count {
                tokens.code(coder, progress.at, token)?;
                progress.at += token.len();
                progress.tokens += 1;
                if progress.at < settled_at {
                    excused_misses = tokens.misses();
                }
                let misses = tokens.misses() - excused_misses;
                let missed = std::mem::replace(&mut progress.misses, misses) != misses;
                progress.steps = tokens.steps();
                if (missed && !goes_on(progress))
                    || progress.steps > step_allowance(progress.at).min(max_steps)
                {
                    return None;
                }
            }
        }
        match &block.coding {
            Coding::Stored { padding } => _ = blocks.code_padding(coder, *padding),
            Coding::Fixed => {}
            Coding::Dynamic(header) => {
                headers.code(coder, header, &Histogram::new(&block.tokens, &content[block.range.clone()]))?;
            }
        }
        progress.blocks += 1;
        if takes_rest {
            blocks.code_is_last(coder, progress.blocks == parsed.blocks.len());
        }
    }
    blocks.code_padding(coder, parsed.padding);
    Some(std::mem::take(coder).finish())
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
        let end = match outline.block_type {
            BlockType::Stored => outline.size.map_or(content.len(), |size| start.saturating_add(size)),
            _ => decode_tokens(coder, &mut tokens, start..content.len(), outline.size, &mut block.tokens)?,
        };
        block.range = start..end;
        let bytes = content.get(start..end).ok_or(IMPOSSIBLE)?;
        let counts = Histogram::new(&block.tokens, bytes);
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

/// Decodes `count` tokens of the content that is `left`, or all of them, and returns where they end.
fn decode_tokens(
    coder: &mut RangeDecoder,
    model: &mut TokenModel,
    left: std::ops::Range<usize>,
    count: Option<usize>,
    tokens: &mut Vec<Token>,
) -> Result<usize, DecodeError> {
    let mut at = left.start;
    for _ in 0..count.unwrap_or(usize::MAX) {
        if at == left.end {
            return if count.is_none() { Ok(at) } else { Err(IMPOSSIBLE) };
        }
        let token = model.code(coder, at, Token::LITERAL).ok_or(IMPOSSIBLE)?;
        token.append_to(tokens);
        at += token.len();
        if model.steps() / 2 > step_allowance(at) || tokens.len() > MAX_BLOCK_TOKENS {
            return Err(DecodeError::Corrupt("a deflate stream takes too much to rebuild"));
        }
    }
    Ok(at)
}
