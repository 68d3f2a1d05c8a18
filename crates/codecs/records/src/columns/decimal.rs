//! Writes a decimal number as its difference from the last one in its column.

use cinch_codec::DecodeError;

/// Stands before a field that does not start with a number in its column's form.
const NO_NUMBER: u8 = b'=';
const MAX_DECIMALS: u8 = 9;
/// Numbers stay under this, so a difference has at most [`MAX_DIGITS`] and a sum fits 64 bits.
const LIMIT: i64 = 10i64.pow(17);
const MAX_DIGITS: usize = 18;

/// Room for a sign, the digits and a point.
type Buffer = [u8; MAX_DIGITS + 2];

/// How a column writes its numbers: with `most` decimals, less any zeros that end them after the first `least`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decimals {
    pub least: u8,
    pub most: u8,
}

impl Decimals {
    const NONE: Self = Self { least: 0, most: 0 };

    pub fn new(least: u8, most: u8) -> Option<Self> {
        (least <= most && most <= MAX_DECIMALS).then_some(Self { least, most })
    }

    /// How many decimals the number that starts `field` has, if one does.
    pub fn count(field: &[u8]) -> Option<u8> {
        let (_, whole, decimals) = split_number(field);
        (!whole.is_empty() && decimals.len() <= MAX_DECIMALS.into()).then_some(decimals.len() as u8)
    }

    /// The number that starts `text`, in units of its last decimal, and its length; if it is in this form.
    pub fn parse(self, text: &[u8]) -> Option<(i64, usize)> {
        let (is_negative, whole, decimals) = split_number(text);
        let missing = usize::from(self.most).checked_sub(decimals.len())?;
        if whole.len() + usize::from(self.most) >= MAX_DIGITS {
            return None;
        }
        let magnitude = value_of(whole.iter().chain(decimals)) * 10i64.pow(missing as u32);
        let value = if is_negative { -magnitude } else { magnitude };
        let len = usize::from(is_negative) + whole.len() + decimals.len() + usize::from(!decimals.is_empty());
        (self.format(value, &mut [0; _]) == &text[..len]).then_some((value, len))
    }

    /// Moves the number that starts `text`, if any, to `stream` as its difference from `last`.
    pub fn encode(self, text: &mut &[u8], last: &mut i64, stream: &mut Vec<u8>) {
        let Some((value, len)) = self.parse(text) else { return stream.push(NO_NUMBER) };
        let change = value - std::mem::replace(last, value);
        stream.extend((change >= 0).then_some(b'+'));
        stream.extend_from_slice(Self::NONE.format(change, &mut [0; _]));
        *text = &text[len..];
    }

    /// Takes what [`encode`](Self::encode) wrote from `stream`, and returns the text that it stands for.
    pub fn decode<'a>(
        self,
        stream: &mut &[u8],
        last: &mut i64,
        buffer: &'a mut Buffer,
    ) -> Result<&'a [u8], DecodeError> {
        const BAD_NUMBER: DecodeError = DecodeError::Corrupt("a column holds a bad number");
        let sign = match stream.split_off_first() {
            Some(&NO_NUMBER) => return Ok(&[]),
            Some(b'+') => 1,
            Some(b'-') => -1,
            _ => return Err(BAD_NUMBER),
        };
        let digits = leading_digits(stream);
        if !(1..=MAX_DIGITS).contains(&digits.len()) {
            return Err(BAD_NUMBER);
        }
        *stream = &stream[digits.len()..];
        *last += sign * value_of(digits.iter());
        if last.abs() < LIMIT { Ok(self.format(*last, buffer)) } else { Err(BAD_NUMBER) }
    }

    fn format(self, value: i64, buffer: &mut Buffer) -> &[u8] {
        let (mut magnitude, mut decimals) = (value.unsigned_abs(), self.most);
        while decimals > self.least && magnitude.is_multiple_of(10) {
            (magnitude, decimals) = (magnitude / 10, decimals - 1);
        }
        let mut start = buffer.len();
        let mut prepend = |byte| {
            start -= 1;
            buffer[start] = byte;
        };
        for place in 1.. {
            prepend(b'0' + (magnitude % 10) as u8);
            magnitude /= 10;
            if place == decimals {
                prepend(b'.');
            } else if place > decimals && magnitude == 0 {
                break;
            }
        }
        if value < 0 {
            prepend(b'-');
        }
        &buffer[start..]
    }
}

/// Whether `text` starts with a minus, the digits after that, and the digits after a point after those.
fn split_number(text: &[u8]) -> (bool, &[u8], &[u8]) {
    let unsigned = text.strip_prefix(b"-");
    let rest = unsigned.unwrap_or(text);
    let whole = leading_digits(rest);
    (unsigned.is_some(), whole, rest[whole.len()..].strip_prefix(b".").map_or(&[], leading_digits))
}

/// Stops one past the most that a number may have.
fn leading_digits(text: &[u8]) -> &[u8] {
    &text[..text.iter().take(MAX_DIGITS + 1).take_while(|byte| byte.is_ascii_digit()).count()]
}

fn value_of<'a>(digits: impl Iterator<Item = &'a u8>) -> i64 {
    digits.fold(0, |value, digit| 10 * value + i64::from(digit - b'0'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_numbers_in_the_column_s_own_form_are_parsed() {
        let form = Decimals { least: 1, most: 3 };
        assert_eq!(form.parse(b"-0.05\r\n"), Some((-50, 5)));
        assert_eq!(form.parse(b"12.0"), Some((12_000, 4)));
        for other in ["12", "1.50", "01.5", "-0.0", ".5", "1.2345", "+1.5", "", "123456789012345.6"] {
            assert_eq!(form.parse(other.as_bytes()), None, "{other}");
        }
    }

    #[test]
    fn the_widest_difference_comes_back_and_a_wider_sum_is_refused() {
        let (mut stream, mut buffer) = (Vec::new(), [0; _]);
        Decimals::NONE.encode(&mut &b"-99999999999999999"[..], &mut (LIMIT - 1), &mut stream);
        assert_eq!(stream, b"-199999999999999998");
        let decoded = Decimals::NONE.decode(&mut &stream[..], &mut (LIMIT - 1), &mut buffer);
        assert_eq!(decoded, Ok(&b"-99999999999999999"[..]));
        assert!(Decimals::NONE.decode(&mut &stream[..], &mut 0, &mut buffer).is_err());
    }
}
