//! Values that are spelt out, because nothing guessed them.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::channel::{Channel, TERMINATOR};
use crate::decimal::{self, Decimal, MAX_PLACES, power_of_ten};
use crate::format::value::{Slice, Value};
use crate::number::{Numbers, flag, tree};

/// How a value is spelt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Class {
    #[default]
    Integer,
    /// An integer that the column's unit divides.
    Multiple,
    Decimal,
    Real,
    /// Text with no [`TERMINATOR`] in it.
    Line,
    Text,
    Blob,
    Null,
}

const CLASS_BITS: u32 = 3;
const CLASSES: [Class; 1 << CLASS_BITS] = {
    use Class::*;
    [Integer, Multiple, Decimal, Real, Line, Text, Blob, Null]
};

/// The model of one column's literals.
#[derive(Default)]
pub struct Literals {
    column: usize,
    unit: i64,
    class: Class,
    /// For each last class, a tree of the next. The root's place says whether the two are the same.
    classes: [[Counter; CLASSES.len()]; CLASSES.len()],
    /// These go by whether the row is tied with that above.
    integers: [Numbers; 2],
    shared_lens: [Numbers; 2],
    places: Numbers,
    digits: Numbers,
    lens: Numbers,
}

impl Literals {
    pub fn new(column: usize, unit: u32) -> Self {
        Self { column, unit: unit.max(1).into(), ..Self::default() }
    }

    /// Codes `value` as it differs from `base`.
    pub fn code<C: Channel>(
        &mut self,
        channel: &mut C,
        value: Value,
        base: Value,
        is_tied: bool,
    ) -> Result<Value, DecodeError> {
        let (class, number) =
            if C::Coder::DECODES { Default::default() } else { self.spell(value, channel.heap()) };
        let coder = channel.coder();
        let counters = &mut self.classes[self.class as usize];
        if !flag(coder, &mut counters[0], class == self.class) {
            self.class = CLASSES[tree(coder, counters, class as usize, CLASS_BITS)];
        }

        let integers = &mut self.integers[usize::from(is_tied)];
        Ok(match self.class {
            Class::Null => Value::Null,
            Class::Integer => Value::Integer(code_from(coder, integers, number.digits, scaled(base, 0))),
            Class::Multiple => {
                let multiple = code_from(coder, integers, number.digits, scaled(base, 0) / self.unit);
                Value::Integer(multiple.wrapping_mul(self.unit))
            }
            Class::Decimal => {
                let places = self.places.code_len(coder, number.places, MAX_PLACES)?;
                let digits = code_from(coder, &mut self.digits, number.digits, scaled(base, places));
                if C::Coder::DECODES { Value::Real(Decimal { digits, places }.to_bits()) } else { value }
            }
            Class::Real => Value::Real(channel.real(self.column, number.digits as u64)?),
            Class::Line | Class::Text => Value::Text(self.code_string(channel, value, base, is_tied)?),
            Class::Blob => Value::Blob(self.code_string(channel, value, base, is_tied)?),
        })
    }

    /// The class of `value`, and the number that stands for it if it is not a string.
    #[inline]
    fn spell(&self, value: Value, heap: &[u8]) -> (Class, Decimal) {
        let whole = |digits| Decimal { digits, places: 0 };
        match value {
            Value::Null => (Class::Null, whole(0)),
            Value::Integer(integer) if self.unit > 1 && integer % self.unit == 0 => {
                (Class::Multiple, whole(integer / self.unit))
            }
            Value::Integer(integer) => (Class::Integer, whole(integer)),
            Value::Real(bits) => match Decimal::of(bits) {
                Some(decimal) => (Class::Decimal, decimal),
                None => (Class::Real, whole(bits as i64)),
            },
            Value::Text(text) if text.bytes(heap).contains(&TERMINATOR) => (Class::Text, whole(0)),
            Value::Text(_) => (Class::Line, whole(0)),
            Value::Blob(_) => (Class::Blob, whole(0)),
        }
    }

    fn code_string<C: Channel>(
        &mut self,
        channel: &mut C,
        value: Value,
        base: Value,
        is_tied: bool,
    ) -> Result<Slice, DecodeError> {
        let string = value.string();
        let mut prefix = base.string();
        if prefix.len() > 0 {
            let heap = channel.heap();
            let pairs = string.bytes(heap).iter().zip(prefix.bytes(heap));
            let shared_len = pairs.take_while(|(left, right)| left == right).count();
            // Zero stands for all of the base, whose length varies.
            let code = if shared_len == prefix.len() { 0 } else { shared_len + 1 };
            let model = &mut self.shared_lens[usize::from(is_tied)];
            if let Some(len) = model.code_len(channel.coder(), code, prefix.len())?.checked_sub(1) {
                prefix = prefix.prefix(len);
            }
        }
        let mut rest_len = None;
        if self.class != Class::Line {
            let len = self.lens.code_len(channel.coder(), string.len(), u32::MAX as usize)?;
            let too_short = DecodeError::Corrupt("a string is shorter than its prefix");
            rest_len = Some(len.checked_sub(prefix.len()).ok_or(too_short)?);
        }
        channel.string(self.column, string, prefix, rest_len)
    }
}

#[inline(always)]
fn code_from(coder: &mut impl Coder, model: &mut Numbers, number: i64, base: i64) -> i64 {
    base.wrapping_add(model.code(coder, number.wrapping_sub(base)))
}

/// `base` with its point moved `places` to the right, to the nearest integer.
#[inline(always)]
fn scaled(base: Value, places: usize) -> i64 {
    match base {
        Value::Integer(integer) => integer.wrapping_mul(power_of_ten(places) as i64),
        Value::Real(bits) => decimal::floor(bits, 2 * power_of_ten(places)).wrapping_add(1) >> 1,
        _ => 0,
    }
}
