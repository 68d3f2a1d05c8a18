//! A picture's header, and the way between its zlib stream and its pixels.

use byteorder::BigEndian;
use cinch_codec::{DecodeError, Endian, Level, PixelFormat};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::{SIGNATURE, put_chunk};
use crate::codecs::interlace::Picture;
use crate::codecs::{Expansion, Wrapping, Zlib, filters, pixels, worth, zlib};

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
    pub fn read(chunk: &[u8]) -> Option<Self> {
        let mut fields = Cursor::new(chunk);
        let (width, height) = (fields.u32::<BigEndian>().ok()?, fields.u32::<BigEndian>().ok()?);
        let &[depth, colour_type, 0, 0, interlace] = fields.rest() else { return None };
        Some(Self { width, height, depth, colour_type, interlace })
    }

    pub fn put_notes(self, notes: &mut Vec<u8>) {
        put_varint(notes, self.width.into());
        put_varint(notes, self.height.into());
        notes.extend([self.depth, self.colour_type, self.interlace]);
    }

    pub fn from_notes(notes: &mut Cursor) -> Result<Self, DecodeError> {
        let mut side = || notes.length(u32::MAX as usize).map(|side| side as u32);
        let (width, height) = (side()?, side()?);
        let [depth, colour_type, interlace] = notes.array()?;
        Ok(Self { width, height, depth, colour_type, interlace })
    }

    /// Writes the signature and the header's chunk.
    pub fn write(self, out: &mut Vec<u8>) {
        let rest = [self.depth, self.colour_type, 0, 0, self.interlace];
        out.extend_from_slice(SIGNATURE);
        put_chunk(out, b"IHDR", &[&self.width.to_be_bytes(), &self.height.to_be_bytes(), &rest]);
    }

    /// Expands this picture's zlib `stream`. The notes are the rows' filters, and the notes of `zlib`.
    pub fn expand(self, stream: &[u8], level: Level) -> Option<Expansion> {
        let limit = worth::content_limit(stream.len(), level);
        let picture = self.picture(limit).filter(|picture| picture.filtered_len() <= limit)?;
        let stream = zlib::expand(stream, pixels(picture.format), level, picture.filtered_len())?;
        let (content, row_filters) = picture.unfilter(&stream.content)?;
        let mut notes = Vec::new();
        put_prefixed(&mut notes, &filters::encode(&row_filters));
        notes.extend(stream.notes);
        Some(Expansion { content, notes, ..stream })
    }

    /// Undoes [`expand`](Self::expand), in at most `len` bytes.
    pub fn rebuild(
        self,
        content: &[u8],
        rest: &[u8],
        mut notes: Cursor,
        len: usize,
    ) -> Result<Vec<u8>, DecodeError> {
        let picture = self.picture(content.len()).filter(|picture| picture.len() == content.len());
        let picture = picture.ok_or(DecodeError::Corrupt("a PNG's header does not fit its pixels"))?;
        let mut row_filters = filters::Decoder::new(notes.prefixed()?);
        let filtered = picture.filter(content, || row_filters.next_filter());
        row_filters.finish()?;
        Zlib::rebuild(&filtered, rest, notes, len)
    }

    /// What rebuilding holds: the filtered rows, one of zeros, and one pass before it is filtered.
    pub fn scratch_len(self, content: &[u8]) -> Option<usize> {
        let picture = self.picture(content.len())?;
        let pass_len = if picture.is_interlaced { picture.len() } else { 0 };
        Some(picture.filtered_len() + picture.format.row_len as usize + pass_len)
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
