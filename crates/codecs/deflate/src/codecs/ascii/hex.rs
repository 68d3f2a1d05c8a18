//! A byte as two hexadecimal digits. In the second style, the letters are small.

use cinch_codec::MethodId;

use super::Notation;

pub struct Hex;

impl Notation for Hex {
    const ID: MethodId = MethodId(133);
    const NAME: &'static str = "ascii-hex";
    const SUMMARY: &'static str = "Turns a PDF's hexadecimal digits back into bytes";
    const END: &'static [u8] = b">";

    fn is_digit(byte: u8) -> bool {
        byte.is_ascii_hexdigit()
    }

    fn read(digits: &[u8]) -> (Vec<u8>, bool) {
        let value = |digit| char::from(digit).to_digit(16).unwrap_or(0) as u8;
        let bytes = digits.as_chunks().0.iter().map(|&[high, low]| value(high) << 4 | value(low));
        (bytes.collect(), digits.iter().any(u8::is_ascii_lowercase))
    }

    fn write(bytes: &[u8], is_lower_case: bool) -> Vec<u8> {
        let digits = if is_lower_case { b"0123456789abcdef" } else { b"0123456789ABCDEF" };
        let pairs = bytes.iter().map(|byte| [byte >> 4, byte & 15].map(|value| digits[usize::from(value)]));
        pairs.collect::<Vec<_>>().into_flattened()
    }
}
