//! `rle`: a run is the escape byte, the repeated byte and a count. Everything else stands for itself.

use cinch_codec::{Cost, DecodeError};
use cinch_coding::bytes::Cursor;

use crate::method::{Method, TOO_LONG};

pub(crate) const METHOD: Method = Method {
    id: 16,
    name: "rle",
    summary: "Run lengths: escape, byte, count",
    cost: Cost::new(400, 600),
    encode,
    decode,
    specimens,
};

const ESCAPE: u8 = 27;
/// A shorter run is no longer than its code would be.
const MIN_RUN: usize = 4;
const MAX_RUN: usize = u8::MAX as usize;

fn encode(mut data: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(data.len());
    loop {
        let plain = (0..data.len()).find(|&at| starts_run(&data[at..])).unwrap_or(data.len());
        out.extend_from_slice(&data[..plain]);
        let Some(&byte) = data.get(plain) else { return out };
        let count = data[plain..].iter().take(MAX_RUN).take_while(|&&next| next == byte).count();
        out.extend_from_slice(&[ESCAPE, byte, count as u8]);
        data = &data[plain + count..];
    }
}

/// Even a lone escape byte is a run, as it cannot stand for itself.
fn starts_run(data: &[u8]) -> bool {
    data[0] == ESCAPE || data.first_chunk() == Some(&[data[0]; MIN_RUN])
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut input, mut out) = (Cursor::new(data), Vec::with_capacity(len));
    while !input.is_empty() {
        let plain = input.take(input.rest().iter().take_while(|&&byte| byte != ESCAPE).count())?;
        let [_, byte, count] = if input.is_empty() { [0; 3] } else { input.array()? };
        if plain.len() + usize::from(count) > len - out.len() {
            return Err(TOO_LONG);
        }
        out.extend_from_slice(plain);
        out.resize(out.len() + usize::from(count), byte);
    }
    Ok(out)
}

fn specimens() -> Vec<Vec<u8>> {
    vec![[&b"abbcccdddd\x1Be"[..], &[ESCAPE; 256], &[0; 600], b"end"].concat()]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_coded(plain: &[u8], coded: &[u8]) {
        assert_eq!(encode(plain), coded);
        assert_eq!(decode(coded, plain.len()).unwrap(), plain);
    }

    #[test]
    fn runs_of_three_or_fewer_stay_as_they_are() {
        assert_coded(b"abbcccdddde", b"abbccc\x1Bd\x04e");
    }

    #[test]
    fn escape_bytes_survive_alone_and_in_runs() {
        assert_coded(&[27, 1, 27, 27], &[27, 27, 1, 1, 27, 27, 2]);
        assert_coded(&[27; 256], &[27, 27, 255, 27, 27, 1]);
        assert_coded(&[5; 27], &[27, 5, 27]);
    }

    #[test]
    fn a_run_too_long_for_one_count_is_cut() {
        assert_coded(&[9; 600], &[27, 9, 255, 27, 9, 255, 27, 9, 90]);
        assert_coded(&[9; 257], &[27, 9, 255, 9, 9]);
    }
}
