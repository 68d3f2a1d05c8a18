//! Puts code together again. Jumps to labels are written last, once every label has its place.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

use super::Streams;
use super::fields::{Fillers, read_constant, read_jump};
use super::instruction::{Instruction, InstructionSet, Operand, Shape, gap};
use super::tokens::{self, Token};
use crate::addresses;
use crate::runs::Run;

/// A jump whose target is not known yet.
struct Unresolved {
    shape: Shape,
    at: u32,
    label: u32,
}

/// The most memory that labels and jumps take: each is a byte of `input`, in a list that doubles.
pub fn memory(input: &Streams<Cursor>) -> usize {
    let labels = input.tokens.rest().len().saturating_mul(2 * size_of::<u32>());
    let jumps = input.jumps.rest().len() + input.short_jumps.rest().len();
    labels.saturating_add(jumps.saturating_mul(2 * size_of::<Unresolved>()))
}

/// Appends `run` to `out`, which holds all that comes before it.
pub fn assemble<I: InstructionSet>(
    run: &Run,
    dictionary: &tokens::Reader,
    input: &mut Streams<Cursor>,
    out: &mut Vec<u8>,
) -> Result<(), DecodeError> {
    let address_of = |at: usize| run.address.wrapping_add((at - run.range.start) as u32);
    let mut functions = addresses::Reader::new(&mut input.functions)?;
    let mut data = addresses::Reader::new(&mut input.data)?;
    let (mut fillers, mut labels, mut jumps) = (Fillers::default(), Vec::new(), Vec::new());
    while out.len() < run.range.end {
        let (at, address) = (out.len(), address_of(out.len()));
        let shape = match dictionary.next(&mut input.tokens)? {
            Token::Shape(shape) => shape,
            Token::Label => {
                labels.push(address);
                continue;
            }
            Token::Align(alignment) => {
                out.extend_from_slice(fillers.read(&mut input.fillers, gap(address, alignment))?);
                continue;
            }
        };
        let operand = match shape.operand() {
            Operand::None => 0,
            Operand::Byte => input.tokens.u8()?.into(),
            Operand::Wide => read_constant(&mut input.offsets)?,
            Operand::Data => data.next(address.into())? as u32,
            Operand::Call => functions.next(address.into())? as u32,
            kind @ (Operand::Jump | Operand::ShortJump) => {
                let codes = if kind == Operand::Jump { &mut input.jumps } else { &mut input.short_jumps };
                if let Some(distance) = read_jump(codes, &mut input.far_jumps)? {
                    let label = (labels.len() as u32).wrapping_add(distance as u32).wrapping_sub(1);
                    jumps.push(Unresolved { shape, at: at as u32, label });
                    0
                } else {
                    functions.next(address.into())? as u32
                }
            }
        };
        let immediate = match shape.immediate_len() {
            0 => 0,
            1 => input.tokens.u8()?.into(),
            _ => read_constant(&mut input.immediates)?,
        };
        // Copying a whole window and cutting it back is quicker than a copy of varying length.
        out.extend_from_slice(&I::assemble(Instruction { shape, operand, immediate }, address));
        out.truncate(at + I::len(shape));
    }
    for Unresolved { shape, at, label } in jumps {
        let &operand = labels.get(label as usize).ok_or(DecodeError::Corrupt("a jump has no such label"))?;
        let (at, len) = (at as usize, I::len(shape));
        let bytes = I::assemble(Instruction { shape, operand, immediate: 0 }, address_of(at));
        out[at..at + len].copy_from_slice(&bytes[..len]);
    }
    out.truncate(run.range.end);
    Ok(())
}
