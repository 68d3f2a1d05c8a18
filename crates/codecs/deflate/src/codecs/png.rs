//! `png`: a PNG file as its pixels. Chunks other than the header, the data and the end stay as they are.
//!
//! Its notes are the header's fields, where the other bytes go, the lengths of the data chunks, the rows'
//! filters, and the notes of `zlib`.

use byteorder::BigEndian;
use cinch_codec::{DecodeError, Endian, Level, MethodId, Payload, PixelFormat};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::interlace::Picture;
use super::{Expansion, Wrapping, Zlib, append, check_room, filters, output_buffer, pixels, worth, zlib};
use crate::specimens;

pub const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1A\n";
/// The empty `IEND` chunk.
pub const END: &[u8] = b"\0\0\0\0IEND\xAE\x42\x60\x82";
/// A chunk's length, type and CRC.
const CHUNK_FRAME_LEN: usize = 12;

pub struct Png;

impl Wrapping for Png {
    const ID: MethodId = MethodId(99);
    const NAME: &'static str = "png";
    const SUMMARY: &'static str = "Expands a PNG to its pixels, and rebuilds it exactly";

    fn expand(data: &[u8], _: Option<Payload>, level: Level) -> Option<Expansion> {
        let file = File::read(data)?;
        let limit = worth::content_limit(file.stream.len(), level);
        let picture = file.header.picture(limit).filter(|picture| picture.filtered_len() <= limit)?;
        let stream = zlib::expand(&file.stream, pixels(picture.format), level, picture.filtered_len())?;
        let (content, row_filters) = picture.unfilter(&stream.content)?;
        let before_end = file.after.strip_suffix(END);

        let mut notes = Vec::new();
        file.header.put_notes(&mut notes);
        notes.push(before_end.is_some().into());
        put_varint(&mut notes, file.before.len() as u64);
        put_varint(&mut notes, stream.rest.len() as u64);
        put_prefixed(&mut notes, &encode_chunk_lens(&file.chunk_lens));
        put_prefixed(&mut notes, &filters::encode(&row_filters));
        notes.extend(stream.notes);
        let rest = [file.before, &stream.rest, before_end.unwrap_or(file.after)].concat();
        Some(Expansion { content, holds: stream.holds, rest, notes })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let header = Header::from_notes(&mut notes)?;
        let has_end = notes.length(1)? == 1;
        let picture = header.picture(content.len()).filter(|picture| picture.len() == content.len());
        let picture = picture.ok_or(DecodeError::Corrupt("a PNG's header does not fit its pixels"))?;
        let mut rest = Cursor::new(rest);
        let (before, after_stream) = (rest.take(notes.length(len)?)?, rest.take(notes.length(len)?)?);
        let chunk_lens = Cursor::new(notes.prefixed()?);
        let mut row_filters = filters::Decoder::new(notes.prefixed()?);
        let filtered = picture.filter(content, || row_filters.next_filter());
        row_filters.finish()?;
        let stream = Zlib::rebuild(&filtered, after_stream, notes, len)?;

        let mut out = output_buffer(len);
        header.write(&mut out);
        append(&mut out, before, len)?;
        put_data_chunks(&mut out, &stream, chunk_lens, len)?;
        append(&mut out, rest.rest(), len)?;
        append(&mut out, if has_end { END } else { &[] }, len).map(|()| out)
    }

    /// The filtered rows, one of zeros, and one pass before it is filtered.
    fn scratch_len(content: &[u8], mut notes: Cursor) -> Option<usize> {
        let picture = Header::from_notes(&mut notes).ok()?.picture(content.len())?;
        let pass_len = if picture.is_interlaced { picture.len() } else { 0 };
        Some(picture.filtered_len() + picture.format.row_len as usize + pass_len)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::pngs().into_iter().map(|file| (file, None)).collect()
    }
}

/// The fields of `IHDR` that can vary.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub width: u32,
    pub height: u32,
    pub depth: u8,
    pub colour_type: u8,
    pub interlace: u8,
}

impl Header {
    fn read(chunk: &[u8]) -> Option<Self> {
        let mut fields = Cursor::new(chunk);
        let (width, height) = (fields.u32::<BigEndian>().ok()?, fields.u32::<BigEndian>().ok()?);
        let &[depth, colour_type, 0, 0, interlace] = fields.rest() else { return None };
        Some(Self { width, height, depth, colour_type, interlace })
    }

    fn put_notes(self, notes: &mut Vec<u8>) {
        put_varint(notes, self.width.into());
        put_varint(notes, self.height.into());
        notes.extend([self.depth, self.colour_type, self.interlace]);
    }

    fn from_notes(notes: &mut Cursor) -> Result<Self, DecodeError> {
        let mut side = || notes.length(u32::MAX as usize).map(|side| side as u32);
        let (width, height) = (side()?, side()?);
        let [depth, colour_type, interlace] = notes.array()?;
        Ok(Self { width, height, depth, colour_type, interlace })
    }

    /// Writes the signature and the header's chunk.
    pub fn write(self, out: &mut Vec<u8>) {
        let rest = [self.depth, self.colour_type, 0, 0, self.interlace];
        out.extend_from_slice(SIGNATURE);
        put_chunk(out, b"IHDR", &[&self.width.to_be_bytes()[..], &self.height.to_be_bytes(), &rest].concat());
    }

    /// The picture, if the fields are valid and its plain rows take at most `limit` bytes.
    pub fn picture(self, limit: usize) -> Option<Picture> {
        let channels = match (self.colour_type, self.depth) {
            (0, 1 | 2 | 4 | 8 | 16) | (3, 1 | 2 | 4 | 8) => 1,
            (4, 8 | 16) => 2,
            (2, 8 | 16) => 3,
            (6, 8 | 16) => 4,
            _ => return None,
        };
        let row_len =
            u32::try_from((u64::from(self.width) * u64::from(channels * self.depth)).div_ceil(8)).ok()?;
        let Self { width, depth, .. } = self;
        let format = PixelFormat {
            width,
            row_len,
            channels,
            depth,
            endian: Endian::Big,
            indexed: self.colour_type == 3,
        };
        let fits = (1..=limit as u64).contains(&(u64::from(row_len) * u64::from(self.height)));
        let picture = Picture { format, height: self.height as usize, is_interlaced: self.interlace == 1 };
        (fits && self.interlace <= 1).then_some(picture)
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

fn chunk_len(data: &[u8]) -> Option<usize> {
    Some(u32::from_be_bytes(*data.first_chunk()?) as usize)
}

/// The contents of the first chunk and what follows it, if it has this `name` and the right CRC.
fn sound_chunk<'a>(data: &'a [u8], name: &[u8; 4]) -> Option<(&'a [u8], &'a [u8])> {
    let (named, after) = data.get(4..)?.split_at_checked(chunk_len(data)?.checked_add(name.len())?)?;
    Some((named.strip_prefix(name)?, after.strip_prefix(&crc32fast::hash(named).to_be_bytes())?))
}

pub fn put_chunk(out: &mut Vec<u8>, name: &[u8; 4], contents: &[u8]) {
    out.extend((contents.len() as u32).to_be_bytes());
    let start = out.len();
    out.extend_from_slice(name);
    out.extend_from_slice(contents);
    out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
}

/// Runs of equal lengths, each as a count and a length. The last chunk is left out: it takes the rest.
fn encode_chunk_lens(lens: &[usize]) -> Vec<u8> {
    let mut runs = Vec::new();
    for run in lens[..lens.len().saturating_sub(1)].chunk_by(usize::eq) {
        put_varint(&mut runs, run.len() as u64);
        put_varint(&mut runs, run[0] as u64);
    }
    runs
}

fn put_data_chunks(
    out: &mut Vec<u8>,
    stream: &[u8],
    mut runs: Cursor,
    limit: usize,
) -> Result<(), DecodeError> {
    let mut stream = Cursor::new(stream);
    let mut put = |data: &[u8]| {
        check_room(out, data.len() + CHUNK_FRAME_LEN, limit).map(|()| put_chunk(out, b"IDAT", data))
    };
    while !runs.is_empty() {
        let (count, len) = (runs.length(limit)?, runs.length(limit)?);
        (0..count).try_for_each(|_| put(stream.take(len)?))?;
    }
    put(stream.rest())
}
