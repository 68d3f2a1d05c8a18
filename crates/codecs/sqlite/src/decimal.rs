//! Doubles that were written as decimals. Only [`Decimal::of`], which no decoder calls, uses floating point.

/// The most digits after the point.
pub const MAX_PLACES: usize = 18;
/// Digits up to this are exact in a double, and take fewer bits than the double does.
const MAX_DIGITS: f64 = 1e15;
const FRACTION_BITS: u32 = 52;
/// What the exponent field holds when the 53-bit significand counts units.
const BIAS: i32 = 1075;

/// `digits` divided by ten to the power of `places`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Decimal {
    pub digits: i64,
    pub places: usize,
}

impl Decimal {
    /// The shortest decimal that rounds to the double with these `bits`, if there is a short one.
    pub fn of(bits: u64) -> Option<Self> {
        let real = f64::from_bits(bits);
        let mut scale = 1.0;
        for places in 0..=MAX_PLACES {
            let scaled = real * scale;
            if scaled.abs() >= MAX_DIGITS {
                break;
            }
            let digits = (scaled + 0.5_f64.copysign(real)) as i64;
            if (digits as f64 / scale).to_bits() == bits {
                return Some(Self { digits, places });
            }
            scale *= 10.0;
        }
        None
    }

    /// The bits of the nearest double. A tie, which [`Self::of`] never gives, goes away from zero.
    pub fn to_bits(self) -> u64 {
        if self.digits == 0 {
            return 0;
        }
        let magnitude = u128::from(self.digits.unsigned_abs());
        let raised = magnitude.leading_zeros();
        let quotient = (magnitude << raised) / u128::from(power_of_ten(self.places));
        let dropped = quotient.ilog2() - FRACTION_BITS;
        let significand = (quotient >> (dropped - 1)).div_ceil(2) as u64;
        let exponent = (BIAS + dropped as i32 - raised as i32) as u64;
        // The significand's leading bit adds one to the exponent, or two if rounding carried.
        u64::from(self.digits < 0) << 63 | (((exponent - 1) << FRACTION_BITS) + significand)
    }
}

pub fn power_of_ten(places: usize) -> u64 {
    10_u64.pow(places as u32)
}

/// The double with these `bits` times `factor`, rounded down, and held within the range of the result.
pub fn floor(bits: u64, factor: u64) -> i64 {
    let exponent = (bits >> FRACTION_BITS & 0x7FF) as i32;
    let significand = bits & ((1 << FRACTION_BITS) - 1) | u64::from(exponent != 0) << FRACTION_BITS;
    let magnitude = i128::from(significand) * i128::from(factor);
    let product = if bits >> 63 == 1 { -magnitude } else { magnitude };
    let scaled = match exponent - BIAS {
        shift @ ..0 => product >> (-shift).min(127),
        shift => product.saturating_mul(1 << shift.min(64)),
    };
    scaled.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn a_decimal_becomes_the_double_that_parsing_it_gives() {
        let mut rng = Rng::new(1);
        for _ in 0..50_000 {
            let digits = rng.next_u64() as i64 >> (15 + rng.below(48));
            let places = rng.below(MAX_PLACES + 1);
            let bits = format!("{digits}e-{places}").parse::<f64>().unwrap().to_bits();
            assert_eq!(Decimal { digits, places }.to_bits(), bits);
            assert_eq!(Decimal::of(bits).map(Decimal::to_bits), Some(bits));
        }
    }

    #[test]
    fn doubles_with_no_short_decimal_have_none() {
        for real in [-0.0, 1.0 / 3.0, 1e300, 1e-300, f64::NAN, f64::INFINITY] {
            assert_eq!(Decimal::of(real.to_bits()), None, "{real}");
        }
    }

    #[test]
    fn floor_rounds_down_and_saturates() {
        let floors = [2.75, -2.75, 1e-320, -1e-320, 1e18, -1e300].map(|real: f64| floor(real.to_bits(), 10));
        assert_eq!(floors, [27, -28, 0, -1, i64::MAX, i64::MIN]);
    }
}
