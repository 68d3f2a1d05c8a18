//! Takes code apart, in two passes: the first counts shapes and finds labels, and the second writes the streams.

use std::marker::PhantomData;

use super::Streams;
use super::fields::{Fillers, put_constant, put_jump};
use super::instruction::{Instruction, InstructionSet, Operand, Shape, gap, window};
use super::labels::{Labels, Marks};
use super::tokens::{self, Token};
use crate::addresses::{self, Mention};
use crate::runs::Run;
use crate::tally::Tally;

/// A longer jump leaves its function, and an address names its target better than a count of labels.
const MAX_LOCAL_JUMP: usize = 1 << 16;

/// The encoder's steps for one instruction set.
pub struct Passes {
    survey: fn(&[u8], u32, &mut Tally<Shape>) -> Labels,
    likeness: fn(Shape) -> u64,
    disassemble: Disassemble,
}

type Disassemble = fn(&[u8], u32, &Labels, &tokens::Writer, &mut Streams<Vec<u8>>);

impl Passes {
    pub fn of<I: InstructionSet>() -> Self {
        Self { survey: survey::<I>, likeness: I::likeness, disassemble: disassemble::<I> }
    }
}

/// Sorts the `runs` of code in `block` into `out`. Returns `None` if there are none.
pub fn take_apart(block: &[u8], runs: &[(&Run, Passes)], out: &mut Streams<Vec<u8>>) -> Option<()> {
    let (_, longest) = runs.iter().max_by_key(|(run, _)| run.range.len())?;
    let mut uses = Tally::new(block.len());
    let survey =
        |(run, passes): &(&Run, Passes)| (passes.survey)(&block[run.range.clone()], run.address, &mut uses);
    let labels: Vec<_> = runs.iter().map(survey).collect();
    let dictionary = tokens::Writer::new(uses, longest.likeness, &mut out.dictionary);
    for ((run, passes), labels) in runs.iter().zip(labels) {
        (passes.disassemble)(&block[run.range.clone()], run.address, &labels, &dictionary, out);
    }
    Some(())
}

/// Adds the shapes of `code` to `uses`, and returns its labels.
fn survey<I: InstructionSet>(code: &[u8], address: u32, uses: &mut Tally<Shape>) -> Labels {
    let (mut starts, mut targets) = (Marks::new(code.len()), Marks::new(code.len()));
    for (at, piece) in Pieces::<I>::new(code, address) {
        starts.set(at);
        if let Piece::Instruction(Instruction { shape, operand, .. }) = piece {
            uses.add(shape);
            if matches!(shape.operand(), Operand::Jump | Operand::ShortJump)
                && let Some(target) = local_target(at, operand.wrapping_sub(address))
            {
                targets.set(target);
            }
        }
    }
    Labels::new(&starts, &targets)
}

/// Appends `code` to the streams.
fn disassemble<I: InstructionSet>(
    code: &[u8],
    address: u32,
    labels: &Labels,
    dictionary: &tokens::Writer,
    out: &mut Streams<Vec<u8>>,
) {
    let (mut functions, mut data) = (Vec::new(), Vec::new());
    let (mut fillers, mut last_label) = (Fillers::default(), 0);
    for (at, piece) in Pieces::<I>::new(code, address) {
        if let Some(number) = labels.number(at) {
            dictionary.put(Token::Label, &mut out.tokens);
            last_label = number;
        }
        let Instruction { shape, operand, immediate } = match piece {
            Piece::Instruction(instruction) => instruction,
            Piece::Filler { alignment, len } => {
                dictionary.put(Token::Align(alignment), &mut out.tokens);
                fillers.put(&mut out.fillers, &code[at..at + len]);
                continue;
            }
        };
        dictionary.put(Token::Shape(shape), &mut out.tokens);
        let mention = (operand, address.wrapping_add(at as u32));
        match shape.operand() {
            Operand::None => {}
            Operand::Byte => out.tokens.push(operand as u8),
            Operand::Wide => put_constant(&mut out.offsets, operand),
            Operand::Data => data.push(mention),
            Operand::Call => functions.push(mention),
            kind @ (Operand::Jump | Operand::ShortJump) => {
                let label = local_target(at, operand.wrapping_sub(address)).and_then(|at| labels.number(at));
                let codes = if kind == Operand::Jump { &mut out.jumps } else { &mut out.short_jumps };
                put_jump(codes, &mut out.far_jumps, label.map(|label| label - last_label));
                if label.is_none() {
                    functions.push(mention);
                }
            }
        }
        match shape.immediate_len() {
            0 => {}
            1 => out.tokens.push(immediate as u8),
            _ => put_constant(&mut out.immediates, immediate),
        }
    }
    for (pairs, streams) in [(functions, &mut out.functions), (data, &mut out.data)] {
        let mention =
            |&(target, origin): &(u32, u32)| Mention { target: target.into(), origin: origin.into() };
        addresses::write(pairs.iter().map(mention), code.len(), streams);
    }
}

#[inline]
fn local_target(from: usize, offset: u32) -> Option<usize> {
    Some(offset as usize).filter(|target| target.abs_diff(from) <= MAX_LOCAL_JUMP)
}

enum Piece {
    Instruction(Instruction),
    Filler { alignment: u32, len: usize },
}

/// Walks through code, giving each piece with its offset. The last instruction may be completed with zeros.
struct Pieces<'a, I> {
    code: &'a [u8],
    address: u32,
    at: usize,
    instruction_set: PhantomData<I>,
}

impl<'a, I> Pieces<'a, I> {
    fn new(code: &'a [u8], address: u32) -> Self {
        Self { code, address, at: 0, instruction_set: PhantomData }
    }
}

impl<I: InstructionSet> Iterator for Pieces<'_, I> {
    type Item = (usize, Piece);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (at, address) = (self.at, self.address.wrapping_add(self.at as u32));
        let rest = self.code.get(at..).filter(|rest| !rest.is_empty())?;
        if let Some(alignment) = I::alignment(rest, address) {
            let len = gap(address, alignment);
            self.at += len;
            return Some((at, Piece::Filler { alignment, len }));
        }
        let instruction = I::parse(&window(rest), address);
        self.at += I::len(instruction.shape);
        Some((at, Piece::Instruction(instruction)))
    }
}
