//! x86 and x86-64 code: each byte in the light of its place in an instruction, and the instructions before.

mod parser;

use super::{Contexts, Filter, Model, View};
use crate::hash::{fold, hash, low_bytes};
use parser::{Field, Parser};

/// Jump targets are remembered by their address modulo this.
const LANDINGS: usize = 4096;
/// Addresses that differ only in this many low bits count as one neighbourhood, about a function long.
const NEIGHBOURHOOD_BITS: u32 = 10;

/// Makes the targets of calls and of references to data absolute, with their top byte first.
///
/// The parser never looks inside these fields, so it finds the same ones in both directions.
pub fn filter(filter: Filter, code: &mut [u8], address: u32, is_64_bit: bool) {
    let mut parser = Parser::default();
    for position in 0..code.len() {
        if matches!(parser.field, Field::Call | Field::Global)
            && parser.taken == 0
            && let Some(field) = code[position..].first_chunk_mut()
        {
            let end = address.wrapping_add(position as u32).wrapping_add(4);
            *field = match filter {
                Filter::Apply => u32::from_le_bytes(*field).wrapping_add(end).to_be_bytes(),
                Filter::Undo => u32::from_be_bytes(*field).wrapping_sub(end).to_le_bytes(),
            };
        }
        if parser.push(code[position], is_64_bit) {
            parser = Parser::default();
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Instruction {
    /// A hash of all its bytes, but for the distance of a jump.
    whole: u64,
    /// A hash of its bytes up to any displacement or immediate.
    shape: u64,
    opcode: u64,
}

#[derive(Default)]
pub struct X86 {
    is_64_bit: bool,
    /// Of the next byte.
    address: u32,
    parser: Parser,
    current: Instruction,
    /// The latest first.
    earlier: [Instruction; 3],
    /// The bytes so far of this field, the latest lowest.
    value: u64,
    /// The last two values of each kind of field, the latest first.
    values: [[u64; 2]; Field::COUNT],
    /// The last displacement from each base register.
    displacements: [u64; 16],
    /// The registers of the last two ModRM bytes, the latest lowest.
    registers: u16,
    /// Different targets of recent jumps, the latest first.
    targets: [u32; 3],
    landings: Vec<u32>,
}

impl X86 {
    pub fn new(is_64_bit: bool) -> Self {
        Self { is_64_bit, landings: vec![0; LANDINGS], ..Self::default() }
    }

    /// Three contexts that suit the kind of field. `here` is the context of the instruction so far.
    fn field_contexts(&self, place: u64, here: u64) -> [u64; 3] {
        let parser = &self.parser;
        let field = hash([place, parser.len.into(), self.value]);
        let [last, before_last] = self.values[parser.field as usize];
        let end = self.address.wrapping_add((parser.len - parser.taken).into());
        let neighbourhood = u64::from(self.address >> NEIGHBOURHOOD_BITS);
        match parser.field {
            // The byte that would lead to each recent target.
            Field::Jump => self.targets.map(|target| {
                let distance = target.wrapping_sub(end).to_le_bytes();
                hash([place, parser.len.into(), distance[usize::from(parser.taken)].into()])
            }),
            Field::Call | Field::Global => {
                let unseen_bits = 24 - 8 * parser.taken;
                [hash([field, last >> unseen_bits]), hash([field, (end >> unseen_bits).into()]), field]
            }
            Field::Displacement => [
                hash([field, last]),
                hash([field, self.displacements[parser.base()]]),
                hash([field, parser.base() as u64, neighbourhood]),
            ],
            Field::Immediate => [hash([field, last]), hash([field, last, before_last]), field],
            Field::Opcode | Field::Vector | Field::ModRm | Field::Sib => [
                hash([here, (self.registers & 0xFF).into()]),
                hash([place, parser.rex.into(), parser.opcode.into(), self.registers.into()]),
                hash([here, neighbourhood]),
            ],
        }
    }

    /// Takes in a whole field, which `parser` was reading.
    fn observe_field(&mut self, parser: Parser, value: u64) {
        let values = &mut self.values[parser.field as usize];
        *values = [value, values[0]];
        match parser.field {
            Field::Jump => return self.observe_jump(parser.len, value),
            Field::Displacement => self.displacements[parser.base()] = value,
            Field::ModRm => {
                let registers = value as u8 & 0x3F | (parser.rex & 1) << 6 | (parser.rex & 4) << 5;
                self.registers = self.registers << 8 | u16::from(registers);
            }
            _ => {}
        }
        self.current.whole = fold(self.current.whole, value);
        if parser.field <= Field::Sib {
            self.current.shape = self.current.whole;
        }
    }

    fn observe_jump(&mut self, len: u8, value: u64) {
        let distance = if len == 1 { (value as i8).into() } else { (value as i32).swap_bytes() };
        let target = self.address.wrapping_add_signed(distance);
        self.landings[target as usize % LANDINGS] = target;
        let replaced = self.targets.iter().position(|&known| known == target).unwrap_or(2);
        self.targets.copy_within(..replaced, 1);
        self.targets[0] = target;
    }
}

impl Model for X86 {
    fn start(&mut self, address: u32) {
        (self.address, self.parser, self.current, self.value) =
            (address, Parser::default(), Instruction::default(), 0);
    }

    fn contexts(&self, view: &View) -> Contexts {
        let Self { parser, current, earlier: [first, second, third], .. } = self;
        let place = parser.field as u8 * 4 + parser.taken.min(3);
        let is_start = current.whole == 0;
        let is_landing = is_start && self.landings[self.address as usize % LANDINGS] == self.address;
        let here = hash([current.whole, self.value, is_landing.into()]);
        let by_field = self.field_contexts(place.into(), here);
        let hashes = [
            here,
            hash([here, first.opcode]),
            hash([here, first.shape]),
            hash([here, first.whole]),
            hash([here, first.shape, second.shape]),
            hash([here, first.opcode, second.opcode, third.opcode]),
            hash([here, second.whole]),
            hash([place.into(), low_bytes(view.recent, 2)]),
            by_field[0],
            by_field[1],
            by_field[2],
            hash([place.into(), view.expected]),
        ];
        let sets = [
            place << 2 | u8::from(is_start) << 1 | u8::from(is_landing || parser.len == 4),
            if is_start { first.opcode as u8 } else { parser.opcode },
        ];
        Contexts { hashes, sets }
    }

    fn observe(&mut self, byte: u8) {
        let before = self.parser;
        let is_over = self.parser.push(byte, self.is_64_bit);
        self.address = self.address.wrapping_add(1);
        self.value = self.value << 8 | u64::from(byte);
        if before.taken + 1 == before.len {
            let value = std::mem::take(&mut self.value);
            self.observe_field(before, value);
        }
        if is_over {
            let opcode = u16::from_be_bytes([self.parser.map, self.parser.opcode]).into();
            self.earlier = [Instruction { opcode, ..self.current }, self.earlier[0], self.earlier[1]];
            (self.parser, self.current) = (Parser::default(), Instruction::default());
        }
    }
}
