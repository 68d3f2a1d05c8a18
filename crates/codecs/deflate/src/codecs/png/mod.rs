//! `png`: a PNG file as its pixels. Chunks other than the header, the data and the end stay as they are.
//!
//! Its notes are the header's fields, where the other bytes go, the lengths of the data chunks, the rows'
//! filters, and the notes of `zlib`.

mod chunks;
mod frame;
mod header;

use cinch_codec::{DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::{Expansion, Wrapping, append, check_room, output_buffer};
use crate::specimens;
pub use chunks::{CHUNK_FRAME_LEN, chunk_len, put_chunk, sound_chunk};
use chunks::{encode_chunk_lens, for_each_chunk};
pub use frame::ApngFrame;
pub use header::Header;

pub const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1A\n";
/// The empty `IEND` chunk.
pub const END: &[u8] = b"\0\0\0\0IEND\xAE\x42\x60\x82";

pub struct Png;

impl Wrapping for Png {
    const ID: MethodId = MethodId(99);
    const NAME: &'static str = "png";
    const SUMMARY: &'static str = "Expands a PNG to its pixels, and rebuilds it exactly";

    fn expand(data: &[u8], _: Option<Payload>, level: Level) -> Option<Expansion> {
        let file = File::read(data)?;
        let image = file.header.expand(&file.stream, level)?;
        let before_end = file.after.strip_suffix(END);

        let mut notes = Vec::new();
        file.header.put_notes(&mut notes);
        notes.push(before_end.is_some().into());
        put_varint(&mut notes, file.before.len() as u64);
        put_varint(&mut notes, image.rest.len() as u64);
        put_prefixed(&mut notes, &encode_chunk_lens(&file.chunk_lens));
        notes.extend(image.notes);
        let rest = [file.before, &image.rest, before_end.unwrap_or(file.after)].concat();
        Some(Expansion { rest, notes, ..image })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let header = Header::from_notes(&mut notes)?;
        let has_end = notes.length(1)? == 1;
        let mut rest = Cursor::new(rest);
        let (before, after_stream) = (rest.take(notes.length(len)?)?, rest.take(notes.length(len)?)?);
        let chunk_lens = Cursor::new(notes.prefixed()?);
        let stream = header.rebuild(content, after_stream, notes, len)?;

        let mut out = output_buffer(len);
        header.write(&mut out);
        append(&mut out, before, len)?;
        for_each_chunk(&stream, chunk_lens, len, |data| {
            check_room(&out, data.len() + CHUNK_FRAME_LEN, len)
                .map(|()| put_chunk(&mut out, b"IDAT", &[data]))
        })?;
        append(&mut out, rest.rest(), len)?;
        append(&mut out, if has_end { END } else { &[] }, len).map(|()| out)
    }

    fn scratch_len(content: &[u8], mut notes: Cursor) -> Option<usize> {
        Header::from_notes(&mut notes).ok()?.scratch_len(content)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::pngs().into_iter().map(|file| (file, None)).collect()
    }
}

/// A file, cut around its first run of data chunks.
struct File<'a> {
    header: Header,
    before: &'a [u8],
    /// The data chunks' contents, joined.
    stream: Vec<u8>,
    chunk_lens: Vec<usize>,
    after: &'a [u8],
}

impl<'a> File<'a> {
    /// The CRCs that will be computed again must be right. Other chunks' need not be.
    fn read(data: &'a [u8]) -> Option<Self> {
        let (header, body) = sound_chunk(data.strip_prefix(SIGNATURE)?, b"IHDR")?;
        let mut after = body;
        while after.get(4..8)? != b"IDAT" {
            after = after.get(chunk_len(after)?.checked_add(CHUNK_FRAME_LEN)?..)?;
        }
        let before = &body[..body.len() - after.len()];
        let (mut stream, mut chunk_lens) = (Vec::with_capacity(after.len()), Vec::new());
        while let Some((part, next)) = sound_chunk(after, b"IDAT") {
            stream.extend_from_slice(part);
            chunk_lens.push(part.len());
            after = next;
        }
        Some(Self { header: Header::read(header)?, before, stream, chunk_lens, after })
    }
}
