//! `png-rows`: a zlib stream of rows with PNG's filters, as in a PDF's picture with a predictor.
//!
//! Its notes are the rows' shape, their filters, and the notes of `zlib`.

use cinch_codec::{DecodeError, Layout, Level, MethodId, Payload};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::filters::{self, MAX_PIXEL_LEN, Rows};
use super::{Expansion, Wrapping, Zlib, pixels};
use crate::specimens;

pub struct PngRows;

impl Wrapping for PngRows {
    const ID: MethodId = MethodId(100);
    const NAME: &'static str = "png-rows";
    const SUMMARY: &'static str = "Expands a PDF's filtered picture to its pixels";

    fn expand(data: &[u8], payload: Option<Payload>, level: Level) -> Option<Expansion> {
        let Layout::Pixels(format) = payload?.layout else { return None };
        let rows = Rows::of(format);
        let stream = Zlib::expand(data, payload, level).filter(|_| rows.row_len > 0)?;
        let (mut row_filters, mut notes) = (Vec::new(), Vec::new());
        let content = rows.unfilter(&stream.content, &mut row_filters)?;
        put_varint(&mut notes, rows.row_len as u64);
        put_varint(&mut notes, rows.pixel_len as u64);
        put_prefixed(&mut notes, &filters::encode(&row_filters));
        notes.extend(stream.notes);
        Some(Expansion { content, notes, ..stream })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let rows = Rows { row_len: notes.length(content.len())?, pixel_len: notes.length(MAX_PIXEL_LEN)? };
        if rows.row_len == 0 || rows.pixel_len == 0 || !content.len().is_multiple_of(rows.row_len) {
            return Err(DecodeError::Corrupt("the pixels are not whole rows"));
        }
        let mut row_filters = filters::Decoder::new(notes.prefixed()?);
        let mut filtered = Vec::with_capacity(content.len() + content.len() / rows.row_len);
        rows.filter(content, || row_filters.next_filter(), &mut filtered);
        row_filters.finish()?;
        Zlib::rebuild(&filtered, rest, notes, len)
    }

    /// The filtered rows, and one of zeros.
    fn scratch_len(content: &[u8], mut notes: Cursor) -> Option<usize> {
        let row_len = notes.length(content.len()).ok()?;
        Some(content.len() + content.len().checked_div(row_len)? + row_len)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        let picture = specimens::picture(2, 8, false);
        vec![(specimens::picture_stream(picture), pixels(picture.format))]
    }
}
