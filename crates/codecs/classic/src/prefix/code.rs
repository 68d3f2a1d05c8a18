//! A canonical prefix code, and the header that describes it.

use cinch_codec::DecodeError;
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{unzigzag, zigzag};

use super::MAX_BITS;
use super::lengths::Rule;

/// What the header's first length is compared with.
const FIRST_LEN: u32 = 8;
const BAD_HEADER: DecodeError = DecodeError::Corrupt("the code lengths do not make a prefix code");

/// A complete code: any string of bits starts with a codeword. A lone byte value has the empty one.
#[derive(Debug, PartialEq)]
pub(crate) struct PrefixCode {
    /// The byte values that occur, in rising order, each with its code length.
    lengths: Vec<(u8, u32)>,
}

/// A codeword as a bit field, so with its first bit lowest.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Codeword {
    pub bits: u32,
    pub len: u32,
}

impl PrefixCode {
    /// The code for the bytes of `data`, unless there are none.
    pub fn for_data(data: &[u8], choose_lengths: Rule) -> Option<Self> {
        let mut seen: Vec<_> =
            count(data).into_iter().zip(0..=u8::MAX).filter(|&(count, _)| count > 0).collect();
        seen.sort_unstable();
        let (weights, bytes): (Vec<_>, Vec<_>) = seen.into_iter().unzip();
        (!data.is_empty()).then(|| {
            let mut lengths: Vec<_> = bytes.into_iter().zip(choose_lengths(&weights)).collect();
            lengths.sort_unstable();
            Self { lengths }
        })
    }

    /// Each byte value that occurs and its codeword. Codewords count up, by length and then by byte value.
    pub fn assign(&self) -> impl Iterator<Item = (u8, Codeword)> {
        let mut by_length = self.lengths.clone();
        by_length.sort_by_key(|&(_, len)| len);
        by_length.into_iter().scan(0u32, |next, (byte, len)| {
            let bits = next.reverse_bits() >> (u32::BITS - MAX_BITS);
            *next += 1 << (MAX_BITS - len);
            Some((byte, Codeword { bits, len }))
        })
    }

    /// The codewords, indexed by byte value.
    pub fn codewords(&self) -> [Codeword; 256] {
        let mut codewords = [Codeword::default(); 256];
        self.assign().for_each(|(byte, codeword)| codewords[usize::from(byte)] = codeword);
        codewords
    }

    /// Writes runs of absent and present byte values by turns, and each length as a step from the last.
    pub fn write(&self, writer: &mut BitWriter) {
        let (mut next_byte, mut last_len) = (0, FIRST_LEN);
        for run in self.lengths.chunk_by(|a, b| a.0 + 1 == b.0) {
            put_number(writer, u32::from(run[0].0) - next_byte);
            put_number(writer, run.len() as u32 - 1);
            for &(byte, len) in run {
                put_number(writer, zigzag(i64::from(len) - i64::from(last_len)) as u32);
                (next_byte, last_len) = (u32::from(byte) + 1, len);
            }
        }
    }

    /// Reads runs until their codewords use up every string of bits.
    pub fn read(reader: &mut BitReader) -> Result<Self, DecodeError> {
        let (mut lengths, mut next_byte, mut len) = (Vec::new(), 0, FIRST_LEN);
        let mut unused = 1u32 << MAX_BITS;
        while unused > 0 {
            next_byte += take_number(reader)?;
            for _ in 0..=take_number(reader)? {
                let step = unzigzag(take_number(reader)?.into()) as i32;
                len = len.checked_add_signed(step).filter(|&len| len <= MAX_BITS).ok_or(BAD_HEADER)?;
                unused = unused.checked_sub(1 << (MAX_BITS - len)).ok_or(BAD_HEADER)?;
                lengths.push((u8::try_from(next_byte).map_err(|_| BAD_HEADER)?, len));
                next_byte += 1;
            }
        }
        reader.check().map(|()| Self { lengths })
    }
}

/// Four tallies take turns, so that a run of one byte does not wait on one counter.
fn count(data: &[u8]) -> [u64; 256] {
    let mut tallies = [[0; 256]; 4];
    let (quads, rest) = data.as_chunks::<4>();
    for quad in quads {
        tallies.iter_mut().zip(quad).for_each(|(tally, &byte)| tally[usize::from(byte)] += 1);
    }
    rest.iter().for_each(|&byte| tallies[0][usize::from(byte)] += 1);
    std::array::from_fn(|byte| tallies.iter().map(|tally| tally[byte]).sum())
}

/// Elias's gamma code of `number + 1`: a zero for each bit under its top one, a one, and those bits.
fn put_number(writer: &mut BitWriter, number: u32) {
    let low_bits = (number + 1).ilog2();
    writer.put(1 << low_bits, low_bits + 1);
    writer.put(number + 1 - (1 << low_bits), low_bits);
}

fn take_number(reader: &mut BitReader) -> Result<u32, DecodeError> {
    let low_bits = reader.window().trailing_zeros();
    if low_bits > u8::BITS {
        return Err(BAD_HEADER);
    }
    reader.skip(low_bits + 1);
    Ok((1 << low_bits) + reader.take(low_bits) - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codewords_are_those_of_the_example_in_rfc_1951() {
        let code = PrefixCode { lengths: (b'A'..).zip([3, 3, 3, 3, 3, 2, 4, 4]).collect() };
        let spell = |word: &Codeword| (0..word.len).map(|at| (word.bits >> at & 1).to_string()).collect();
        let spelled: Vec<String> = code.codewords()[65..73].iter().map(spell).collect();
        assert_eq!(spelled, ["010", "011", "100", "101", "110", "00", "1110", "1111"]);
    }

    #[test]
    fn only_a_complete_code_is_read() {
        let reread = |lengths: &[u32]| {
            let (code, mut writer) =
                (PrefixCode { lengths: (253..=255).zip(lengths.to_vec()).collect() }, BitWriter::default());
            code.write(&mut writer);
            PrefixCode::read(&mut BitReader::new(&writer.finish())).map(|read| read == code)
        };
        assert_eq!(reread(&[2, 1, 2]), Ok(true));
        for lengths in [[1, 1, 1], [2, 2, 2], [1, 16, 1]] {
            assert_eq!(reread(&lengths), Err(BAD_HEADER), "{lengths:?}");
        }
    }
}
