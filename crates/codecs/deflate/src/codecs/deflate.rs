//! `deflate`: a bare stream, as in a zip. Its notes are its corrections.

use cinch_codec::{DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::Cursor;

use super::{Expansion, Wrapping, append, holding, is_picture, output_buffer, worth};
use crate::pieces::Framing;
use crate::{corrections, specimens, stream};

pub struct Deflate;

impl Wrapping for Deflate {
    const ID: MethodId = MethodId(96);
    const NAME: &'static str = "deflate";
    const SUMMARY: &'static str = "Expands a deflate stream, and rebuilds it exactly";
    const FRAMING: Option<Framing> = Some(Framing::Bare);

    fn expand(data: &[u8], payload: Option<Payload>, level: Level) -> Option<Expansion> {
        let parsed = stream::parse(data, worth::content_limit(data.len(), level))?;
        let budget = worth::gain(&parsed, is_picture(payload), level).checked_sub(worth::INDEX_LEN)?;
        let notes = corrections::find(&parsed, None, budget)?;
        Some(Expansion {
            rest: data[parsed.len..].to_vec(),
            content: parsed.content,
            holds: holding(payload),
            notes,
        })
    }

    fn rebuild(content: &[u8], rest: &[u8], notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let mut out = corrections::rebuild(content, notes.rest(), output_buffer(len), len)?;
        append(&mut out, rest, len).map(|()| out)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::streams().into_iter().map(|stream| (stream, None)).collect()
    }
}
