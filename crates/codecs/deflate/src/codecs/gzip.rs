//! `gzip`: members of a gzip file (RFC 1952), their contents joined as `gunzip` joins them.
//!
//! For each member the notes have its header, the length of its content, and its corrections. The first
//! member that is damaged, and all after it, stay as they are.

use byteorder::LittleEndian;
use cinch_codec::{Content, DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::{Expansion, Wrapping, append, output_buffer, worth};
use crate::corrections::{self, Detector};
use crate::pieces::Framing;
use crate::specimens;
use crate::stream::{self, Parsed};

/// The signature, and the only method.
pub const MAGIC: &[u8] = b"\x1F\x8B\x08";
const HAS_HEADER_CRC: u8 = 2;
const HAS_EXTRA: u8 = 4;
const HAS_NAME: u8 = 8;
const HAS_COMMENT: u8 = 16;
/// What a member may overspend, so that a tiny one does not stop those after it.
const MEMBER_CREDIT: usize = 32;

pub struct Gzip;

impl Wrapping for Gzip {
    const ID: MethodId = MethodId(98);
    const NAME: &'static str = "gzip";
    const SUMMARY: &'static str = "Expands a gzip file, and rebuilds it exactly";
    const FRAMING: Option<Framing> = Some(Framing::Gzip);

    fn expand(data: &[u8], _: Option<Payload>, level: Level) -> Option<Expansion> {
        let mut detector = Detector::without_libdeflate();
        expand(data, level, |parsed, level, budget| detector.find(parsed, level, budget))
    }

    fn rebuild(content: &[u8], rest: &[u8], notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        rebuild(content, rest, notes, len, corrections::rebuild)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::gzips().into_iter().map(|file| (file, None)).collect()
    }
}

/// The bitstream of `gzip`, but that libdeflate can be predicted too. Most BGZF files are its work.
pub struct Bgzf;

impl Wrapping for Bgzf {
    const ID: MethodId = MethodId(136);
    const NAME: &'static str = "bgzf";
    const SUMMARY: &'static str = "Expands the gzip members of BAM, tabix and bgzip files";

    fn expand(data: &[u8], _: Option<Payload>, level: Level) -> Option<Expansion> {
        let mut detector = Detector::default();
        // Members are many and alike, so one may overspend if the whole still pays.
        expand(data, level, |parsed, level, budget| detector.find(parsed, level, 2 * budget))
    }

    fn rebuild(content: &[u8], rest: &[u8], notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        rebuild(content, rest, notes, len, corrections::rebuild_any)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::bgzfs().into_iter().map(|file| (file, None)).collect()
    }
}

/// Expands the members of `data`, given a way to `find` corrections.
fn expand(
    data: &[u8],
    level: Level,
    mut find: impl FnMut(&Parsed, Option<u8>, usize) -> Option<Vec<u8>>,
) -> Option<Expansion> {
    let limit = worth::content_limit(data.len(), level);
    let (mut content, mut notes, mut rest) = (Vec::new(), Vec::new(), data);
    let mut budget = 0;
    while let Some(header) = Header::read(rest) {
        let body = &rest[header.len..];
        let Some(parsed) = stream::parse(body, limit - content.len()) else { break };
        let Some(after) = body[parsed.len..].strip_prefix(&trailer(&parsed.content)) else { break };
        let gain = worth::gain(&parsed, false, level);
        let Some(corrections) = find(&parsed, header.level, gain + MEMBER_CREDIT) else {
            break;
        };
        put_prefixed(&mut notes, &rest[MAGIC.len()..header.len]);
        put_varint(&mut notes, parsed.content.len() as u64);
        put_prefixed(&mut notes, &corrections);
        budget += gain + (rest.len() - after.len() - parsed.len);
        rest = after;
        if content.is_empty() { content = parsed.content } else { content.extend(parsed.content) }
    }
    let pays = notes.len() + worth::INDEX_LEN <= budget;
    pays.then(|| Expansion { content, holds: Content::Nested, rest: rest.to_vec(), notes })
}

/// Undoes [`expand`], given a way to rebuild a stream.
fn rebuild(
    content: &[u8],
    rest: &[u8],
    mut notes: Cursor,
    len: usize,
    rebuild_stream: impl Fn(&[u8], &[u8], Vec<u8>, usize) -> Result<Vec<u8>, DecodeError>,
) -> Result<Vec<u8>, DecodeError> {
    let (mut out, mut contents) = (output_buffer(len), Cursor::new(content));
    while !notes.is_empty() {
        append(&mut out, MAGIC, len)?;
        append(&mut out, notes.prefixed()?, len)?;
        let content = contents.take(notes.length(content.len())?)?;
        out = rebuild_stream(content, notes.prefixed()?, out, len)?;
        append(&mut out, &trailer(content), len)?;
    }
    contents.finish()?;
    append(&mut out, rest, len).map(|()| out)
}

/// What follows the stream that holds `content`.
pub fn trailer(content: &[u8]) -> [u8; 8] {
    (u64::from(crc32fast::hash(content)) | (content.len() as u64) << 32).to_le_bytes()
}

/// A member's header.
pub struct Header<'a> {
    pub len: usize,
    /// The encoder's level, where it owns to an extreme one.
    pub level: Option<u8>,
    /// The extra field's subfields.
    pub extra: &'a [u8],
}

impl<'a> Header<'a> {
    pub fn read(data: &'a [u8]) -> Option<Self> {
        let mut fields = Cursor::new(data.strip_prefix(MAGIC)?);
        let [flags, _, _, _, _, extra_flags, _system] = fields.array().ok()?;
        let extra_len = if flags & HAS_EXTRA != 0 { fields.u16::<LittleEndian>().ok()? } else { 0 };
        let extra = fields.take(extra_len.into()).ok()?;
        for _string in [HAS_NAME, HAS_COMMENT].into_iter().filter(|flag| flags & flag != 0) {
            fields.take(memchr::memchr(0, fields.rest())? + 1).ok()?;
        }
        fields.take(if flags & HAS_HEADER_CRC != 0 { 2 } else { 0 }).ok()?;
        let level = match extra_flags {
            2 => Some(9),
            4 => Some(1),
            _ => None,
        };
        Some(Self { len: data.len() - fields.rest().len(), level, extra })
    }
}
