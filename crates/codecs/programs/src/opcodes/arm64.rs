//! AArch64. An instruction is one word: its shape is that word with the bits of its operand cleared.

use super::instruction::{Instruction, InstructionSet, Operand, Shape, Window};

/// The instruction set.
pub struct Arm64;

/// Where an instruction keeps its operand.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    bits: u32,
    operand: Operand,
}

impl Field {
    #[inline]
    fn of(word: u32) -> Self {
        let is = |mask: u32, pattern: u32| word & mask == pattern;
        let (shift, bits, operand) = match () {
            () if is(0x3B00_0000, 0x3900_0000) => (10, 12, Operand::Wide), // LDR, STR
            () if is(0x1F80_0000, 0x1100_0000) => (10, 12, Operand::Wide), // ADD, SUB, CMP
            () if is(0x3A00_0000, 0x2800_0000) => (15, 7, Operand::Wide),  // LDP, STP
            () if is(0x3B20_0000, 0x3800_0000) => (12, 9, Operand::Wide),  // LDUR, STUR and indexed forms
            () if is(0x1F80_0000, 0x1280_0000) => (5, 16, Operand::Wide),  // MOVZ, MOVN, MOVK
            () if is(0xFC00_0000, 0x9400_0000) => (0, 26, Operand::Call),  // BL
            () if is(0xFC00_0000, 0x1400_0000) => (0, 26, Operand::Jump),  // B
            () if is(0xFF00_0000, 0x5400_0000) => (5, 19, Operand::ShortJump), // B.cond
            () if is(0x7E00_0000, 0x3400_0000) => (5, 19, Operand::ShortJump), // CBZ, CBNZ
            () if is(0x7E00_0000, 0x3600_0000) => (5, 14, Operand::ShortJump), // TBZ, TBNZ
            () if is(0x9F00_0000, 0x9000_0000) => (5, 19, Operand::Data),  // ADRP
            () => (0, 0, Operand::None),
        };
        Self { shift, bits, operand }
    }

    #[inline]
    fn mask(self) -> u32 {
        ((1 << self.bits) - 1) << self.shift
    }
}

/// ADRP counts pages, and keeps the count's two low bits apart from the rest.
const PAGE_BITS: u32 = 12;
const LOW_PAGE_SHIFT: u32 = 29;

impl InstructionSet for Arm64 {
    #[inline]
    fn parse(bytes: &Window, address: u32) -> Instruction {
        let word = u128::from_le_bytes(*bytes) as u32;
        let field = Field::of(word);
        let (mut head, value) = (word & !field.mask(), (word & field.mask()) >> field.shift);
        let quadrupled = || ((value << (32 - field.bits)) as i32 >> (30 - field.bits)) as u32;
        let (kind, operand) = match field.operand {
            Operand::Wide if value <= 0xFF => (Operand::Byte, value),
            Operand::None | Operand::Byte | Operand::Wide => (field.operand, value),
            Operand::Call | Operand::Jump | Operand::ShortJump => {
                (field.operand, address.wrapping_add(quadrupled()))
            }
            Operand::Data => {
                head &= !(3 << LOW_PAGE_SHIFT);
                (
                    Operand::Data,
                    (address >> PAGE_BITS).wrapping_add(quadrupled() | word >> LOW_PAGE_SHIFT & 3),
                )
            }
        };
        Instruction { shape: Shape::new(head.into(), 4, kind, 0), operand, immediate: 0 }
    }

    #[inline]
    fn len(_: Shape) -> usize {
        4
    }

    #[inline]
    fn assemble(Instruction { shape, operand, .. }: Instruction, address: u32) -> Window {
        let mut word = shape.head() as u32;
        let field = Field::of(word);
        let value = match field.operand {
            Operand::None | Operand::Byte | Operand::Wide => operand,
            Operand::Call | Operand::Jump | Operand::ShortJump => operand.wrapping_sub(address) >> 2,
            Operand::Data => {
                let pages = operand.wrapping_sub(address >> PAGE_BITS);
                word |= (pages & 3) << LOW_PAGE_SHIFT;
                pages >> 2
            }
        };
        u128::from(word | value << field.shift & field.mask()).to_le_bytes()
    }

    fn likeness(shape: Shape) -> u64 {
        shape.head()
    }

    #[inline]
    fn alignment(_: &[u8], _: u32) -> Option<u32> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operands_are_those_that_a_disassembler_shows() {
        let listing = [
            ("bl 0x5010", 0x9400_0004, Operand::Call, 0x5010),
            ("b 0x4ffc", 0x17FF_FFFF, Operand::Jump, 0x4FFC),
            ("b.ne 0x5008", 0x5400_0041, Operand::ShortJump, 0x5008),
            ("cbz x0, 0x4ff8", 0xB4FF_FFC0, Operand::ShortJump, 0x4FF8),
            ("adrp x1, 0xa000", 0xB000_0021, Operand::Data, 0xA),
            ("ldr x0, [x1, #16]", 0xF940_0820, Operand::Byte, 2),
            ("add x0, x0, #0x123", 0x9104_8C00, Operand::Wide, 0x123),
            ("ret", 0xD65F_03C0, Operand::None, 0),
        ];
        for (text, word, kind, value) in listing {
            let Instruction { shape, operand, .. } = Arm64::parse(&u128::to_le_bytes(word), 0x5000);
            assert_eq!((shape.operand(), operand), (kind, value), "{text}");
        }
    }
}
