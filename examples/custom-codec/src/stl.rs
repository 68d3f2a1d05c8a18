//! Binary STL, the format of meshes for 3D printers.
//!
//! A file has 80 bytes of comment, a 32-bit count, and that many triangles. A triangle has a normal and three
//! vertices, of three floats each, and two spare bytes. So a vertex is stored once for each triangle that
//! meets it.

use std::collections::VecDeque;

use cinch_codec::{
    Block, Codec, Confidence, Content, Cost, DecodeError, Encoded, Kind, KindSpec, Level, MethodId,
    OwnedBlock, Region, Source, Splitter, Stream, Unit, Workers,
};

const COMMENT_LEN: usize = 80;
const HEADER_LEN: usize = COMMENT_LEN + 4;
const TRIANGLE_LEN: usize = 50;
const POINT_LEN: usize = 12;
const SPARE_LEN: usize = 2;
/// How many vertices a byte can point back to.
const WINDOW: usize = 255;

type Point = [u8; POINT_LEN];

/// Triangles, which are never cut in two.
pub const MESH: KindSpec = KindSpec::new(KindSpec::FIRST_PRIVATE, "mesh")
    .with_unit(Unit::Bytes(TRIANGLE_LEN as u32))
    .with_block_lens(4 << 20, 8 << 20, 16 << 20);

/// Finds the triangles of a binary STL file.
pub struct Stl;

impl Splitter for Stl {
    fn name(&self) -> &'static str {
        "stl"
    }

    /// The comment may look like any signature, but a count that gives the file's exact length is no
    /// accident.
    fn confidence(&self) -> Confidence {
        Confidence::Sure
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let count = u32::from_le_bytes(*source.head().get(COMMENT_LEN..)?.first_chunk()?);
        let len = TRIANGLE_LEN.checked_mul(count as usize)?;
        if count == 0 || len != source.len() - HEADER_LEN {
            return None;
        }
        Some(vec![Region::new(HEADER_LEN, len, Content::custom(&MESH, [0; 3]))])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![terrain(4)]
    }
}

/// For each triangle: its normal, its vertices and its spare bytes. A vertex is a byte from 1 to 255 that
/// counts back through those written out so far, or a 0 and the vertex written out. A last partial triangle
/// is as it was.
pub struct Vertices;

impl Codec for Vertices {
    fn id(&self) -> MethodId {
        MethodId::private(2)
    }

    fn name(&self) -> &'static str {
        "vertices"
    }

    fn summary(&self) -> &'static str {
        "Points back to the vertices that triangles share"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Custom(&MESH))
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(100, 1000).with_memory(1, 2 * WINDOW * POINT_LEN)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let (triangles, tail) = block.data().as_chunks::<TRIANGLE_LEN>();
        let mut out = Vec::with_capacity(block.data().len() + 3 * triangles.len());
        let mut recent = VecDeque::new();
        for triangle in triangles {
            let (points, spare) = triangle.as_chunks::<POINT_LEN>();
            out.extend(points[0]);
            for vertex in &points[1..] {
                if let Some(age) = recent.iter().position(|known| known == vertex) {
                    out.push(age as u8 + 1);
                } else {
                    out.push(0);
                    out.extend(vertex);
                    remember(&mut recent, *vertex);
                }
            }
            out.extend(spare);
        }
        out.extend(tail);
        Some(Encoded::new(out))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = stream.data;
        let mut out = Vec::with_capacity(stream.decoded_len);
        let mut recent = VecDeque::new();
        for _ in 0..stream.decoded_len / TRIANGLE_LEN {
            out.extend(take::<POINT_LEN>(&mut input)?);
            for _ in 0..3 {
                out.extend(read_vertex(&mut input, &mut recent)?);
            }
            out.extend(take::<SPARE_LEN>(&mut input)?);
        }
        if input.len() != stream.decoded_len % TRIANGLE_LEN {
            return Err(DecodeError::Corrupt("the last triangle has the wrong length"));
        }
        out.extend(input);
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        vec![OwnedBlock::new(terrain(4).split_off(HEADER_LEN), Content::custom(&MESH, [0; 3]))]
    }
}

fn read_vertex(input: &mut &[u8], recent: &mut VecDeque<Point>) -> Result<Point, DecodeError> {
    let [distance] = take(input)?;
    if let Some(age) = usize::from(distance).checked_sub(1) {
        return recent.get(age).copied().ok_or(DecodeError::Corrupt("a vertex points before the first"));
    }
    let vertex = take(input)?;
    remember(recent, vertex);
    Ok(vertex)
}

fn remember(recent: &mut VecDeque<Point>, vertex: Point) {
    recent.truncate(WINDOW - 1);
    recent.push_front(vertex);
}

fn take<const LEN: usize>(input: &mut &[u8]) -> Result<[u8; LEN], DecodeError> {
    let (bytes, rest) = input.split_first_chunk().ok_or(DecodeError::Truncated)?;
    *input = rest;
    Ok(*bytes)
}

/// An STL file of rough ground: `side` by `side` squares, of two triangles each.
pub fn terrain(side: u16) -> Vec<u8> {
    let mut file = vec![b' '; COMMENT_LEN];
    file.extend((2 * u32::from(side).pow(2)).to_le_bytes());
    for y in 0..side {
        for x in 0..side {
            for corners in [[(x, y), (x + 1, y), (x, y + 1)], [(x + 1, y), (x + 1, y + 1), (x, y + 1)]] {
                // Readers work out a normal that is left at zero.
                file.extend([0; POINT_LEN]);
                file.extend(corners.into_iter().flat_map(ground).flat_map(f32::to_le_bytes));
                file.extend([0; SPARE_LEN]);
            }
        }
    }
    file
}

fn ground((x, y): (u16, u16)) -> [f32; 3] {
    let x = f32::from(x);
    let y = f32::from(y);
    [x, y, (x * 12.9898 + y * 78.233).sin()]
}
