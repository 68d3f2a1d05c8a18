//! One integer of a record, and how it is predicted from the records before.

use cinch_codec::{DecodeError, Endian};
use cinch_coding::bytes::{unzigzag, zigzag};

/// The greatest number of times that differences are taken.
pub(super) const MAX_ORDER: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Field {
    /// 1, 2, 4 or 8 bytes.
    pub width: usize,
    pub endian: Endian,
    /// How many times differences are taken.
    pub order: u8,
}

/// A field's last value, and the change that led to it. Bits above the field's width do not count.
#[derive(Clone, Copy, Default)]
pub(super) struct Trend {
    value: u64,
    slope: u64,
}

impl Field {
    /// A byte that is kept as it is.
    pub const PLAIN: Self = Self { width: 1, endian: Endian::Little, order: 0 };

    pub fn to_byte(self) -> u8 {
        self.width.ilog2() as u8 | u8::from(self.endian == Endian::Big) << 2 | self.order << 3
    }

    pub fn from_byte(byte: u8) -> Result<Self, DecodeError> {
        let endian = if byte & 4 == 0 { Endian::Little } else { Endian::Big };
        let field = Self { width: 1 << (byte & 3), endian, order: byte >> 3 };
        if field.order <= MAX_ORDER {
            Ok(field)
        } else {
            Err(DecodeError::Corrupt("an unknown kind of field"))
        }
    }

    /// Fills `codes` from the field at the start of each of `rows`.
    pub fn encode<'a>(self, trend: &mut Trend, rows: impl Iterator<Item = &'a [u8]>, codes: &mut [u64]) {
        for (row, code) in rows.zip(codes) {
            let value = self.read(row);
            let change = value.wrapping_sub(self.predict(trend)) << self.spare_bits();
            *code = if self.order == 0 { value } else { zigzag(change as i64 >> self.spare_bits()) };
            trend.follow(value);
        }
    }

    /// Undoes [`encode`](Self::encode).
    pub fn decode<'a>(self, trend: &mut Trend, codes: &[u64], rows: impl Iterator<Item = &'a mut [u8]>) {
        for (row, &code) in rows.zip(codes) {
            let value =
                if self.order == 0 { code } else { self.predict(trend).wrapping_add_signed(unzigzag(code)) };
            self.write(value, row);
            trend.follow(value);
        }
    }

    fn predict(self, trend: &Trend) -> u64 {
        trend.value.wrapping_add(if self.order == 2 { trend.slope } else { 0 })
    }

    fn spare_bits(self) -> usize {
        64 - 8 * self.width
    }

    /// Each width has its own arm, so that it is one load and no call.
    #[inline(always)]
    fn read(self, row: &[u8]) -> u64 {
        let mut bytes = [0; 8];
        match self.width {
            1 => bytes[0] = row[0],
            2 => bytes[..2].copy_from_slice(&row[..2]),
            4 => bytes[..4].copy_from_slice(&row[..4]),
            _ => bytes.copy_from_slice(&row[..8]),
        }
        self.reorder(u64::from_le_bytes(bytes))
    }

    #[inline(always)]
    fn write(self, value: u64, row: &mut [u8]) {
        let bytes = self.reorder(value).to_le_bytes();
        match self.width {
            1 => row[0] = bytes[0],
            2 => row[..2].copy_from_slice(&bytes[..2]),
            4 => row[..4].copy_from_slice(&bytes[..4]),
            _ => row[..8].copy_from_slice(&bytes),
        }
    }

    fn reorder(self, value: u64) -> u64 {
        if self.endian == Endian::Big { value.swap_bytes() >> self.spare_bits() } else { value }
    }
}

impl Trend {
    fn follow(&mut self, value: u64) {
        *self = Self { value, slope: value.wrapping_sub(self.value) };
    }
}
