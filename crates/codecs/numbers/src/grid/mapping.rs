//! The ways in which the words of a section stand for levels.

use std::rc::Rc;

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_signed, put_varint};
use cinch_coding::paired::Coder;

use super::corrections::Corrections;
use super::float::{Floats, Specks};
use super::lattice::Lattice;
use super::residual::{Forecast, Guess, LOG_BITS, Residuals, log};
use super::series::Type;

pub const MAX_PALETTE_LEN: usize = 1 << 13;
/// The bits after the point in the level of an integer, so that a prediction can lie between two.
const FRACTION_BITS: u32 = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mapping {
    /// Integers whose low `shift` bits are zero. Floats taken for integers are on a scale of logarithms.
    Integers {
        shift: u32,
    },
    /// A few values, counted by their places among these rising keys.
    Palette(Rc<[i64]>),
    Floats(Floats),
    Lattice(Lattice),
}

impl Default for Mapping {
    fn default() -> Self {
        Self::Integers { shift: 0 }
    }
}

/// All that is learnt of numbers that are neither fill values nor repeats.
pub struct Statistics {
    residuals: Residuals,
    specks: Specks,
    corrections: Corrections,
}

impl Statistics {
    /// For a series of `count` numbers.
    pub fn new(count: usize) -> Self {
        Self {
            residuals: Residuals::default(),
            specks: Specks::default(),
            corrections: Corrections::new(count),
        }
    }
}

impl Mapping {
    /// The layout and scale of the words, if they are taken for floats.
    pub fn floats(&self) -> Option<Floats> {
        match self {
            Self::Floats(floats) | Self::Lattice(Lattice { floats, .. }) => Some(*floats),
            _ => None,
        }
    }

    pub fn lattice(&self) -> Option<&Lattice> {
        match self {
            Self::Lattice(lattice) => Some(lattice),
            _ => None,
        }
    }

    /// The level of `word`, if it has one.
    #[inline(always)]
    pub fn level(&self, number_type: Type, word: u64) -> Option<i64> {
        match self {
            Self::Integers { shift } => Some(number_type.key(word, *shift) << fraction_bits(number_type)),
            Self::Palette(keys) => Some(place(keys, number_type.key(word, 0)) << fraction_bits(number_type)),
            Self::Floats(floats) | Self::Lattice(Lattice { floats, .. }) => {
                floats.level(number_type.key(word, floats.shift))
            }
        }
    }

    #[inline(always)]
    pub fn guess(&self, number_type: Type, forecast: Forecast) -> Guess {
        match self {
            Self::Integers { .. } | Self::Palette(_) => {
                let bits = fraction_bits(number_type);
                let index = forecast.level.wrapping_add(1 << bits >> 1) >> bits;
                let size = log(forecast.error) - (bits << LOG_BITS) as i32;
                Guess { index, leans_up: forecast.level > index << bits, size }
            }
            Self::Floats(floats) => floats.guess(forecast),
            Self::Lattice(lattice) => lattice.guess(forecast),
        }
    }

    /// Codes `word`, for which this mapping made `guess` of `forecast`.
    #[inline(always)]
    pub fn code<C: Coder>(
        &self,
        coder: &mut C,
        statistics: &mut Statistics,
        number_type: Type,
        word: u64,
        forecast: Forecast,
        guess: Guess,
    ) -> u64 {
        let Statistics { residuals, specks, corrections } = statistics;
        match self {
            Self::Integers { shift } => {
                let key = residuals.code(coder, number_type.key(word, *shift), guess, forecast.mood);
                number_type.word(key, *shift)
            }
            Self::Palette(keys) => {
                let index = if C::DECODES { 0 } else { place(keys, number_type.key(word, 0)) };
                let index = residuals.code(coder, index, guess, forecast.mood);
                number_type.word(keys[index.clamp(0, keys.len() as i64 - 1) as usize], 0)
            }
            Self::Floats(floats) => {
                let key = number_type.key(word, floats.shift);
                let key = floats.code(coder, residuals, specks, key, forecast);
                number_type.word(key, floats.shift)
            }
            Self::Lattice(lattice) => {
                let key = number_type.key(word, lattice.floats.shift);
                let index = lattice.floats.level(key).map_or(guess.index, |level| lattice.index(level));
                let index = residuals.code(coder, index, guess, forecast.mood);
                number_type.word(corrections.code(coder, lattice, index, key), lattice.floats.shift)
            }
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let put_floats = |out: &mut Vec<u8>, tag: u8, floats: &Floats| {
            out.extend([tag, floats.shift as u8]);
            put_varint(out, floats.top as u64);
        };
        match self {
            Self::Integers { shift } => out.extend([0, *shift as u8]),
            Self::Palette(keys) => {
                out.push(1);
                put_varint(out, keys.len() as u64 - 1);
                put_signed(out, keys[0]);
                keys.windows(2).for_each(|pair| put_varint(out, pair[1].abs_diff(pair[0]) - 1));
            }
            Self::Floats(floats) => put_floats(out, 2, floats),
            Self::Lattice(lattice) => {
                put_floats(out, 3, &lattice.floats);
                for fixed in [lattice.origin, lattice.step] {
                    put_signed(out, (fixed >> 64) as i64);
                    // Reversed, so that a short fraction is a short varint.
                    put_varint(out, (fixed as u64).reverse_bits());
                }
            }
        }
    }

    pub fn read(input: &mut Cursor, number_type: Type) -> Result<Self, DecodeError> {
        let read_shift = |input: &mut Cursor| Ok(input.length(number_type.bits() as usize - 1)? as u32);
        let read_floats = |input: &mut Cursor| {
            let shift = read_shift(input)?;
            Floats::new(number_type, shift, input.length(u16::MAX.into())? as i32).ok_or(INVALID)
        };
        let read_fixed = |input: &mut Cursor| {
            let whole = i128::from(input.signed()?);
            Ok(whole << 64 | i128::from(input.varint()?.reverse_bits()))
        };
        Ok(match input.u8()? {
            0 => Self::Integers { shift: read_shift(input)? },
            1 => Self::Palette(read_palette(input)?),
            2 => Self::Floats(read_floats(input)?),
            3 => {
                let lattice = Lattice::new(read_floats(input)?, read_fixed(input)?, read_fixed(input)?);
                Self::Lattice(lattice.ok_or(INVALID)?)
            }
            _ => return Err(INVALID),
        })
    }
}

const INVALID: DecodeError = DecodeError::Corrupt("a mapping is invalid");

fn read_palette(input: &mut Cursor) -> Result<Rc<[i64]>, DecodeError> {
    let more = input.length(MAX_PALETTE_LEN - 1)?;
    let mut key = input.signed()?;
    let mut keys = vec![key];
    for _ in 0..more {
        key = key.checked_add_unsigned(input.varint()?).and_then(|key| key.checked_add(1)).ok_or(INVALID)?;
        keys.push(key);
    }
    Ok(keys.into())
}

/// Words of eight bytes have no room for a fraction.
#[inline(always)]
fn fraction_bits(number_type: Type) -> u32 {
    if number_type.width == 8 { 0 } else { FRACTION_BITS }
}

/// How many of `keys` are below `key`.
#[inline(always)]
fn place(keys: &[i64], key: i64) -> i64 {
    keys.partition_point(|&other| other < key) as i64
}
