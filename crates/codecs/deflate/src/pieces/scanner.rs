//! Inflates a long stream a few blocks at a time, and keeps them until they are taken as a piece.

use std::collections::VecDeque;

use cinch_codec::{MethodId, Piece, Scanner};

use super::{DeflatePiece, NO_LEAD, Stretch, Stretches};
use crate::codecs::{Wrapping, gzip, zlib};
use crate::stream::{self, WINDOW};

/// A step ends with the block that gives it this much content. Pieces end where steps do.
const STEP_LEN: usize = 256 << 10;
/// The most content of a step, and so of one block.
const MAX_STEP_LEN: usize = 32 << 20;
/// The scanner gives up rather than keep more blocks, each of which takes up to [`BLOCK_MEMORY`].
const MAX_KEPT_BLOCKS: usize = 1 << 17;
const BLOCK_MEMORY: usize = 512;
/// A gzip member's checksum and length.
const TRAILER_LEN: usize = 8;

/// What surrounds the deflate streams of a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Nothing.
    Bare,
    /// A header, before one stream.
    Zlib,
    /// A header and a trailer, around each of any number.
    Gzip,
}

enum Position {
    Start,
    /// Between two blocks, this many bits into a byte.
    Inside {
        bits: u32,
    },
    AfterStream,
}

pub struct StreamScanner {
    framing: Framing,
    position: Position,
    /// The end of the stream's content so far.
    history: Vec<u8>,
    level: Option<u8>,
    steps: VecDeque<Stretch>,
    kept_blocks: usize,
}

impl StreamScanner {
    pub fn new(framing: Framing) -> Self {
        let position = Position::Start;
        Self { framing, position, history: Vec::new(), level: None, steps: VecDeque::new(), kept_blocks: 0 }
    }

    /// Reads what comes before the next block, if there is one, and returns its length.
    fn read_gap(&mut self, packed: &[u8]) -> Option<usize> {
        let trailer_len = match (&self.position, self.framing) {
            (Position::Inside { .. }, _) | (Position::Start, Framing::Bare) => return Some(0),
            (Position::Start, Framing::Zlib) => {
                self.level = Some(zlib::LEVELS[usize::from(packed.get(1)? >> 6)]);
                return zlib::has_header(packed).then_some(2);
            }
            (Position::Start, Framing::Gzip) => 0,
            (Position::AfterStream, Framing::Gzip) => TRAILER_LEN,
            (Position::AfterStream, _) => return None,
        };
        let header = gzip::Header::read(packed.get(trailer_len..)?)?;
        self.level = header.level;
        Some(trailer_len + header.len)
    }
}

impl Scanner for StreamScanner {
    fn method(&self) -> MethodId {
        DeflatePiece::ID
    }

    fn history_len(&self) -> usize {
        WINDOW
    }

    fn step(&mut self, packed: &[u8], content: &mut Vec<u8>) -> Option<usize> {
        if self.kept_blocks > MAX_KEPT_BLOCKS {
            return None;
        }
        let (gap, body) = packed.split_at(self.read_gap(packed)?);
        let lead_bits = if let Position::Inside { bits } = self.position { bits } else { 0 };
        let history = std::mem::take(&mut self.history);
        let enough = history.len() + STEP_LEN;
        let run = stream::parse_run(body, lead_bits, history, enough, MAX_STEP_LEN)?;
        self.position =
            if run.is_last { Position::AfterStream } else { Position::Inside { bits: run.spare_bits } };

        let (mut stretch, mut inflated) = Stretch::of(run);
        let marker = NO_LEAD << lead_bits;
        stretch.lead = marker | (body[0] & (marker - 1));
        stretch.gap = gap.to_vec();
        stretch.packed_len += gap.len();
        stretch.level = self.level;
        content.extend_from_slice(&inflated[stretch.history_len..]);
        let kept_len = if stretch.padding.is_some() { 0 } else { inflated.len().min(WINDOW) };
        inflated.drain(..inflated.len() - kept_len);
        self.history = inflated;

        let packed_len = stretch.packed_len;
        self.kept_blocks += weight(&stretch);
        self.steps.push_back(stretch);
        Some(packed_len)
    }

    fn take_piece(&mut self, steps: usize) -> Box<dyn Piece> {
        let mut stretches: Vec<Stretch> = Vec::new();
        for step in self.steps.drain(..steps) {
            self.kept_blocks -= weight(&step);
            match stretches.last_mut() {
                Some(unfinished) if unfinished.padding.is_none() => unfinished.join(step),
                _ => stretches.push(step),
            }
        }
        Box::new(Stretches(stretches))
    }
}

/// The memory that `stretch` takes whatever its content, in blocks.
fn weight(stretch: &Stretch) -> usize {
    stretch.blocks.len() + stretch.gap.len() / BLOCK_MEMORY
}
