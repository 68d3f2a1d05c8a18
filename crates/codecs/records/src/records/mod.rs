//! `records`: turns records of one width into planes of like bytes, as `spec/methods/records.md` defines it.
//!
//! A record is cut into integer fields. Each is kept, or replaced by its change from the record before, or by
//! the change in that. Each byte of the results then goes to a plane of its own.

mod field;
mod plan;
mod stride;

use cinch_codec::conformance::Rng;
use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Span, Stream,
    Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use self::field::{Field, Trend};
pub(crate) use self::stride::StrideSplitter;

const MAX_STRIDE: usize = 4096;
/// Fewer records than this do not repay a layout.
const MIN_ROWS: usize = 16;
/// Every field passes over one tile of records before any moves on, so that the tile stays in the cache.
const TILE_ROWS: usize = 512;

pub(crate) struct Records;

impl Codec for Records {
    fn id(&self) -> MethodId {
        MethodId(34)
    }

    fn name(&self) -> &'static str {
        "records"
    }

    fn summary(&self) -> &'static str {
        "Turns fixed-width records into planes of differences"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Records)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(250, 500).with_memory(3, 1 << 20)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let sections = sections(block);
        let mut layouts = Vec::new();
        for (fields, records) in &sections {
            put_prefixed(&mut layouts, &fields.iter().map(|field| field.to_byte()).collect::<Vec<_>>());
            put_varint(&mut layouts, (records.len() / stride(fields)) as u64);
        }
        let mut out = Vec::new();
        put_prefixed(&mut out, &layouts);
        out.reserve_exact(block.data().len());
        for (fields, records) in &sections {
            let start = out.len();
            out.resize(start + records.len(), 0);
            to_planes(fields, records, &mut out[start..]);
        }
        let span = Span { len: out.len(), content: Content::Binary };
        Some(Encoded::with_spans(out, vec![span]))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        stream.decoded_len.saturating_add(MAX_STRIDE * (2 * size_of::<Field>() + size_of::<Trend>()))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = Cursor::new(stream.data);
        let mut layouts = Cursor::new(input.prefixed()?);
        if input.rest().len() != stream.decoded_len {
            return Err(DecodeError::Corrupt("the planes have the wrong length"));
        }
        let mut out = Vec::with_capacity(stream.decoded_len);
        while !layouts.is_empty() {
            let fields = layouts.prefixed()?;
            if !(1..=MAX_STRIDE).contains(&fields.len()) {
                return Err(DecodeError::Corrupt("a record has no fields, or too many"));
            }
            let fields: Vec<_> =
                fields.iter().map(|&byte| Field::from_byte(byte)).collect::<Result<_, _>>()?;
            let rows = layouts.length(input.rest().len() / stride(&fields))?;
            let (planes, start) = (input.take(rows * stride(&fields))?, out.len());
            out.resize(start + planes.len(), 0);
            from_planes(&fields, planes, &mut out[start..]);
        }
        input.finish()?;
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        let mut block = OwnedBlock::new(b"a header".to_vec(), Content::Binary);
        block.push(&[&readings(120)[..], b"cut short"].concat(), Content::Records { stride: READING_LEN });
        // A count whose carries run through all eight bytes, for more than one tile.
        let counts = (0..TILE_ROWS as u64 + 8).flat_map(|row| (row * 0x0012_3456_789A_BCDF).to_le_bytes());
        vec![block, OwnedBlock::new(counts.collect(), Content::Records { stride: 8 })]
    }
}

fn stride(fields: &[Field]) -> usize {
    fields.iter().map(|field| field.width).sum()
}

/// Cuts `block` into runs of whole records. What is not records is a run of plain bytes.
fn sections(block: Block<'_>) -> Vec<(Vec<Field>, &[u8])> {
    let (mut sections, mut plain_start, mut start) = (Vec::new(), 0, 0);
    let plain = |range| (vec![Field::PLAIN], &block.data()[range]);
    for (content, bytes) in block.parts() {
        if let Content::Records { stride } = content
            && let stride @ 1..=MAX_STRIDE = stride as usize
            && bytes.len() / stride >= MIN_ROWS
        {
            let records = &bytes[..bytes.len() - bytes.len() % stride];
            sections.extend([plain(plain_start..start), (plan::fields(records, stride), records)]);
            plain_start = start + records.len();
        }
        start += bytes.len();
    }
    sections.push(plain(plain_start..start));
    sections.retain(|(_, records)| !records.is_empty());
    sections
}

fn to_planes(fields: &[Field], records: &[u8], planes: &mut [u8]) {
    let (stride, mut trends) = (stride(fields), vec![Trend::default(); fields.len()]);
    let (rows, mut codes) = (records.len() / stride, [0; TILE_ROWS]);
    for (first_row, tile) in (0..).step_by(TILE_ROWS).zip(records.chunks(TILE_ROWS * stride)) {
        let (codes, mut offset) = (&mut codes[..tile.len() / stride], 0);
        for (field, trend) in fields.iter().zip(&mut trends) {
            field.encode(trend, tile[offset..].chunks(stride), codes);
            for byte in 0..field.width {
                let plane = &mut planes[(offset + byte) * rows + first_row..];
                plane.iter_mut().zip(&*codes).for_each(|(out, code)| *out = (code >> (8 * byte)) as u8);
            }
            offset += field.width;
        }
    }
}

fn from_planes(fields: &[Field], planes: &[u8], records: &mut [u8]) {
    let (stride, mut trends) = (stride(fields), vec![Trend::default(); fields.len()]);
    let (rows, mut codes) = (records.len() / stride, [0; TILE_ROWS]);
    for (first_row, tile) in (0..).step_by(TILE_ROWS).zip(records.chunks_mut(TILE_ROWS * stride)) {
        let (codes, mut offset) = (&mut codes[..tile.len() / stride], 0);
        for (field, trend) in fields.iter().zip(&mut trends) {
            codes.fill(0);
            for byte in 0..field.width {
                let plane = &planes[(offset + byte) * rows + first_row..];
                codes.iter_mut().zip(plane).for_each(|(code, &held)| *code |= u64::from(held) << (8 * byte));
            }
            field.decode(trend, codes, tile[offset..].chunks_mut(stride));
            offset += field.width;
        }
    }
}

const READING_LEN: u32 = 17;

/// Records of a clock, two wandering values in either byte order, a flag and a label.
fn readings(count: usize) -> Vec<u8> {
    let (mut rng, mut out) = (Rng::new(1), Vec::new());
    let (mut level, mut depth) = (250u16, 65_500u32);
    for at in 0..count as u64 {
        level = level.wrapping_add(rng.below(129) as u16).wrapping_sub(64);
        depth += rng.below(200) as u32;
        out.extend((1_700_000_000_000 + 977 * at * at).to_le_bytes());
        out.extend(level.to_le_bytes());
        out.extend(depth.to_be_bytes());
        out.extend([[0, 9][rng.below(2)], b'o', b'k']);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layout_of_the_spec_decodes() {
        // A big-endian pair of order 1, with changes of 255, 2 and -1; then a plain byte.
        let data = [4, 2, 0b01101, 0, 3, 0xFE, 4, 1, 1, 0, 0, b'a', b'b', b'c'];
        let decoded = Records.decode(Stream::new(&[], &data, 9), &Workers::default());
        assert_eq!(decoded.unwrap(), [0, 255, b'a', 1, 1, b'b', 1, 0, b'c']);
    }

    #[test]
    fn every_kind_of_field_comes_back_across_tiles() {
        let fields: Vec<_> = (0..24).map(|byte| Field::from_byte(byte).unwrap()).collect();
        let records = Rng::new(2).bytes((TILE_ROWS + 7) * stride(&fields));
        let (mut planes, mut back) = (vec![0; records.len()], vec![0; records.len()]);
        to_planes(&fields, &records, &mut planes);
        from_planes(&fields, &planes, &mut back);
        assert!(back == records);
    }
}
