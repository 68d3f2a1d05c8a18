//! What the decoder must know before it starts: which model codes which bytes, and by which tree.

use cinch_codec::{Block, Content, DecodeError, Endian, Machine, Span};
use cinch_coding::bytes::{Cursor, put_varint};

use crate::models::{Family, Filter};
use crate::tree::Tree;

/// A run of bytes that one model codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub len: usize,
    pub family: Family,
    /// A delimiter, a byte order, a stride or an address, as the family has it.
    pub detail: u32,
}

impl Segment {
    fn of(content: Content, bytes: &[u8]) -> Self {
        let (family, detail) = match content {
            Content::Text => (Family::Text, 0),
            Content::WideText(endian) => (Family::WideText, u32::from(endian == Endian::Big)),
            Content::Table { delimiter } => (Family::Table, delimiter.into()),
            Content::Records { stride } => (Family::Binary, stride),
            Content::Samples(format) => (Family::Binary, format.frame_len() as u32),
            Content::Numbers(format) => (Family::Binary, format.cell_len() as u32),
            Content::Pixels(format) => (Family::Binary, format.row_len),
            Content::Code { machine: Machine::X86, address } => (Family::X86, address as u32),
            Content::Code { machine: Machine::X64, address } => (Family::X64, address as u32),
            Content::Code { machine: Machine::Arm64, address } => (Family::Arm64, address as u32),
            Content::Custom { .. } => match content.unit() {
                Some(stride @ 2..) => (Family::Binary, stride as u32),
                _ if Content::probe(bytes) == Content::Text => (Family::Text, 0),
                _ => (Family::Binary, 0),
            },
            _ => (Family::Binary, 0),
        };
        Self { len: bytes.len(), family, detail }
    }

    /// Whether `next` would be coded no differently as more of this segment.
    fn runs_into(self, next: Self) -> bool {
        let advance = if self.family.is_code() { self.len as u32 } else { 0 };
        self.family == next.family && self.detail.wrapping_add(advance) == next.detail
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    pub segments: Vec<Segment>,
    /// For each family in use, in the order of their numbers.
    pub trees: Vec<(Family, Tree)>,
}

impl Layout {
    /// Lays out `data` by its spans, and filters it in place.
    pub fn plan(spans: &[Span], data: &mut [u8]) -> Self {
        let mut segments = Vec::<Segment>::new();
        for (content, bytes) in Block::new(data, spans).parts().filter(|(_, bytes)| !bytes.is_empty()) {
            let next = Segment::of(content, bytes);
            match segments.last_mut() {
                Some(last) if last.runs_into(next) => last.len += next.len,
                _ => segments.push(next),
            }
        }
        let mut counts = [[0; 256]; Family::ALL.len()];
        for (segment, bytes) in parts(&segments, data) {
            segment.family.filter(Filter::Apply, bytes, segment.detail);
            let (counts, leaves) = (&mut counts[segment.family as usize], segment.family.leaves());
            bytes.iter().for_each(|&byte| counts[usize::from(leaves[usize::from(byte)])] += 1);
        }
        let trees = families(&segments).map(|family| (family, Tree::fit(&counts[family as usize]))).collect();
        Self { segments, trees }
    }

    /// Undoes the filters of [`plan`](Self::plan).
    pub fn restore(&self, data: &mut [u8]) {
        for (segment, bytes) in parts(&self.segments, data) {
            segment.family.filter(Filter::Undo, bytes, segment.detail);
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        for segment in &self.segments {
            put_varint(out, segment.len as u64);
            out.push(segment.family as u8);
            put_varint(out, segment.detail.into());
        }
        self.trees.iter().for_each(|(_, tree)| tree.write(out));
    }

    /// The most memory that reading a layout from `stream_len` bytes takes.
    pub fn memory(stream_len: usize) -> usize {
        // A segment is at least three bytes, and a growing list may have room for twice its length.
        (stream_len / 3).saturating_mul(2 * size_of::<Segment>())
    }

    /// Reads the layout of exactly `len` bytes.
    pub fn read(cursor: &mut Cursor, mut len: usize) -> Result<Self, DecodeError> {
        let mut segments = Vec::new();
        while len > 0 {
            let segment = Segment {
                len: cursor.length(len)?,
                family: Family::ALL[cursor.length(Family::ALL.len() - 1)?],
                detail: cursor.length(u32::MAX as usize)? as u32,
            };
            if segment.len == 0 {
                return Err(DecodeError::Corrupt("a segment is empty"));
            }
            len -= segment.len;
            segments.push(segment);
        }
        let trees = families(&segments).map(|family| Ok((family, Tree::read(cursor)?)));
        Ok(Self { trees: trees.collect::<Result<_, _>>()?, segments })
    }
}

fn families(segments: &[Segment]) -> impl Iterator<Item = Family> {
    Family::ALL.into_iter().filter(|&family| segments.iter().any(|segment| segment.family == family))
}

fn parts<'a>(segments: &[Segment], data: &'a mut [u8]) -> impl Iterator<Item = (Segment, &'a mut [u8])> {
    segments.iter().scan(data, |rest, &segment| Some((segment, rest.split_off_mut(..segment.len)?)))
}
