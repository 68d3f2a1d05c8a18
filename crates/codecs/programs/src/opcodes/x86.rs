//! x86 and x86-64.
//!
//! A misread instruction costs size and nothing else, which allows shortcuts: every prefix but `66` and REX counts
//! as an instruction of its own, and forms that compilers never emit are not told from those that they do.
//! No decoder parses code, so these tables may change, unlike those of `cm`.

use super::instruction::{Instruction, InstructionSet, Operand, Shape, Window, gap, window};

/// The instruction set, in 32-bit or 64-bit mode.
pub struct X86<const IS_64_BIT: bool>;

const NO_OP: u8 = 0x90;
pub const TRAP: u8 = 0xCC;

/// What follows each opcode, sixteen to a row:
///
/// | | | | |
/// |---|---|---|---|
/// | `.` | nothing | `m` | ModRM |
/// | `b` | 1 byte | `B` | ModRM, 1 byte |
/// | `w` | 2 bytes | `t` | as `B` if ModRM's register is under 2, or else `m` |
/// | `z` | 4 bytes, or 2 after `66` | `Z` | ModRM, then as `z` |
/// | `v` | 8 bytes after REX.W, or else `z` | `T` | as `Z` if ModRM's register is under 2, or else `m` |
/// | `s`, `j`, `c` | a short jump, a jump, a call | `a` | an address as wide as the machine's |
const ONE_BYTE_FORMS: &[u8; 256] = b"\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    ................\
    ................\
    ...m....zZbB....\
    ssssssssssssssss\
    BZBBmmmmmmmmmmmm\
    ................\
    aaaa....bz......\
    bbbbbbbbvvvvvvvv\
    BBw...BZ..w..b..\
    mmmmbb..mmmmmmmm\
    ssssbbbbcj.s....\
    ......tT......mm";

/// The same, for opcodes after `0F`.
const TWO_BYTE_FORMS: &[u8; 256] = b"\
    mmmmm.....m.mm.B\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    ................\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    BBBBmmm.mmmmmmmm\
    jjjjjjjjjjjjjjjj\
    mmmmmmmmmmmmmmmm\
    ...mBmmm...mBmmm\
    mmmmmmmmmmBmmmmm\
    mmBmBBBm........\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm";

impl<const IS_64_BIT: bool> InstructionSet for X86<IS_64_BIT> {
    #[inline(always)]
    fn parse(bytes: &Window, address: u32) -> Instruction {
        let shape = Self::shape(bytes);
        let operand_len = operand_len(shape.operand());
        let fields = (u128::from_le_bytes(*bytes) >> (8 * shape.head_len())) as u64;
        let operand = match shape.operand() {
            Operand::ShortJump => fields as i8 as u32,
            _ => low_bytes(fields, operand_len),
        };
        Instruction {
            shape,
            operand: operand.wrapping_add(Self::base(shape, address)),
            immediate: low_bytes(fields >> (8 * operand_len), shape.immediate_len()),
        }
    }

    #[inline]
    fn len(shape: Shape) -> usize {
        shape.head_len() + operand_len(shape.operand()) + shape.immediate_len()
    }

    #[inline]
    fn assemble(Instruction { shape, operand, immediate }: Instruction, address: u32) -> Window {
        let operand_len = operand_len(shape.operand());
        let operand = low_bytes(operand.wrapping_sub(Self::base(shape, address)).into(), operand_len);
        let fields = u64::from(operand) | u64::from(immediate) << (8 * operand_len);
        (u128::from(shape.head()) | u128::from(fields) << (8 * shape.head_len())).to_le_bytes()
    }

    fn likeness(shape: Shape) -> u64 {
        u64::from(shape.descriptor()) << 56 | shape.head().swap_bytes() >> 8
    }

    #[inline(always)]
    fn alignment(code: &[u8], address: u32) -> Option<u32> {
        if is_filler(code) { Self::filled_alignment(code, address) } else { None }
    }
}

impl<const IS_64_BIT: bool> X86<IS_64_BIT> {
    fn filled_alignment(code: &[u8], address: u32) -> Option<u32> {
        let mut filled = 0;
        while filled < gap(address, 16) && code.get(filled..).is_some_and(is_filler) {
            filled += match code[filled] {
                NO_OP | TRAP => 1,
                _ => Self::len(Self::shape(&window(&code[filled..]))),
            };
        }
        let is_reached = |&alignment: &u32| (1..=filled.min(code.len())).contains(&gap(address, alignment));
        [16, 8].into_iter().find(is_reached)
    }

    /// The head runs from the prefixes to the SIB byte. The displacement is the operand.
    #[inline(always)]
    fn shape(bytes: &Window) -> Shape {
        let is_narrow = bytes[0] == 0x66;
        let mut at = usize::from(is_narrow);
        let has_rex = IS_64_BIT & (bytes[at] & 0xF0 == 0x40);
        let is_wide = has_rex & (bytes[at] & 8 != 0);
        at += usize::from(has_rex);

        let (opcode_end, form) = match bytes[at] {
            0x0F => match bytes[at + 1] {
                0x38 => (at + 3, b'm'),
                0x3A => (at + 3, b'B'),
                opcode => (at + 2, TWO_BYTE_FORMS[usize::from(opcode)]),
            },
            0xC5 if at == 0 => (3, vector_form(1, bytes[2])),
            0xC4 if at == 0 => (4, vector_form(bytes[1], bytes[3])),
            0x62 if at == 0 => (5, vector_form(bytes[1], bytes[4])),
            opcode => (at + 1, ONE_BYTE_FORMS[usize::from(opcode)]),
        };

        let head = u128::from_le_bytes(*bytes) as u64;
        let (modrm, sib) = (bytes[opcode_end], bytes[opcode_end + 1]);
        let plain = |operand, immediate_len| Shape::new(head, opcode_end, operand, immediate_len);
        let addressed = |immediate_len| {
            let (len, operand) = addressing(modrm, sib);
            Shape::new(head, opcode_end + len, operand, immediate_len)
        };
        let full_len = if is_narrow && !is_wide { 2 } else { 4 };
        let is_test = modrm & 0x30 == 0;
        match form {
            b'm' => addressed(0),
            b'B' => addressed(1),
            b'Z' => addressed(full_len),
            b't' => addressed(usize::from(is_test)),
            b'T' => addressed(if is_test { full_len } else { 0 }),
            b's' => plain(Operand::ShortJump, 0),
            b'j' => plain(Operand::Jump, 0),
            b'c' => plain(Operand::Call, 0),
            b'a' if !IS_64_BIT => plain(Operand::Data, 0),
            b'a' => plain(Operand::Wide, 4),
            b'v' if is_wide => plain(Operand::Wide, 4),
            b'z' | b'v' => plain(Operand::None, full_len),
            b'w' => plain(Operand::None, 2),
            b'b' => plain(Operand::None, 1),
            _ => plain(Operand::None, 0),
        }
    }

    /// What the operand of an instruction at `address` is counted from.
    #[inline]
    fn base(shape: Shape, address: u32) -> u32 {
        let is_relative = match shape.operand() {
            Operand::Call | Operand::Jump | Operand::ShortJump => true,
            Operand::Data => IS_64_BIT,
            Operand::None | Operand::Byte | Operand::Wide => false,
        };
        if is_relative { address.wrapping_add(Self::len(shape) as u32) } else { 0 }
    }
}

/// The form of an opcode after a VEX or EVEX prefix, whose `map` byte says which table it is from.
fn vector_form(map: u8, opcode: u8) -> u8 {
    match (map & 7, TWO_BYTE_FORMS[usize::from(opcode)]) {
        (1, form @ (b'.' | b'B')) => form,
        (3, _) => b'B',
        _ => b'm',
    }
}

/// The length of ModRM and SIB together, and the displacement that follows them.
#[inline]
fn addressing(modrm: u8, sib: u8) -> (usize, Operand) {
    let (mode, register) = (modrm >> 6, modrm & 7);
    let has_sib = (mode != 3) & (register == 4);
    let has_no_base = (mode == 0) & (if has_sib { sib & 7 } else { register } == 5);
    let by_mode = [Operand::None, Operand::Byte, Operand::Wide, Operand::None][usize::from(mode)];
    let without_base = if has_sib { Operand::Wide } else { Operand::Data };
    (1 + usize::from(has_sib), if has_no_base { without_base } else { by_mode })
}

#[inline]
fn operand_len(operand: Operand) -> usize {
    match operand {
        Operand::None => 0,
        Operand::Byte | Operand::ShortJump => 1,
        Operand::Wide | Operand::Data | Operand::Call | Operand::Jump => 4,
    }
}

#[inline]
fn low_bytes(value: u64, len: usize) -> u32 {
    (value & ((1 << (8 * len)) - 1)) as u32
}

/// Whether `code` starts with a trap, a no-op, or the prefixes that assemblers stretch a no-op with.
#[inline]
fn is_filler(code: &[u8]) -> bool {
    matches!(
        code,
        [NO_OP | TRAP, ..]
            | [0x0F, 0x1F, ..]
            | [0x66 | 0x2E, 0x0F, 0x1F, ..]
            | [0x66, NO_OP | 0x66 | 0x2E, ..]
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse<const IS_64_BIT: bool>(code: &[u8]) -> (usize, Operand, u32, u32) {
        let Instruction { shape, operand, immediate } = X86::<IS_64_BIT>::parse(&window(code), 0x1000);
        (X86::<IS_64_BIT>::len(shape), shape.operand(), operand, immediate)
    }

    #[test]
    fn instructions_have_the_lengths_that_an_assembler_gave_them() {
        let assembled: [(&str, &[u8]); 11] = [
            ("push r15", b"\x41\x57"),
            ("mov rax, [rsp+8]", b"\x48\x8B\x44\x24\x08"),
            ("mov word [rdi], 1", b"\x66\xC7\x07\x01\x00"),
            ("mov rax, 1 << 56", b"\x48\xB8\0\0\0\0\0\0\0\x01"),
            ("test byte [rbx], 4", b"\xF6\x03\x04"),
            ("neg eax", b"\xF7\xD8"),
            ("jmp [rax*8+0x400000]", b"\xFF\x24\xC5\0\0\x40\0"),
            ("palignr xmm0, xmm1, 8", b"\x66\x0F\x3A\x0F\xC1\x08"),
            ("vzeroupper", b"\xC5\xF8\x77"),
            ("vpermq ymm0, ymm0, 0xD8", b"\xC4\xE3\xFD\x00\xC0\xD8"),
            ("vmovups zmm0, [rdi+64]", b"\x62\xF1\x7C\x48\x10\x47\x01"),
        ];
        for (text, code) in assembled {
            assert_eq!(parse::<true>(code).0, code.len(), "{text}");
        }
    }

    #[test]
    fn addresses_are_counted_from_the_end_of_the_instruction() {
        assert_eq!(parse::<true>(b"\xE8\x10\0\0\0"), (5, Operand::Call, 0x1015, 0));
        assert_eq!(parse::<true>(b"\x75\xFC"), (2, Operand::ShortJump, 0xFFE, 0));
        assert_eq!(parse::<true>(b"\x83\x3D\0\x01\0\0\x09"), (7, Operand::Data, 0x1107, 9));
    }

    #[test]
    fn in_32_bit_mode_data_is_absolute_and_there_is_no_rex() {
        assert_eq!(parse::<false>(b"\x83\x3D\0\x01\0\0\x09"), (7, Operand::Data, 0x100, 9));
        assert_eq!(parse::<false>(b"\x41\x57").0, 1);
    }

    #[test]
    fn filler_counts_only_if_it_reaches_a_boundary() {
        let code = b"\x0F\x1F\x40\x00\x55\x53\x55\x53\x55\x53\x55\x53";
        assert_eq!(
            [12, 4, 10, 0].map(|at| X86::<true>::alignment(code, at)),
            [Some(16), Some(8), None, None]
        );
    }
}
