//! Four bytes as five digits from `!` to `u`. In the second style, four zeros are written `z`.

use cinch_codec::MethodId;

use super::Notation;

const BASE: u32 = 85;
const FIRST_DIGIT: u8 = b'!';
const LAST_DIGIT: u8 = b'u';
const ZEROS: u8 = b'z';

pub struct Base85;

impl Notation for Base85 {
    const ID: MethodId = MethodId(132);
    const NAME: &'static str = "ascii85";
    const SUMMARY: &'static str = "Turns a PDF's ASCII85 back into bytes";
    const END: &'static [u8] = b"~>";

    fn is_digit(byte: u8) -> bool {
        matches!(byte, FIRST_DIGIT..=LAST_DIGIT | ZEROS)
    }

    fn read(digits: &[u8]) -> (Vec<u8>, bool) {
        let mut bytes = Vec::with_capacity(digits.len());
        let mut rest = digits;
        while !rest.is_empty() {
            if let Some(after) = rest.strip_prefix(&[ZEROS]) {
                bytes.extend([0; 4]);
                rest = after;
                continue;
            }
            let (group, after) = rest.split_at(rest.len().min(5));
            // A short last group was rounded down, which the highest digits make up for.
            let padded = group.iter().chain(&[LAST_DIGIT; 4]).take(5);
            let append =
                |word: u32, digit: &u8| word.wrapping_mul(BASE).wrapping_add((digit - FIRST_DIGIT).into());
            bytes.extend_from_slice(&padded.fold(0, append).to_be_bytes()[..group.len() - 1]);
            rest = after;
        }
        (bytes, digits.contains(&ZEROS))
    }

    fn write(bytes: &[u8], shortens_zeros: bool) -> Vec<u8> {
        let mut digits = Vec::with_capacity(bytes.len().div_ceil(4) * 5);
        for group in bytes.chunks(4) {
            if shortens_zeros && group == [0; 4] {
                digits.push(ZEROS);
                continue;
            }
            let word = u32::from_be_bytes(std::array::from_fn(|at| group.get(at).copied().unwrap_or(0)));
            let all = [4, 3, 2, 1, 0].map(|place| FIRST_DIGIT + (word / BASE.pow(place) % BASE) as u8);
            digits.extend_from_slice(&all[..=group.len()]);
        }
        digits
    }
}
