//! Tables for the conformance kit and the fuzzers.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, Endian, OwnedBlock};

use super::{FRAME_INDEX_HEADER_LEN, Table};

pub fn all() -> Vec<OwnedBlock> {
    let mut every_table = OwnedBlock::new(prose(30), Content::Text);
    for table in Table::ALL {
        for endian in [Endian::Little, Endian::Big] {
            let recurring = Rng::new(table as u64).bytes(48).repeat(2);
            every_table.push(&[recurring, Rng::new(0).bytes(53)].concat(), table.content(endian, 0x1000));
        }
    }
    vec![every_table, frames_and_index(20), relocations_and_pointers(20), odd_frames()]
}

/// One entry for each way in which a program's operations can end.
fn odd_frames() -> OwnedBlock {
    let bodies: [&[u8]; 5] = [
        b"",
        b"\x04\x41\x41\x41",             // too short for the handler that it promises
        b"\0\x03\x10\x02\x04\x01\0\x01", // a step of two bytes, and one of four that is cut short
        b"\0\x41\x0F\x41",               // an expression, past which nothing is read
        b"\0\x0C\x07\x80",               // a number that is cut short
    ];
    let entry = |body: &[u8]| {
        let header = [12 + body.len() as u32, 4, 0x100, 0x40].map(u32::to_le_bytes);
        [header.as_flattened(), body].concat()
    };
    OwnedBlock::new(bodies.map(entry).concat(), Table::Frames.content(Endian::Little, 0x9000))
}

/// `.eh_frame_hdr` and then the `.eh_frame` that it indexes, for functions that lie in reverse order by pairs.
pub fn frames_and_index(count: u32) -> OwnedBlock {
    const INDEX: u32 = 0x8000;
    const FRAMES: u32 = 0x9000;
    let mut frames = b"\x14\0\0\0\0\0\0\0\x01zR\0\x01\x78\x10\x01\x1B\x0C\x07\x08\x90\x01\0\0".to_vec();
    let mut pairs = Vec::new();
    for n in 0..count {
        let (address, start) = (FRAMES + frames.len() as u32, 0x1000 + 0x80 * (n ^ (n / 2 % 2)));
        let handler = [&[4], &(0xA000 + 12 * n - address).to_le_bytes()[..]].concat();
        let augmentation = if n % 3 == 0 { handler } else { vec![0] };
        // push; subtract from the stack pointer; much later, add to it
        let body = [&augmentation[..], b"\x41\x0E\x10\x83\x02\x02\x70\x0C\x07\x08\0"].concat();
        let header = [12 + body.len() as u32, address + 4 - FRAMES, start.wrapping_sub(address + 8), 0x72];
        frames.extend(header.into_iter().flat_map(u32::to_le_bytes).chain(body));
        pairs.push([start, address]);
    }
    pairs.sort_unstable();
    let index = pairs.into_iter().flatten().flat_map(|address| address.wrapping_sub(INDEX).to_le_bytes());
    let first_pair = u64::from(INDEX) + FRAME_INDEX_HEADER_LEN as u64;
    let mut block = OwnedBlock::new(index.collect(), Table::FrameIndex.content(Endian::Little, first_pair));
    block.push(&frames, Table::Frames.content(Endian::Little, FRAMES.into()));
    block
}

/// Relative relocations, and then the pointers that the linker has already set from them.
pub fn relocations_and_pointers(count: u64) -> OwnedBlock {
    const DATA: u64 = 0x2_0000;
    const RELATIVE: u64 = 8;
    let targets = || (0..count).map(|n| 0x1000 + 0x30 * (n * n % 17));
    let relocations = (0..).zip(targets()).flat_map(|(n, target)| [DATA + 8 * n, RELATIVE, target]);
    let relocations = relocations.flat_map(u64::to_le_bytes).collect();
    let mut block = OwnedBlock::new(relocations, Table::Addends64.content(Endian::Little, 0x400));
    let pointers: Vec<u8> = targets().flat_map(u64::to_le_bytes).collect();
    block.push(&pointers, Table::Relocated.content(Endian::Little, DATA));
    block
}
