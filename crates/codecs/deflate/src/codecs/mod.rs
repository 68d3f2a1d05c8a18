//! The methods. Each opens one wrapping, and all lay out their output in the same way: the
//! content, the bytes that were left as they are, and notes on how to put it all back.

pub mod ascii;
mod deflate;
mod filters;
pub mod git;
pub mod gzip;
pub mod interlace;
pub mod png;
mod png_rows;
pub mod type1;
pub mod worth;
pub mod zlib;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Layout, Level, MethodId, OwnedBlock, Payload,
    PixelFormat, Scanner, Span, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_varint};

use crate::pieces::{Framing, StreamScanner};
use crate::{corrections, stream};
pub use ascii::{Ascii, Base85, Hex};
pub use deflate::Deflate;
pub use git::GitPack;
pub use gzip::{Bgzf, Gzip};
pub use png::{ApngFrame, Png};
pub use png_rows::PngRows;
pub use type1::Type1;
pub use worth::MAX_RATIO;
pub use zlib::Zlib;

/// At worst the encoder holds the content, twice as much in tokens, and the input in another shape.
const MEMORY_PER_CONTENT_BYTE: usize = 4;
/// The chains and the models.
const FIXED_MEMORY: usize = 2 << 20;

const WRONG_LEN: DecodeError = DecodeError::Corrupt("the rebuilt stream has the wrong length");

/// A format that hides its content from other codecs.
pub trait Wrapping: Send + Sync {
    const ID: MethodId;
    const NAME: &'static str;
    const SUMMARY: &'static str;
    /// What surrounds its deflate streams, if a long file of it can be expanded in pieces.
    const FRAMING: Option<Framing> = None;

    /// Opens `data`, if it is of this format and that pays. `payload` is what a splitter took the content for.
    fn expand(data: &[u8], payload: Option<Payload>, level: Level) -> Option<Expansion>;

    /// Puts back what should be `len` bytes, in no more than an [`output_buffer`] or two.
    fn rebuild(content: &[u8], rest: &[u8], notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError>;

    /// The most that [`rebuild`](Self::rebuild) holds of the content in other shapes.
    fn scratch_len(content: &[u8], notes: Cursor) -> Option<usize> {
        let _ = (content, notes);
        None
    }

    /// Small files that it accepts.
    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)>;

    /// What a splitter calls a region of this format.
    fn packed(payload: Option<Payload>) -> Content {
        Content::Packed { method: Self::ID, payload }
    }
}

/// What was inside a [`Wrapping`].
pub struct Expansion {
    pub content: Vec<u8>,
    /// What the content is.
    pub holds: Content,
    /// Bytes that stay as they are.
    pub rest: Vec<u8>,
    pub notes: Vec<u8>,
}

/// The codec of a [`Wrapping`].
pub struct Expander<W>(pub W);

impl<W: Wrapping> Codec for Expander<W> {
    fn id(&self) -> MethodId {
        W::ID
    }

    fn name(&self) -> &'static str {
        W::NAME
    }

    fn summary(&self) -> &'static str {
        W::SUMMARY
    }

    fn accepts(&self, block: Block) -> bool {
        is_packed_by(block, W::ID)
    }

    fn cost(&self, level: Level) -> Cost {
        cost(level)
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let Content::Packed { payload, .. } = block.spans().first()?.content else { return None };
        let Expansion { content, holds, rest, notes } = W::expand(block.data(), payload, level)?;
        lay_out(OwnedBlock::new(content, holds), &rest, &notes)
    }

    fn scanner(&self) -> Option<Box<dyn Scanner>> {
        Some(Box::new(StreamScanner::new(W::FRAMING?)))
    }

    /// A PNG's output is held twice: as one stream, and cut into chunks.
    fn decode_memory(&self, stream: Stream) -> usize {
        let scratch_len = parts(stream).ok().and_then(|(content, _, notes)| W::scratch_len(content, notes));
        let working =
            scratch_len.unwrap_or(0) + corrections::rebuild_memory(scratch_len.unwrap_or(stream.data.len()));
        stream.decoded_len.saturating_mul(2).saturating_add(working)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let (content, rest, notes) = parts(stream)?;
        let rebuilt = W::rebuild(content, rest, notes, stream.decoded_len)?;
        if rebuilt.len() != stream.decoded_len {
            return Err(WRONG_LEN);
        }
        Ok(rebuilt)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        W::specimens().into_iter().map(|(data, payload)| OwnedBlock::new(data, W::packed(payload))).collect()
    }
}

fn is_packed_by(block: Block, id: MethodId) -> bool {
    matches!(block.spans(), [Span { content: Content::Packed { method, .. }, .. }] if *method == id)
}

/// Speeds are of packed bytes, which typically hold three or four times as many.
fn cost(level: Level) -> Cost {
    Cost::new(10, 14)
        .with_memory(MEMORY_PER_CONTENT_BYTE * MAX_RATIO, FIXED_MEMORY)
        .with_memory_cap(MEMORY_PER_CONTENT_BYTE * worth::max_content_len(level))
}

/// The content, the rest, and a method's own notes, as [`parts`] reads them.
pub fn lay_out(mut content: OwnedBlock, rest: &[u8], own_notes: &[u8]) -> Option<Encoded> {
    let mut notes = Vec::new();
    put_varint(&mut notes, rest.len() as u64);
    notes.extend(own_notes);
    let fits_params = notes.len() <= Encoded::MAX_PARAMS;
    if !fits_params {
        notes.extend(u32::try_from(notes.len()).ok()?.to_le_bytes());
    }
    let overflow = if fits_params { Vec::new() } else { std::mem::take(&mut notes) };
    content.reserve_exact(rest.len() + overflow.len());
    for (bytes, holds) in [(rest, Content::Unknown), (&overflow, Content::Noise)] {
        if !bytes.is_empty() {
            content.push(bytes, holds);
        }
    }
    Some(Encoded::from(content).with_params(notes))
}

/// A buffer for a file of `len` bytes. It never has to grow, so long as [`append`] or a stream's writer fills it.
pub fn output_buffer(len: usize) -> Vec<u8> {
    Vec::with_capacity(len + stream::MAX_OVERRUN)
}

/// Appends `bytes`, unless that would make `out` longer than `limit`.
pub fn append(out: &mut Vec<u8>, bytes: &[u8], limit: usize) -> Result<(), DecodeError> {
    check_room(out, bytes.len(), limit).map(|()| out.extend_from_slice(bytes))
}

fn check_room(out: &[u8], len: usize, limit: usize) -> Result<(), DecodeError> {
    if out.len() + len <= limit { Ok(()) } else { Err(WRONG_LEN) }
}

/// What a stream's content is, given what a splitter took it for.
fn holding(payload: Option<Payload>) -> Content {
    payload.map_or(Content::Nested, Payload::content)
}

/// Whether a stream holds a picture or a grid, which gains even where deflate could not shrink it.
fn is_picture(payload: Option<Payload>) -> bool {
    payload.is_some_and(|payload| matches!(payload.layout, Layout::Pixels(_) | Layout::Numbers(_)))
}

/// The payload of a stream of plain pixels.
pub fn pixels(format: PixelFormat) -> Option<Payload> {
    Some(Layout::Pixels(format).into())
}

/// The content, the rest, and the method's own notes.
pub(crate) fn parts(stream: Stream<'_>) -> Result<(&[u8], &[u8], Cursor<'_>), DecodeError> {
    let (body, notes) = match stream.params {
        [] => {
            let (data, &len) = stream.data.split_last_chunk().ok_or(DecodeError::Truncated)?;
            split_last(data, u32::from_le_bytes(len) as usize)?
        }
        params => (stream.data, params),
    };
    let mut notes = Cursor::new(notes);
    let (content, rest) = split_last(body, notes.length(body.len())?)?;
    Ok((content, rest, notes))
}

/// Parts the last `len` bytes from those before them.
fn split_last(data: &[u8], len: usize) -> Result<(&[u8], &[u8]), DecodeError> {
    data.len().checked_sub(len).map(|at| data.split_at(at)).ok_or(DecodeError::Truncated)
}
