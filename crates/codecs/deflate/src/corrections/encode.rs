//! Writes the corrections to one profile's predictions.

use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::range::RangeEncoder;

use super::blocks::{BlockModel, BlockType, Outline};
use super::headers::HeaderModel;
use super::step_allowance;
use super::tokens::TokenModel;
use crate::predict::Profile;
use crate::stream::alphabet::Histogram;
use crate::stream::{Block, Coding, Parsed};

/// The encoder declines a stream that takes more steps than this for each byte on the whole. Text takes two,
/// and at this many a file takes about four times as long to extract.
const MEAN_STEPS_PER_BYTE: usize = 32;
/// What a short stream may take beyond that, which lets every profile be tried on it.
const SPARE_STEPS: usize = 1 << 14;

/// The steps that are worth spending on a whole stream of `content_len` bytes.
pub fn step_budget(content_len: usize) -> usize {
    content_len.saturating_mul(MEAN_STEPS_PER_BYTE).saturating_add(SPARE_STEPS)
}

/// How far an encoding has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// Bytes of content.
    pub at: usize,
    pub blocks: usize,
    pub tokens: usize,
    pub misses: usize,
    pub steps: usize,
}

/// The corrections to `profile`'s predictions of `parsed`. At each wrong one, `goes_on` may give up.
pub fn encode(
    parsed: &Parsed,
    profile: Profile,
    progress: &mut Progress,
    goes_on: impl Fn(&Progress) -> bool,
) -> Option<Vec<u8>> {
    mix::dispatch(Encoder {
        parsed,
        coder: RangeEncoder::new(profile.to_bytes().to_vec()),
        blocks: BlockModel::NEW,
        headers: HeaderModel::new(profile.has_zlibs_codes()),
        tokens: TokenModel::new(&parsed.content, profile),
        settled_at: profile.settles_at(parsed.history_len()),
        progress,
        goes_on: &goes_on,
    })
}

struct Encoder<'a> {
    parsed: &'a Parsed,
    coder: RangeEncoder,
    blocks: BlockModel,
    headers: HeaderModel,
    tokens: TokenModel<'a>,
    /// Wrong predictions before this position are not counted.
    settled_at: usize,
    progress: &'a mut Progress,
    goes_on: &'a dyn Fn(&Progress) -> bool,
}

impl Task for Encoder<'_> {
    type Output = Option<Vec<u8>>;

    #[inline(always)]
    fn run<K: Kernel>(mut self, kernel: K) -> Self::Output {
        let Parsed { content, blocks, padding, .. } = self.parsed;
        for block in blocks {
            let takes_rest = block.range.end == content.len();
            let (block_type, size) = match block.coding {
                Coding::Stored { .. } => (BlockType::Stored, block.range.len()),
                Coding::Fixed => (BlockType::Fixed, block.symbol_count()),
                Coding::Dynamic(_) => (BlockType::Dynamic, block.symbol_count()),
            };
            self.blocks
                .code_outline(&mut self.coder, Outline { block_type, size: (!takes_rest).then_some(size) });
            let counts = self.code_tokens(kernel, block)?;
            match &block.coding {
                Coding::Stored { padding } => _ = self.blocks.code_padding(&mut self.coder, *padding),
                Coding::Fixed => {}
                Coding::Dynamic(header) => _ = self.headers.code(&mut self.coder, header, &counts)?,
            }
            self.progress.blocks += 1;
            if takes_rest {
                self.blocks.code_is_last(&mut self.coder, self.progress.blocks == blocks.len());
            }
        }
        self.blocks.code_padding(&mut self.coder, *padding);
        Some(self.coder.finish())
    }
}

impl Encoder<'_> {
    #[inline(always)]
    fn code_tokens(&mut self, kernel: impl Kernel, block: &Block) -> Option<Histogram> {
        let (content, progress) = (&self.parsed.content, &mut *self.progress);
        let (mut counts, max_steps) = (Histogram::empty(), step_budget(content.len()));
        progress.at = block.range.start;
        self.tokens.start_block(progress.at);
        for (token, count) in block.tokens.iter().map(|token| token.singles()) {
            for _ in 0..count {
                self.tokens.code(kernel, &mut self.coder, progress.at, token)?;
                counts.add(token, content[progress.at]);
                progress.at += token.len();
                progress.tokens += 1;
                progress.steps = self.tokens.steps();
                if self.tokens.has_missed() && progress.at >= self.settled_at {
                    progress.misses += 1;
                    (self.goes_on)(progress).then_some(())?;
                }
                (progress.steps <= step_allowance(progress.at).min(max_steps)).then_some(())?;
            }
        }
        Some(counts)
    }
}
