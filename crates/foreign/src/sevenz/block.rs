//! A solid block, which the format calls a folder: a tree of coders whose leaves read packed streams.

use std::ops::Range;

use cinch_tree::Result;

use super::fields::{Fields, malformed};
use super::method::Method;
use crate::failure::unsupported;

/// Far more than the five or so that BCJ2 takes, or eight with encryption.
const MAX_CODERS: usize = 32;
const MAX_INPUTS: usize = 4;

const ID_LEN_BITS: u8 = 0x0F;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;
const RESERVED_BITS: u8 = 0xC0;

pub struct Block {
    pub coders: Vec<Coder>,
    /// The coder that gives the block's content.
    pub root: usize,
    pub packed: Vec<Packed>,
    pub crc32: Option<u32>,
}

pub struct Coder {
    pub method: Method,
    pub properties: Vec<u8>,
    pub inputs: Vec<Input>,
    /// The length of what it decodes.
    pub len: u64,
}

/// What a coder reads, by its number in the block.
#[derive(Clone, Copy)]
pub enum Input {
    Coder(usize),
    Packed(usize),
}

/// A stream in the archive.
#[derive(Clone, Default)]
pub struct Packed {
    pub range: Range<u64>,
    pub crc32: Option<u32>,
}

impl Block {
    /// Reads its coders and how they are joined. Lengths, checksums and places come from elsewhere in the header.
    pub fn parse(fields: &mut Fields) -> Result<Self> {
        let count = fields.count(MAX_CODERS)?;
        let mut coders = (0..count).map(|_| Coder::parse(fields)).collect::<Result<Vec<_>>>()?;
        let mut inputs = vec![None; coders.iter().map(|coder| coder.inputs.len()).sum()];
        let last_input = inputs.len().checked_sub(1).ok_or_else(malformed)?;

        // No output is read twice and the root's not at all, so there is no cycle on any way from the root.
        let mut is_read = vec![false; count];
        for _ in 1..count {
            let input = fields.count(last_input)?;
            let coder = fields.count(count - 1)?;
            if inputs[input].replace(Input::Coder(coder)).is_some() || is_read[coder] {
                return Err(malformed());
            }
            is_read[coder] = true;
        }
        let root = is_read.iter().position(|is_read| !is_read).ok_or_else(malformed)?;

        let packed_count = inputs.iter().filter(|input| input.is_none()).count();
        for number in 0..packed_count {
            let input = match packed_count {
                1 => inputs.iter().position(Option::is_none).ok_or_else(malformed)?,
                _ => fields.count(last_input)?,
            };
            if inputs[input].replace(Input::Packed(number)).is_some() {
                return Err(malformed());
            }
        }
        let slots = coders.iter_mut().flat_map(|coder| &mut coder.inputs);
        slots.zip(inputs.into_iter().flatten()).for_each(|(slot, input)| *slot = input);
        Ok(Self { coders, root, packed: vec![Packed::default(); packed_count], crc32: None })
    }

    /// The length of its content.
    pub fn len(&self) -> u64 {
        self.coders[self.root].len
    }

    pub fn packed_len(&self) -> u64 {
        self.packed.iter().map(|packed| packed.range.end - packed.range.start).sum()
    }

    pub fn is_encrypted(&self) -> bool {
        self.coders.iter().any(|coder| coder.method == Method::Aes)
    }

    /// The names of its methods, in encoding order.
    pub fn method_names(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        let mut pending = vec![Input::Coder(self.root)];
        while let Some(input) = pending.pop() {
            if let Input::Coder(number) = input {
                let coder = &self.coders[number];
                if !names.contains(&coder.method.name()) {
                    names.push(coder.method.name());
                }
                pending.extend(coder.inputs.iter().rev());
            }
        }
        names
    }

    /// About how much memory it takes to remember.
    pub fn footprint(&self) -> u64 {
        let coders = self.coders.iter().map(|coder| 2 * size_of::<Coder>() + coder.properties.len());
        (size_of::<Self>() + size_of_val(&self.packed[..]) + coders.sum::<usize>()) as u64
    }
}

impl Coder {
    fn parse(fields: &mut Fields) -> Result<Self> {
        let flags = fields.byte()?;
        let id = fields.take((flags & ID_LEN_BITS).into())?;
        if flags & RESERVED_BITS != 0 || id.len() > size_of::<u64>() {
            return Err(malformed());
        }
        let mut input_count = 1;
        if flags & HAS_STREAM_COUNTS != 0 {
            input_count = fields.count(usize::MAX)?;
            if fields.number()? != 1 || !(1..=MAX_INPUTS).contains(&input_count) {
                return Err(unsupported("a 7z method with so many streams"));
            }
        }
        let properties = if flags & HAS_PROPERTIES != 0 { fields.counted()?.to_vec() } else { Vec::new() };
        let method = Method::with_id(id.iter().fold(0, |high, &byte| high << 8 | u64::from(byte)));
        Ok(Self { method, properties, inputs: vec![Input::Packed(0); input_count], len: 0 })
    }
}
