//! An instruction as a shape, which recurs, and up to two numbers, which vary.

/// The bytes at which an instruction starts. None is longer.
pub type Window = [u8; 16];

/// What kind of number an instruction's operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    None,
    /// A constant that fits in a byte.
    Byte,
    /// A constant that may not.
    Wide,
    /// The address of data.
    Data,
    /// The address of a function.
    Call,
    /// The target of a jump.
    Jump,
    /// The target of a jump that cannot reach far.
    ShortJump,
}

/// What is left of an instruction without its numbers: a head of up to seven bytes, and above it a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape(u64);

impl Shape {
    /// Takes the low `head_len` bytes of `head`. `immediate_len` is 0, 1, 2 or 4.
    #[inline]
    pub fn new(head: u64, head_len: usize, operand: Operand, immediate_len: usize) -> Self {
        let descriptor = head_len as u64 | (operand as u64) << 3 | (immediate_len.min(3) as u64) << 6;
        Self(head & ((1 << (8 * head_len)) - 1) | descriptor << 56)
    }

    /// The shape with this descriptor and head, which must be as long as the descriptor says.
    pub fn from_parts(descriptor: u8, head: u64) -> Self {
        Self(head | u64::from(descriptor) << 56)
    }

    /// The head's length in bits 0 to 2, the operand in bits 3 to 5, and the immediate's length above.
    #[inline]
    pub fn descriptor(self) -> u8 {
        (self.0 >> 56) as u8
    }

    #[inline]
    pub fn head(self) -> u64 {
        self.0 << 8 >> 8
    }

    #[inline]
    pub fn head_len(self) -> usize {
        usize::from(self.descriptor() & 7)
    }

    #[inline]
    pub fn operand(self) -> Operand {
        use Operand::*;
        [None, Byte, Wide, Data, Call, Jump, ShortJump, None][usize::from(self.descriptor() >> 3 & 7)]
    }

    #[inline]
    pub fn immediate_len(self) -> usize {
        [0, 1, 2, 4][usize::from(self.descriptor() >> 6)]
    }
}

/// One instruction, independent of where it stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub shape: Shape,
    /// A constant, or an absolute address.
    pub operand: u32,
    /// A constant that follows the operand.
    pub immediate: u32,
}

/// A machine's way to spell instructions. Any bytes parse, and assemble again to the same bytes.
pub trait InstructionSet {
    /// The instruction that starts `bytes`, which are loaded at `address`.
    fn parse(bytes: &Window, address: u32) -> Instruction;

    /// The length of an instruction of this shape.
    fn len(shape: Shape) -> usize;

    /// The bytes of `instruction` when it stands at `address`, followed by anything.
    fn assemble(instruction: Instruction, address: u32) -> Window;

    /// A key that sorts like shapes together.
    fn likeness(shape: Shape) -> u64;

    /// If `code` starts with filler up to a multiple of 16 or else of 8, that multiple.
    fn alignment(code: &[u8], address: u32) -> Option<u32>;
}

/// The start of `code`, padded with zeros.
#[inline]
pub fn window(code: &[u8]) -> Window {
    let padded = || std::array::from_fn(|at| code.get(at).copied().unwrap_or(0));
    code.first_chunk().copied().unwrap_or_else(padded)
}

/// The distance from `address` up to a multiple of `alignment`.
#[inline]
pub fn gap(address: u32, alignment: u32) -> usize {
    (address.wrapping_neg() % alignment) as usize
}
