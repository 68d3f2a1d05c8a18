//! Bits that are not sound: ancillary data, stuffing, tags, and the remains of damaged frames.

use cinch_coding::paired::Coder;

use super::fields::{Field, FieldCoder, hash};

/// Where the bits lie.
#[derive(Clone, Copy)]
pub enum Source {
    Junk,
    Gap,
    Stuffing,
}

/// Codes `bits` bits, of which the first of `octets` has those that do not make a whole byte.
#[inline(always)]
pub fn code(fields: &mut FieldCoder<impl Coder>, source: Source, mut octets: &mut [u8], bits: usize) {
    let source = source as u32;
    let odd_bits = bits as u32 % 8;
    if odd_bits > 0
        && let Some(first) = octets.split_off_first_mut()
    {
        let contexts = [hash([source, odd_bits]), hash([source, bits.min(64) as u32])];
        *first = fields.bits(Field::OddBits, &contexts, (*first).into(), odd_bits) as u8;
    }
    let len = octets.len();
    let mut history = 0_u32;
    let mut run = 0;
    for (at, octet) in octets.iter_mut().enumerate() {
        let place = hash([source, at.min(24) as u32, (len - at).min(32) as u32]);
        let last = history & 0xFF;
        // Padding is long runs of one byte, which this makes quick.
        let contexts = [hash([source, run.min(32), last]), place, history];
        let value = if fields.flag(Field::Repeat, &contexts, u32::from(*octet) == last) {
            run += 1;
            last
        } else {
            run = 0;
            let contexts = [
                hash([source, at.min(24) as u32]),
                last,
                history & 0xFFFF,
                history,
                place,
                hash([source, at.min(24) as u32, last]),
                hash([source, (len - at).min(3) as u32, last & 7]),
            ];
            fields.bits(Field::Octet, &contexts, (*octet).into(), 8)
        };
        *octet = value as u8;
        history = history << 8 | value;
    }
}
