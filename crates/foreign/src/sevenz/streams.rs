//! Where the packed streams are, which blocks they make, and how those are cut into files.

use cinch_tree::Result;

use super::block::{Block, Packed};
use super::fields::{Fields, id, malformed};
use crate::failure::Allowance;

#[derive(Default)]
pub struct Streams {
    pub blocks: Vec<Block>,
    /// In the order of the files that have content.
    pub substreams: Vec<Substream>,
}

/// One file's share of a block.
#[derive(Clone, Copy)]
pub struct Substream {
    pub block: usize,
    pub offset: u64,
    pub len: u64,
    pub crc32: Option<u32>,
}

impl Streams {
    /// Positions in the header count from `base`.
    pub fn parse(fields: &mut Fields, base: u64, allowance: &mut Allowance) -> Result<Self> {
        let mut packed = Vec::new();
        if fields.accept(id::PACK_INFO) {
            packed = parse_packed(fields, base, allowance)?;
        }
        let mut blocks = Vec::new();
        if fields.accept(id::UNPACK_INFO) {
            blocks = parse_blocks(fields, allowance)?;
        }
        let mut packed = packed.into_iter();
        for slot in blocks.iter_mut().flat_map(|block| &mut block.packed) {
            *slot = packed.next().ok_or_else(malformed)?;
        }
        // With no list of them, each block is one file, just as with an empty list.
        let substreams = match fields.accept(id::SUBSTREAMS) {
            true => parse_substreams(fields, &blocks, allowance)?,
            false => parse_substreams(&mut Fields::new(&[id::END as u8]), &blocks, allowance)?,
        };
        fields.skip_to(id::END)?;
        Ok(Self { blocks, substreams })
    }
}

fn parse_packed(fields: &mut Fields, base: u64, allowance: &mut Allowance) -> Result<Vec<Packed>> {
    let mut start = base.checked_add(fields.number()?).ok_or_else(malformed)?;
    let count = fields.count(fields.rest().len())?;
    allowance.spend(count as u64 * size_of::<Packed>() as u64)?;
    let mut packed = Vec::with_capacity(count);
    fields.skip_to_any(&[id::SIZES])?;
    if !fields.accept(id::SIZES) && count > 0 {
        return Err(malformed());
    }
    for _ in 0..count {
        let end = start.checked_add(fields.number()?).ok_or_else(malformed)?;
        packed.push(Packed { range: start..end, crc32: None });
        start = end;
    }
    let checksums = closing_checksums(fields, count)?;
    packed.iter_mut().zip(checksums).for_each(|(packed, crc32)| packed.crc32 = crc32);
    Ok(packed)
}

fn parse_blocks(fields: &mut Fields, allowance: &mut Allowance) -> Result<Vec<Block>> {
    fields.skip_to(id::BLOCKS)?;
    let count = fields.count(fields.rest().len())?;
    fields.require_inline()?;
    let mut blocks = Vec::new();
    for _ in 0..count {
        let block = Block::parse(fields)?;
        allowance.spend(block.footprint())?;
        blocks.push(block);
    }
    fields.skip_to(id::UNPACKED_SIZES)?;
    for coder in blocks.iter_mut().flat_map(|block| &mut block.coders) {
        coder.len = fields.number()?;
    }
    let checksums = closing_checksums(fields, count)?;
    blocks.iter_mut().zip(checksums).for_each(|(block, crc32)| block.crc32 = crc32);
    Ok(blocks)
}

fn parse_substreams(
    fields: &mut Fields,
    blocks: &[Block],
    allowance: &mut Allowance,
) -> Result<Vec<Substream>> {
    let mut counts = vec![1; blocks.len()];
    fields.skip_to_any(&[id::SUBSTREAM_COUNTS, id::SIZES, id::CHECKSUMS])?;
    if fields.accept(id::SUBSTREAM_COUNTS) {
        for count in &mut counts {
            *count = fields.count(fields.rest().len())?;
        }
    }
    fields.skip_to_any(&[id::SIZES, id::CHECKSUMS])?;
    let has_sizes = fields.accept(id::SIZES);
    let mut substreams = Vec::new();
    for ((number, block), &count) in blocks.iter().enumerate().zip(&counts) {
        allowance.spend(count as u64 * size_of::<Substream>() as u64)?;
        let mut offset = 0;
        for place in 1..=count {
            // The last takes what is left.
            let left = block.len() - offset;
            let len = if place == count { left } else { fields.number()? };
            if len > left || (place < count && !has_sizes) {
                return Err(malformed());
            }
            substreams.push(Substream {
                block: number,
                offset,
                len,
                crc32: block.crc32.filter(|_| count == 1),
            });
            offset += len;
        }
    }
    // A file that is a whole block does not repeat the block's checksum.
    let unchecked = Vec::from_iter(substreams.iter_mut().filter(|substream| substream.crc32.is_none()));
    let checksums = closing_checksums(fields, unchecked.len())?;
    unchecked.into_iter().zip(checksums).for_each(|(substream, crc32)| substream.crc32 = crc32);
    Ok(substreams)
}

/// Reads to the end of a list of properties, which may hold the checksums of `count` streams.
fn closing_checksums(fields: &mut Fields, count: usize) -> Result<Vec<Option<u32>>> {
    fields.skip_to_any(&[id::CHECKSUMS])?;
    let checksums = if fields.accept(id::CHECKSUMS) { fields.checksums(count)? } else { Vec::new() };
    fields.skip_to(id::END)?;
    Ok(checksums)
}
