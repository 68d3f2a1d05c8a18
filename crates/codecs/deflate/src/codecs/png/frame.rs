//! `apng-frame`: a later frame of an animated PNG, from its `fcTL` chunk to its last `fdAT`, as its pixels.
//!
//! Its notes are the frame's header, the other fields of `fcTL`, the lengths of the data chunks, the rows'
//! filters, and the notes of `zlib`.

use byteorder::BigEndian;
use cinch_codec::{DecodeError, Layout, Level, MethodId, Payload, PixelFormat};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::{CHUNK_FRAME_LEN, Header, encode_chunk_lens, for_each_chunk, put_chunk, sound_chunk};
use crate::codecs::{Expansion, Wrapping, append, check_room, output_buffer, pixels};
use crate::specimens;

/// The fields of `fcTL` after the frame's size: its place, its delay, and how it is drawn.
const PLACEMENT_LEN: usize = 14;

pub struct ApngFrame;

impl Wrapping for ApngFrame {
    const ID: MethodId = MethodId(131);
    const NAME: &'static str = "apng-frame";
    const SUMMARY: &'static str = "Expands a frame of an animated PNG to its pixels";

    /// The payload is that of the whole animation, and gives only the kind of pixel.
    fn expand(data: &[u8], payload: Option<Payload>, level: Level) -> Option<Expansion> {
        let Layout::Pixels(format) = payload?.layout else { return None };
        let frame = Frame::read(data)?;
        // A payload cannot say whether rows are interlaced, but only one answer fits the stream.
        let (header, image) = [0, 1].into_iter().find_map(|interlace| {
            let header = frame.header(format, interlace);
            Some((header, header.expand(&frame.stream, level)?))
        })?;
        let mut notes = Vec::new();
        header.put_notes(&mut notes);
        put_varint(&mut notes, frame.number.into());
        notes.extend(frame.placement);
        put_varint(&mut notes, image.rest.len() as u64);
        put_prefixed(&mut notes, &encode_chunk_lens(&frame.chunk_lens));
        notes.extend(image.notes);
        Some(Expansion { rest: [&image.rest, frame.after].concat(), notes, ..image })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let header = Header::from_notes(&mut notes)?;
        let mut number = notes.length(u32::MAX as usize)? as u32;
        let placement = notes.take(PLACEMENT_LEN)?;
        let mut rest = Cursor::new(rest);
        let after_stream = rest.take(notes.length(len)?)?;
        let chunk_lens = Cursor::new(notes.prefixed()?);
        let stream = header.rebuild(content, after_stream, notes, len)?;

        let mut out = output_buffer(len);
        let numbers = [number, header.width, header.height].map(u32::to_be_bytes);
        put_chunk(&mut out, b"fcTL", &[numbers.as_flattened(), placement]);
        for_each_chunk(&stream, chunk_lens, len, |data| {
            check_room(&out, size_of_val(&number) + data.len() + CHUNK_FRAME_LEN, len)?;
            number = number.wrapping_add(1);
            put_chunk(&mut out, b"fdAT", &[&number.to_be_bytes(), data]);
            Ok(())
        })?;
        append(&mut out, rest.rest(), len).map(|()| out)
    }

    fn scratch_len(content: &[u8], mut notes: Cursor) -> Option<usize> {
        Header::from_notes(&mut notes).ok()?.scratch_len(content)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        let frame = |colour_type, depth, is_interlaced, tail: &[u8]| {
            let picture = specimens::picture(colour_type, depth, is_interlaced);
            ([&specimens::apng::frame(picture, 1), tail].concat(), pixels(picture.format))
        };
        vec![frame(6, 8, false, b""), frame(3, 4, true, b"a tail"), frame(0, 16, false, b"")]
    }
}

/// A control chunk, and the data chunks that follow it in sequence.
struct Frame<'a> {
    /// The control chunk's place in the animation's sequence.
    number: u32,
    width: u32,
    height: u32,
    placement: [u8; PLACEMENT_LEN],
    /// The data chunks' contents, joined.
    stream: Vec<u8>,
    chunk_lens: Vec<usize>,
    after: &'a [u8],
}

impl<'a> Frame<'a> {
    fn read(data: &'a [u8]) -> Option<Self> {
        let (control, after) = sound_chunk(data, b"fcTL")?;
        let mut fields = Cursor::new(control);
        let mut frame = Self {
            number: fields.u32::<BigEndian>().ok()?,
            width: fields.u32::<BigEndian>().ok()?,
            height: fields.u32::<BigEndian>().ok()?,
            placement: fields.rest().try_into().ok()?,
            stream: Vec::with_capacity(after.len()),
            chunk_lens: Vec::new(),
            after,
        };
        let mut number = frame.number;
        while let Some((contents, next)) = sound_chunk(frame.after, b"fdAT") {
            number = number.wrapping_add(1);
            let Some(part) = contents.strip_prefix(&number.to_be_bytes()) else { break };
            frame.stream.extend_from_slice(part);
            frame.chunk_lens.push(part.len());
            frame.after = next;
        }
        Some(frame)
    }

    /// The header that this frame would have as a PNG of its own.
    fn header(&self, format: PixelFormat, interlace: u8) -> Header {
        let colour_type = match format.channels {
            1 if format.indexed => 3,
            1 => 0,
            2 => 4,
            3 => 2,
            _ => 6,
        };
        Header { width: self.width, height: self.height, depth: format.depth, colour_type, interlace }
    }
}
