//! `deflate-piece`: some whole blocks from the middle of a long stream, or of several in a row.
//!
//! The content is a window that holds the blocks' own, and the history that their matches reach into. The notes
//! say where in it they start, with which bits of a byte, and how each run of blocks is rebuilt. The rest is what
//! lies between the runs, such as a gzip member's trailer and the next one's header.

mod scanner;

use cinch_codec::{Content, DecodeError, Encoded, Level, MethodId, OwnedBlock, Payload, Piece};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

pub use self::scanner::{Framing, StreamScanner};
use crate::codecs::{Expansion, Wrapping, append, lay_out, output_buffer, worth};
use crate::stream::{self, Block, Parsed, Run, WINDOW, Writer};
use crate::{corrections, specimens};

/// The lead of blocks that start on a byte.
const NO_LEAD: u8 = 1;

const BAD_NOTES: DecodeError = DecodeError::Corrupt("a piece of a deflate stream does not fit its content");

/// Consecutive blocks of one stream.
struct Stretch {
    /// The bytes between the stream before and this one, if the blocks are its first.
    gap: Vec<u8>,
    /// The bits of their first byte that belong to the block before, under a one that marks how many.
    lead: u8,
    history_len: usize,
    content_len: usize,
    /// Their ranges count from the start of the history.
    blocks: Vec<Block>,
    /// The bits that fill the last byte, if the blocks end their stream.
    padding: Option<u8>,
    /// The whole bytes that they take, with the gap.
    packed_len: usize,
    /// The encoder's level, where a header says.
    level: Option<u8>,
}

impl Stretch {
    /// The blocks of `run`, with nothing before them, and their content after any history.
    fn of(run: Run) -> (Self, Vec<u8>) {
        let history_len = run.parsed.history_len();
        let Parsed { content, blocks, padding, len } = run.parsed;
        let stretch = Self {
            gap: Vec::new(),
            lead: NO_LEAD,
            history_len,
            content_len: content.len() - history_len,
            blocks,
            padding: run.is_last.then_some(padding),
            packed_len: len,
            level: None,
        };
        (stretch, content)
    }

    /// Appends the blocks that come next in the same stream.
    fn join(&mut self, mut next: Self) {
        let shift = self.history_len + self.content_len - next.history_len;
        for block in &mut next.blocks {
            block.range = block.range.start + shift..block.range.end + shift;
        }
        self.blocks.append(&mut next.blocks);
        self.content_len += next.content_len;
        self.packed_len += next.packed_len;
        self.padding = next.padding;
    }
}

/// The stretches of a piece. All but the last end their streams.
struct Stretches(Vec<Stretch>);

impl Stretches {
    /// The rest and the notes, for content that lies at `start` of `window`, if the notes fit in `budget`.
    fn describe(self, window: &[u8], start: usize, mut budget: usize) -> Option<(Vec<u8>, Vec<u8>)> {
        let first = self.0.first()?;
        let mut rest = Vec::new();
        let mut notes = vec![first.lead, self.0.last()?.padding.is_some().into()];
        put_varint(&mut notes, start as u64);
        put_varint(&mut notes, first.history_len as u64);
        let mut detector = corrections::Detector::default();
        let mut at = start;
        for stretch in self.0 {
            let content =
                window.get(at.checked_sub(stretch.history_len)?..at + stretch.content_len)?.to_vec();
            let padding = stretch.padding.unwrap_or(0);
            let parsed = Parsed { content, blocks: stretch.blocks, padding, len: stretch.packed_len };
            let corrections = detector.find(&parsed, stretch.level, budget)?;
            budget -= corrections.len();
            put_varint(&mut notes, stretch.gap.len() as u64);
            put_varint(&mut notes, stretch.content_len as u64);
            put_prefixed(&mut notes, &corrections);
            rest.extend(stretch.gap);
            at += stretch.content_len;
        }
        Some((rest, notes))
    }
}

impl Piece for Stretches {
    fn expand(self: Box<Self>, window: OwnedBlock, start: usize, level: Level) -> Option<Encoded> {
        let packed_len = self.0.iter().map(|stretch| stretch.packed_len).sum();
        let content_len = self.0.iter().map(|stretch| stretch.content_len).sum();
        if content_len > worth::content_limit(packed_len, Level::Max) {
            return None;
        }
        let gain = worth::piece_gain(packed_len, content_len, window.as_block(), level);
        let (rest, notes) = self.describe(window.data(), start, gain.checked_sub(worth::INDEX_LEN)?)?;
        lay_out(window, &rest, &notes)
    }
}

pub struct DeflatePiece;

impl Wrapping for DeflatePiece {
    const ID: MethodId = MethodId(128);
    const NAME: &'static str = "deflate-piece";
    const SUMMARY: &'static str = "Expands a part of a long deflate stream";

    /// Takes the start of a bare stream, as far as it can be followed. Other pieces come from a scanner.
    fn expand(data: &[u8], _: Option<Payload>, level: Level) -> Option<Expansion> {
        let run =
            stream::parse_run(data, 0, Vec::new(), usize::MAX, worth::content_limit(data.len(), level))?;
        let budget = worth::gain(&run.parsed, false, level).checked_sub(worth::INDEX_LEN)?;
        let (stretch, content) = Stretch::of(run);
        let tail = &data[stretch.packed_len..];
        let (_, notes) = Stretches(vec![stretch]).describe(&content, 0, budget)?;
        Some(Expansion { content, holds: Content::Nested, rest: tail.to_vec(), notes })
    }

    fn rebuild(window: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let [mut lead] = notes.array()?;
        let ends_stream = notes.length(1)? == 1;
        let mut at = notes.length(window.len())?;
        let mut history_len = notes.length(at.min(WINDOW))?;
        let mut rest = Cursor::new(rest);
        let mut out = output_buffer(len);
        while !notes.is_empty() {
            append(&mut out, rest.take(notes.length(len)?)?, len)?;
            let end = at + notes.length(window.len() - at)?;
            let corrections = notes.prefixed()?;
            let is_last = ends_stream || !notes.is_empty();
            // The byte that an unfinished stream leaves out is written first.
            let mut writer = Writer::new(out, len + usize::from(!is_last));
            let lead_bits = lead.checked_ilog2().ok_or(BAD_NOTES)?;
            writer.resume(lead ^ (1 << lead_bits), lead_bits);
            out = corrections::rebuild_run(
                &window[at - history_len..end],
                history_len,
                corrections,
                writer,
                is_last,
            )?;
            at = end;
            history_len = 0;
            lead = NO_LEAD;
        }
        append(&mut out, rest.rest(), len).map(|()| out)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        let whole = specimens::Encoder { block_symbols: 300, ..specimens::Encoder::USUAL }
            .deflate(&specimens::text());
        vec![(whole[..whole.len() * 3 / 4].to_vec(), None), (whole, None)]
    }
}
