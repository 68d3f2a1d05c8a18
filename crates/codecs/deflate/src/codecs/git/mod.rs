//! `git-pack`: a run of the objects of a git pack.
//!
//! Most objects are too short to pay for a place of their own in the index, so many are expanded at once.
//! Their fields and contents are dealt into sections, each of which goes to the kind that suits it.

mod delta;
pub mod object;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Span, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use super::{WRONG_LEN, append, is_packed_by, output_buffer, worth, zlib};
use crate::corrections::{self, Detector};
use crate::specimens;
use object::{BLOB, Header, Object};

const ID: MethodId = MethodId(130);
/// What an object's corrections may cost beyond its gain: its checksum and the like need not be kept.
const OBJECT_CREDIT: usize = 8;
/// A shorter blob is not worth looking into, or looking for among the other files.
const MIN_FILE_LEN: usize = 128;

/// The parts of the output, in order. The first five are where an object's content can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Section {
    /// Streams that are not expanded, and what follows the last object.
    Kept,
    Files,
    Text,
    Binary,
    /// The instructions of deltas whose inserted bytes are in `Text`.
    Instructions,
    Headers,
    Bases,
    Notes,
}

const SECTION_COUNT: usize = Section::Notes as usize + 1;

pub struct GitPack;

impl GitPack {
    /// What a splitter calls a run of objects.
    pub const CONTENT: Content = Content::Packed { method: ID, payload: None };
}

impl Codec for GitPack {
    fn id(&self) -> MethodId {
        ID
    }

    fn name(&self) -> &'static str {
        "git-pack"
    }

    fn summary(&self) -> &'static str {
        "Expands a git pack's objects, and rebuilds them exactly"
    }

    fn accepts(&self, block: Block) -> bool {
        is_packed_by(block, ID)
    }

    fn cost(&self, level: Level) -> Cost {
        super::cost(level)
    }

    fn encode(&self, block: Block, level: Level, _: &Workers) -> Option<Encoded> {
        let mut rest = block.data();
        let mut room = worth::content_limit(rest.len(), level);
        let mut sections = Sections::default();
        let mut detector = Detector::without_libdeflate();
        while let Some(object) = Object::read(rest, room) {
            rest = &rest[object.len()..];
            room -= object.header.size;
            sections.add(&object, &mut detector, level);
        }
        sections.finish(rest)
    }

    /// One delta is held beside the output.
    fn decode_memory(&self, stream: Stream) -> usize {
        let working = stream.data.len() + corrections::rebuild_memory(stream.data.len());
        stream.decoded_len.saturating_add(working)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut reader = Reader::new(stream)?;
        let mut out = output_buffer(stream.decoded_len);
        while !reader.section(Section::Headers).is_empty() {
            out = reader.rebuild_object(out, stream.decoded_len)?;
        }
        let tail = std::mem::take(reader.section(Section::Kept));
        append(&mut out, tail.rest(), stream.decoded_len)?;
        reader.0.into_iter().try_for_each(Cursor::finish)?;
        if out.len() == stream.decoded_len { Ok(out) } else { Err(WRONG_LEN) }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::git::runs().into_iter().map(|run| OwnedBlock::new(run, Self::CONTENT)).collect()
    }
}

/// The file in a loose object that is a blob.
pub fn strip_blob_header(object: &[u8]) -> Option<&[u8]> {
    let size = object.strip_prefix(b"blob ")?;
    let digits = size.iter().take_while(|byte| byte.is_ascii_digit()).count();
    size[digits..].strip_prefix(b"\0")
}

/// The output, while objects are added to it.
#[derive(Default)]
struct Sections {
    bytes: [Vec<u8>; SECTION_COUNT],
    /// Each of `Section::Files` is a file of its own, to be split and deduplicated as any other.
    files: Vec<Span>,
    /// The bytes that expanding can be trusted to save.
    gain: usize,
}

impl Sections {
    fn section(&mut self, section: Section) -> &mut Vec<u8> {
        &mut self.bytes[section as usize]
    }

    fn add(&mut self, object: &Object, detector: &mut Detector, level: Level) {
        self.section(Section::Headers).extend_from_slice(object.header.bytes);
        if object.header.is_delta() {
            put_prefixed(self.section(Section::Bases), object.base);
        }
        let zlib_header = [object.stream[0], object.stream[1]];
        let budget = worth::gain(&object.parsed, false, level) + OBJECT_CREDIT;
        let Some(corrections) = detector.find(&object.parsed, Some(zlib::level_of(zlib_header)), budget)
        else {
            self.section(Section::Kept).extend_from_slice(object.stream);
            let notes = self.section(Section::Notes);
            notes.push(Section::Kept as u8);
            put_varint(notes, object.stream.len() as u64);
            return;
        };
        self.gain += budget - corrections.len();
        let place = self.add_content(object.header, &object.parsed.content);
        let notes = self.section(Section::Notes);
        notes.push(place as u8);
        notes.extend(zlib_header);
        put_prefixed(notes, &corrections);
    }

    /// Puts `content` where it packs best, and says where that is.
    fn add_content(&mut self, header: Header, content: &[u8]) -> Section {
        let is_text = |bytes: &[u8]| Content::probe(bytes) == Content::Text;
        if header.is_delta()
            && let Some((instructions, inserted)) = delta::split(content)
            && is_text(&inserted)
        {
            self.section(Section::Instructions).extend(instructions);
            self.section(Section::Text).extend(inserted);
            return Section::Instructions;
        }
        let place = if header.object_type == BLOB && content.len() >= MIN_FILE_LEN {
            self.files.push(Span { len: content.len(), content: Content::Nested });
            Section::Files
        } else if is_text(content) {
            Section::Text
        } else {
            Section::Binary
        };
        self.section(place).extend_from_slice(content);
        place
    }

    fn finish(mut self, tail: &[u8]) -> Option<Encoded> {
        if self.gain < SECTION_COUNT * worth::INDEX_LEN {
            return None;
        }
        self.section(Section::Kept).extend_from_slice(tail);
        let mut params = Vec::new();
        for section in &self.bytes {
            put_varint(&mut params, section.len() as u64);
        }
        let [kept, _, text, binary @ ..] = self.bytes.each_ref().map(Vec::len);
        let mut spans = vec![Span { len: kept, content: Content::Unknown }];
        spans.extend(self.files);
        spans.push(Span { len: text, content: Content::Text });
        spans.push(Span { len: binary.iter().sum(), content: Content::Binary });
        spans.retain(|span| span.len > 0);
        Some(Encoded::with_spans(self.bytes.concat(), spans).with_params(params))
    }
}

/// What is left of each section.
struct Reader<'a>([Cursor<'a>; SECTION_COUNT]);

impl<'a> Reader<'a> {
    fn new(stream: Stream<'a>) -> Result<Self, DecodeError> {
        let (mut lens, mut data) = (Cursor::new(stream.params), Cursor::new(stream.data));
        let mut sections = [Cursor::default(); SECTION_COUNT];
        for section in &mut sections {
            *section = Cursor::new(data.take(lens.length(usize::MAX)?)?);
        }
        lens.finish()?;
        data.finish()?;
        Ok(Self(sections))
    }

    fn section(&mut self, section: Section) -> &mut Cursor<'a> {
        &mut self.0[section as usize]
    }

    /// Appends the next object to `out`, which may not grow past `limit`.
    fn rebuild_object(&mut self, mut out: Vec<u8>, limit: usize) -> Result<Vec<u8>, DecodeError> {
        let [kept, files, text, binary, instructions, headers, bases, notes] = &mut self.0;
        let header = Header::read(headers)?;
        append(&mut out, header.bytes, limit)?;
        if header.is_delta() {
            append(&mut out, bases.prefixed()?, limit)?;
        }
        let joined;
        let content = match notes.u8()? {
            0 => return append(&mut out, kept.take(notes.length(limit)?)?, limit).map(|()| out),
            1 => files.take(header.size)?,
            2 => text.take(header.size)?,
            3 => binary.take(header.size)?,
            4 => {
                joined = delta::join(instructions, text, header.size)?;
                &joined
            }
            _ => return Err(DecodeError::Corrupt("an object's content is in no section")),
        };
        append(&mut out, notes.take(2)?, limit)?;
        let mut out = corrections::rebuild(content, notes.prefixed()?, out, limit)?;
        append(&mut out, &zlib::adler32(content).to_be_bytes(), limit).map(|()| out)
    }
}
