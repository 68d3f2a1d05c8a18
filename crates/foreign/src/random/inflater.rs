//! Deflate and gzip, decoded so that they can be entered again in the middle.
//!
//! Between two blocks, all that a decoder knows is where it is in its input, to the bit, and the last 32 KiB of its
//! output.

use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

use byteorder::{LE, ReadBytesExt};
use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Compression, Error};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_HAS_MORE_INPUT, TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{BlockBoundaryState, DecompressorOxide, decompress};

use super::PIECE_LEN;
use crate::compression::{Sequel, sequel, skip_padding};
use crate::failure::{cut_short, of_decoder};
use crate::lookahead::Lookahead;
use crate::source::{Section, Source, Stream, read_buffered};

const WINDOW_LEN: usize = 32 << 10;
const BUFFER_LEN: usize = 256 << 10;
/// A stream of tiny blocks is not worth a copy of the window for each.
const MIN_SPACING: u64 = PIECE_LEN as u64 / 16;
/// A checkpoint any further back costs more to decode from than a copy of the piece costs to keep.
const MAX_LEAD: u64 = PIECE_LEN as u64;
const FLAGS: u32 =
    TINFL_FLAG_HAS_MORE_INPUT | TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY | TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;

/// Decodes a range of an archive.
pub struct Inflater {
    input: Section,
    range: Range<u64>,
    is_gzip: bool,
    stage: Stage,
    state: Box<DecompressorOxide>,
    /// The window, and then the bytes in `unread`.
    buffer: Vec<u8>,
    unread: Range<usize>,
    /// How much has been read.
    position: u64,
    /// What the gzip member's trailer is to match, if the member was read from its start.
    checksum: Option<flate2::Crc>,
    checked_len: u64,
    latest: Checkpoint,
}

#[derive(Clone, Copy)]
enum Stage {
    Header,
    Blocks,
    Trailer,
    End,
}

/// A place to start decoding from.
#[derive(Default)]
struct Checkpoint {
    /// How much output came before it.
    position: u64,
    /// The offset of the next whole byte, and what is left of the one before.
    offset: u64,
    bit_count: u8,
    bits: u8,
    /// Whether a gzip header comes next, and not a block.
    is_at_header: bool,
    window: Vec<u8>,
}

impl Inflater {
    /// A decoder of a bare deflate stream.
    pub fn deflate(source: &Source, range: Range<u64>) -> Self {
        Self::start(source, Checkpoint { offset: range.start, ..Checkpoint::default() }, range.end, false)
    }

    /// A decoder of any number of gzip members.
    pub fn gzip(source: &Source, range: Range<u64>) -> Self {
        let from = Checkpoint { offset: range.start, is_at_header: true, ..Checkpoint::default() };
        Self::start(source, from, range.end, true)
    }

    fn start(source: &Source, from: Checkpoint, end: u64, is_gzip: bool) -> Self {
        let state = BlockBoundaryState { num_bits: from.bit_count, bit_buf: from.bits, ..Default::default() };
        let mut buffer = vec![0; BUFFER_LEN];
        buffer[..from.window.len()].copy_from_slice(&from.window);
        Self {
            input: source.section(from.offset..end),
            range: from.offset..end,
            is_gzip,
            stage: if from.is_at_header { Stage::Header } else { Stage::Blocks },
            state: Box::new(DecompressorOxide::from_block_boundary_state(&state)),
            buffer,
            unread: from.window.len()..from.window.len(),
            position: 0,
            checksum: None,
            checked_len: 0,
            latest: from,
        }
    }

    /// How much of its output is of members whose trailers have matched.
    pub fn checked_len(&self) -> u64 {
        self.checked_len
    }

    /// What [`resume`](Self::resume) needs to go on from here, unless this is far into a long block.
    pub fn checkpoint(&self) -> Option<Vec<u8>> {
        let latest = &self.latest;
        let lead = Some(self.position - latest.position).filter(|&lead| lead <= MAX_LEAD)?;
        let numbers = [latest.offset, self.range.end, lead].map(u64::to_le_bytes);
        let bytes = [latest.bit_count, latest.bits, latest.is_at_header.into(), self.is_gzip.into()];
        Some([numbers.as_flattened(), &bytes, &latest.window].concat())
    }

    /// A decoder of all that came after a `checkpoint` was taken.
    pub fn resume(source: &Source, mut checkpoint: &[u8]) -> io::Result<Self> {
        let mut numbers = [0; 3];
        checkpoint.read_u64_into::<LE>(&mut numbers)?;
        let [offset, end, lead] = numbers;
        let from = Checkpoint {
            position: 0,
            offset,
            bit_count: checkpoint.read_u8()?,
            bits: checkpoint.read_u8()?,
            is_at_header: checkpoint.read_u8()? != 0,
            window: Vec::new(),
        };
        let is_gzip = checkpoint.read_u8()? != 0;
        let mut inflater =
            Self::start(source, Checkpoint { window: checkpoint.to_vec(), ..from }, end, is_gzip);
        inflater.skip(lead)?;
        Ok(inflater)
    }

    /// Goes on until there is something to read, or the stream ends.
    fn decode_more(&mut self) -> io::Result<()> {
        while self.unread.is_empty() {
            self.stage = match self.stage {
                Stage::Header => self.read_header()?,
                Stage::Blocks => self.inflate()?,
                Stage::Trailer => self.read_trailer()?,
                Stage::End => break,
            };
        }
        Ok(())
    }

    fn read_header(&mut self) -> io::Result<Stage> {
        let mut parser = flate2::bufread::GzDecoder::new(&mut self.input);
        if parser.header().is_none() {
            return Err(parser.read(&mut [0]).err().unwrap_or(io::ErrorKind::WouldBlock.into()));
        }
        *self.state = DecompressorOxide::from_block_boundary_state(&BlockBoundaryState::default());
        self.unread = 0..0;
        self.checksum = Some(flate2::Crc::new());
        Ok(Stage::Blocks)
    }

    fn inflate(&mut self) -> io::Result<Stage> {
        self.mark_boundary()?;
        if self.unread.end == BUFFER_LEN {
            self.buffer.copy_within(BUFFER_LEN - WINDOW_LEN.., 0);
            self.unread = WINDOW_LEN..WINDOW_LEN;
        }
        let input = self.input.fill_buf()?;
        let is_last = input.is_empty();
        let (status, consumed, len) =
            decompress(&mut self.state, input, &mut self.buffer, self.unread.end, FLAGS);
        self.input.consume(consumed);
        let stage = match status {
            TINFLStatus::NeedsMoreInput if is_last && len == 0 => return Err(cut_short().into()),
            TINFLStatus::NeedsMoreInput | TINFLStatus::HasMoreOutput | TINFLStatus::BlockBoundary => {
                Stage::Blocks
            }
            TINFLStatus::Done if self.is_gzip => Stage::Trailer,
            TINFLStatus::Done => Stage::End,
            _ => return Err(Error::damaged("corrupt deflate stream").into()),
        };
        self.unread.end += len;
        if let Some(checksum) = &mut self.checksum {
            checksum.update(&self.buffer[self.unread.clone()]);
        }
        Ok(stage)
    }

    /// Makes this the latest checkpoint, if it is between blocks.
    fn mark_boundary(&mut self) -> io::Result<()> {
        if self.position - self.latest.position >= MIN_SPACING
            && let Some(state) = self.state.block_boundary_state()
        {
            self.latest = Checkpoint {
                position: self.position,
                offset: self.range.start + self.input.stream_position()?,
                bit_count: state.num_bits,
                bits: state.bit_buf,
                is_at_header: false,
                window: self.buffer[self.unread.end.saturating_sub(WINDOW_LEN)..self.unread.end].to_vec(),
            };
        }
        Ok(())
    }

    fn read_trailer(&mut self) -> io::Result<Stage> {
        let mut stated = [0; 2];
        self.input.read_u32_into::<LE>(&mut stated)?;
        let found = self.checksum.take().map(|checksum| [checksum.sum(), checksum.amount()]);
        if CHECKS_ENFORCED && found.is_some_and(|found| found != stated) {
            return Err(Error::damaged("its gzip stream does not match its checksum").into());
        }
        self.checked_len = self.position;
        skip_padding(&mut self.input)?;
        let start = self.input.stream_position()?;
        match sequel(&mut Lookahead::new(&mut self.input), Compression::Gzip)? {
            Sequel::Member => self.input.seek(SeekFrom::Start(start)).map(|_| Stage::Header),
            Sequel::Nothing | Sequel::Junk(_) => Ok(Stage::End),
        }
    }
}

impl BufRead for Inflater {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.decode_more().map_err(of_decoder)?;
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, len: usize) {
        self.unread.start += len;
        self.position += len as u64;
    }
}

impl Read for Inflater {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

impl Stream for Inflater {}
