//! Tells which part of an x86 instruction each byte is. It accepts any bytes.

/// What follows each one-byte opcode, sixteen to a row.
///
/// `.` nothing; `p` it is a prefix; `b`, `w`, `z`, `e` an immediate of 1, 2, 2 or 4, and 3 bytes; `v` as `z`,
/// or 8 bytes; `a` an address; `j`, `J` a jump of 1 and 4 bytes; `c` a call; `m` a ModRM byte; `B`, `Z` that,
/// then as `b` and `z`; `t`, `T` as `B` and `Z` for `TEST`, and otherwise as `m`.
const ONE_BYTE: &[u8; 256] = b"\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    mmmmbzp.mmmmbzp.\
    mmmmbzp.mmmmbzp.\
    ................\
    ................\
    ..mmppppzZbB....\
    jjjjjjjjjjjjjjjj\
    BZBBmmmmmmmmmmmm\
    ................\
    aaaa....bz......\
    bbbbbbbbvvvvvvvv\
    BBw.mmBZe.w..b..\
    mmmmbb..mmmmmmmm\
    jjjjbbbbcJ.j....\
    p.pp..tT......mm";

/// The same for the opcodes after `0F`.
const TWO_BYTE: &[u8; 256] = b"\
    mmmm.........m.B\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    ................\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    BBBBmmm.mmmmmmmm\
    JJJJJJJJJJJJJJJJ\
    mmmmmmmmmmmmmmmm\
    ...mBm.....mBmmm\
    mmmmmmmmmmBmmmmm\
    mmBmBBBm........\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm";

/// A part of an instruction. The numbers go into contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    /// A prefix, an escape or an opcode.
    Opcode,
    /// The payload of a VEX or EVEX prefix.
    Vector,
    ModRm,
    Sib,
    Displacement,
    Immediate,
    /// The distance of a jump.
    Jump,
    /// The distance of a call.
    Call,
    /// The distance from the instruction to its data.
    Global,
}

impl Field {
    pub const COUNT: usize = Self::Global as usize + 1;
}

/// The state within one instruction.
#[derive(Clone, Copy, Debug)]
pub struct Parser {
    /// What the next byte belongs to.
    pub field: Field,
    /// That field's length, and how many of its bytes have gone by.
    pub len: u8,
    pub taken: u8,
    /// 0 for one-byte opcodes, 1 after `0F`, 2 after `0F 38`, and 3 after `0F 3A`.
    pub map: u8,
    pub opcode: u8,
    pub modrm: u8,
    pub rex: u8,
    has_size_prefix: bool,
    immediate_len: u8,
}

impl Default for Parser {
    fn default() -> Self {
        Self {
            field: Field::Opcode,
            len: 1,
            taken: 0,
            map: 0,
            opcode: 0,
            modrm: 0,
            rex: 0,
            has_size_prefix: false,
            immediate_len: 0,
        }
    }
}

impl Parser {
    /// The number of the register in the low bits of the ModRM byte.
    pub fn base(&self) -> usize {
        (self.modrm & 7 | (self.rex & 1) << 3).into()
    }

    /// Takes in a byte, and returns whether it ends the instruction. The caller then starts a new parser.
    pub fn push(&mut self, byte: u8, is_64_bit: bool) -> bool {
        self.taken += 1;
        if self.field == Field::Vector && self.taken == 1 && self.len > 1 {
            self.map = byte & 3;
        }
        match self.field {
            _ if self.taken < self.len => false,
            Field::Opcode => self.push_opcode(byte, is_64_bit),
            Field::Vector => self.expect(Field::Opcode, 1),
            Field::ModRm => self.push_modrm(byte, is_64_bit),
            Field::Sib => self.expect_displacement(byte),
            Field::Displacement | Field::Global => self.expect(Field::Immediate, self.immediate_len),
            Field::Immediate | Field::Jump | Field::Call => true,
        }
    }

    /// Moves on to a field of `len` bytes. With none, the instruction is over.
    fn expect(&mut self, field: Field, len: u8) -> bool {
        (self.field, self.len, self.taken) = (field, len, 0);
        len == 0
    }

    fn escape(&mut self, map: u8, field: Field, len: u8) -> bool {
        self.map = map;
        self.expect(field, len)
    }

    fn push_opcode(&mut self, byte: u8, is_64_bit: bool) -> bool {
        self.opcode = byte;
        match (self.map, byte) {
            (0, 0x0F) => return self.escape(1, Field::Opcode, 1),
            (1, 0x38) => return self.escape(2, Field::Opcode, 1),
            (1, 0x3A) => return self.escape(3, Field::Opcode, 1),
            (0, 0xC5) if is_64_bit => return self.escape(1, Field::Vector, 1),
            (0, 0xC4) if is_64_bit => return self.escape(1, Field::Vector, 2),
            (0, 0x62) if is_64_bit => return self.escape(1, Field::Vector, 3),
            (0, 0x40..=0x4F) if is_64_bit => {
                self.rex = byte;
                return self.expect(Field::Opcode, 1);
            }
            (0, 0x66) => self.has_size_prefix = true,
            _ => {}
        }
        let form = self.form();
        let full_len = if self.has_size_prefix { 2 } else { 4 };
        self.immediate_len = match form {
            b'b' | b'B' | b't' => 1,
            b'w' => 2,
            b'e' => 3,
            b'v' if self.rex & 8 != 0 => 8,
            b'z' | b'Z' | b'T' | b'v' => full_len,
            b'a' => 4 << u8::from(is_64_bit),
            _ => 0,
        };
        match form {
            b'p' => self.expect(Field::Opcode, 1),
            b'j' => self.expect(Field::Jump, 1),
            b'J' => self.expect(Field::Jump, 4),
            b'c' => self.expect(Field::Call, 4),
            b'm' | b'B' | b'Z' | b't' | b'T' => self.expect(Field::ModRm, 1),
            _ => self.expect(Field::Immediate, self.immediate_len),
        }
    }

    fn form(&self) -> u8 {
        let opcode = usize::from(self.opcode);
        [ONE_BYTE[opcode], TWO_BYTE[opcode], b'm', b'B'][usize::from(self.map)]
    }

    fn push_modrm(&mut self, byte: u8, is_64_bit: bool) -> bool {
        self.modrm = byte;
        if matches!(self.form(), b't' | b'T') && byte >> 3 & 7 > 1 {
            self.immediate_len = 0;
        }
        match (byte >> 6, byte & 7) {
            (0..=2, 4) => self.expect(Field::Sib, 1),
            (0, 5) if is_64_bit => self.expect(Field::Global, 4),
            _ => self.expect_displacement(byte),
        }
    }

    /// The low three bits of `base` name the base register.
    fn expect_displacement(&mut self, base: u8) -> bool {
        match (self.modrm >> 6, base & 7) {
            (1, _) => self.expect(Field::Displacement, 1),
            (2, _) | (0, 5) => self.expect(Field::Displacement, 4),
            _ => self.expect(Field::Immediate, self.immediate_len),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn len(bytes: &[u8], is_64_bit: bool) -> Option<usize> {
        let mut parser = Parser::default();
        bytes.iter().position(|&byte| parser.push(byte, is_64_bit)).map(|last| last + 1)
    }

    #[test]
    fn instructions_end_where_an_assembler_ends_them() {
        let instructions: [&[u8]; 10] = [
            &[0xC3],                               // ret
            &[0x48, 0x8B, 0x44, 0x24, 0x08],       // mov rax, [rsp + 8]
            &[0x83, 0x3D, 0x10, 0x20, 0, 0, 0x01], // cmp dword [rip + 0x2010], 1
            &[0x8B, 0x04, 0x85, 0, 0x10, 0, 0],    // mov eax, [rax * 4 + 0x1000]
            &[0x66, 0xF7, 0xC1, 0x34, 0x12],       // test cx, 0x1234
            &[0xF7, 0xD8],                         // neg eax
            &[0x48, 0xB8, 1, 2, 3, 4, 5, 6, 7, 8], // mov rax, imm64
            &[0x0F, 0x85, 0x40, 0x01, 0, 0],       // jne
            &[0xC4, 0xE3, 0x7D, 0x18, 0xC1, 0x01], // vinsertf128 ymm0, ymm0, xmm1, 1
            &[0x62, 0xF1, 0x7C, 0x48, 0x28, 0xC1], // vmovaps zmm0, zmm1
        ];
        for bytes in instructions {
            assert_eq!(len(bytes, true), Some(bytes.len()), "{bytes:02X?}");
        }
        assert_eq!(len(&[0x48, 0xC3], false), Some(1), "dec eax, and no prefix");
    }
}
