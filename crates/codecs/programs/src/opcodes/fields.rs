//! How constants, jumps and filler are written, each beside the way that it is read.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_varint, unzigzag, zigzag};

use super::x86::TRAP;

/// Constants from `-NEGATIVE_CONSTANTS` up take two bytes, as long as the first is not `LONG_CONSTANT`.
const NEGATIVE_CONSTANTS: u32 = 0x1000;
const LONG_CONSTANT: u8 = 0xFF;

/// Most 32-bit constants are small. The high byte goes first, as it says most about the rest.
#[inline]
pub fn put_constant(out: &mut Vec<u8>, value: u32) {
    match value.wrapping_add(NEGATIVE_CONSTANTS).to_be_bytes() {
        [0, 0, high, low] if high != LONG_CONSTANT => out.extend([high, low]),
        _ => {
            out.push(LONG_CONSTANT);
            out.extend(value.to_be_bytes());
        }
    }
}

#[inline]
pub fn read_constant(input: &mut Cursor) -> Result<u32, DecodeError> {
    Ok(match input.u8()? {
        LONG_CONSTANT => u32::from_be_bytes(input.array()?),
        high => u32::from_be_bytes([0, 0, high, input.u8()?]).wrapping_sub(NEGATIVE_CONSTANTS),
    })
}

const MANY_LABELS: u8 = 0xFE;
const NO_LABEL: u8 = 0xFF;

/// Writes how many labels a jump passes, or that it lands on none.
#[inline]
pub fn put_jump(codes: &mut Vec<u8>, overflow: &mut Vec<u8>, distance: Option<i64>) {
    match distance.map(zigzag) {
        Some(code) if code < MANY_LABELS.into() => codes.push(code as u8),
        Some(code) => {
            codes.push(MANY_LABELS);
            put_varint(overflow, code);
        }
        None => codes.push(NO_LABEL),
    }
}

#[inline]
pub fn read_jump(codes: &mut Cursor, overflow: &mut Cursor) -> Result<Option<i64>, DecodeError> {
    Ok(match codes.u8()? {
        NO_LABEL => None,
        MANY_LABELS => Some(overflow.signed()?),
        code => Some(unzigzag(code.into())),
    })
}

const SAME_FILLER: u8 = 0;
const TRAPS: u8 = 1;
const NEW_FILLER: u8 = 2;

/// The last filler of each length. An assembler has one way to fill each gap, and linkers fill with traps.
#[derive(Default)]
pub struct Fillers([[u8; 16]; 16]);

impl Fillers {
    pub fn put(&mut self, out: &mut Vec<u8>, filler: &[u8]) {
        let last = &mut self.0[filler.len()][..filler.len()];
        if filler == last {
            out.push(SAME_FILLER);
        } else if filler.iter().all(|&byte| byte == TRAP) {
            out.push(TRAPS);
        } else {
            out.push(NEW_FILLER);
            out.extend_from_slice(filler);
            last.copy_from_slice(filler);
        }
    }

    /// The next filler, which is `len` bytes long: under 16.
    pub fn read(&mut self, input: &mut Cursor, len: usize) -> Result<&[u8], DecodeError> {
        let last = &mut self.0[len][..len];
        match input.u8()? {
            SAME_FILLER => {}
            TRAPS => return Ok(&[TRAP; 16][..len]),
            NEW_FILLER => last.copy_from_slice(input.take(len)?),
            _ => return Err(DecodeError::Corrupt("unknown kind of filler")),
        }
        Ok(last)
    }
}
