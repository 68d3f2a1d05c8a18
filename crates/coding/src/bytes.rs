//! Varints, and a cursor that cannot read past its end.

use byteorder::ByteOrder;
use cinch_codec::DecodeError;

/// Appends `value` seven bits at a time, lowest first; a byte's top bit says that more follow.
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends `value` as the varint of its [`zigzag`].
pub fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, zigzag(value));
}

/// Appends `bytes` after their length as a varint.
pub fn put_prefixed(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Maps 0, -1, 1, -2, … to 0, 1, 2, 3, ….
#[inline]
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// Undoes [`zigzag`].
#[inline]
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Reads fields from the front of a slice.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// Starts at the first byte of `data`.
    pub fn new(data: &'a [u8]) -> Self {
        Self(data)
    }

    /// What has not been read.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    /// Whether everything has been read.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Fails unless everything has been read.
    pub fn finish(self) -> Result<(), DecodeError> {
        if self.is_empty() { Ok(()) } else { Err(DecodeError::Corrupt("there are bytes left over")) }
    }

    /// The next `len` bytes.
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..len).ok_or(DecodeError::Truncated)
    }

    /// The next `N` bytes.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (&array, rest) = self.0.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(array)
    }

    /// The next byte.
    #[inline]
    pub fn u8(&mut self) -> Result<u8, DecodeError> {
        self.0.split_off_first().copied().ok_or(DecodeError::Truncated)
    }

    /// The next two bytes, in byte order `B`.
    #[inline]
    pub fn u16<B: ByteOrder>(&mut self) -> Result<u16, DecodeError> {
        self.take(2).map(B::read_u16)
    }

    /// The next four bytes, in byte order `B`.
    #[inline]
    pub fn u32<B: ByteOrder>(&mut self) -> Result<u32, DecodeError> {
        self.take(4).map(B::read_u32)
    }

    /// The next eight bytes, in byte order `B`.
    #[inline]
    pub fn u64<B: ByteOrder>(&mut self) -> Result<u64, DecodeError> {
        self.take(8).map(B::read_u64)
    }

    /// What [`put_varint`] wrote.
    #[inline]
    pub fn varint(&mut self) -> Result<u64, DecodeError> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.u8()?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(DecodeError::Corrupt("a varint is over 64 bits"))
    }

    /// A varint that must not exceed `max`: the way to read any length or count.
    #[inline]
    pub fn length(&mut self, max: usize) -> Result<usize, DecodeError> {
        let length = usize::try_from(self.varint()?).ok().filter(|&length| length <= max);
        length.ok_or(DecodeError::Corrupt("a length or count is out of range"))
    }

    /// What [`put_signed`] wrote.
    #[inline]
    pub fn signed(&mut self) -> Result<i64, DecodeError> {
        self.varint().map(unzigzag)
    }

    /// What [`put_prefixed`] wrote.
    #[inline]
    pub fn prefixed(&mut self) -> Result<&'a [u8], DecodeError> {
        let len = self.length(usize::MAX)?;
        self.take(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_are_unsigned_leb128() {
        let mut out = Vec::new();
        put_varint(&mut out, 624_485);
        put_signed(&mut out, i64::MIN);
        assert_eq!(out[..3], [0xE5, 0x8E, 0x26]);
        let mut cursor = Cursor::new(&out);
        assert_eq!((cursor.varint(), cursor.signed()), (Ok(624_485), Ok(i64::MIN)));
        assert_eq!(cursor.varint(), Err(DecodeError::Truncated));
    }

    #[test]
    fn a_varint_over_64_bits_is_refused() {
        assert!(matches!(Cursor::new(&[0xFF; 11]).varint(), Err(DecodeError::Corrupt(_))));
    }
}
