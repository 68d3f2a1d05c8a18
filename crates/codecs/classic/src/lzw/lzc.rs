//! `lzc`: the codes of `compress`. They widen from 9 to 16 bits as the dictionary grows, and a full
//! dictionary is cleared when it stops serving the data.
//!
//! `compress` moves codes eight at a time, so a group is as many bytes as a code is bits. When the width
//! changes, the rest of the group is padding.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::BitWriter;

use super::{Code, Dictionary, Layout, Table};
use crate::method::{Method, TOO_LONG};

pub(crate) const METHOD: Method = Method {
    id: 23,
    name: "lzc",
    summary: "LZW as in compress: 9 to 16 bits, cleared when stale",
    cost: Cost::new(55, 150).with_memory(0, 4 << 20),
    encode,
    decode,
    specimens,
};

pub(super) const MIN_WIDTH: u32 = 9;
pub(super) const MAX_WIDTH: u32 = 16;
const CLEAR: Code = 256;
const GROUP_CODES: u32 = 8;

fn encode(data: &[u8]) -> Vec<u8> {
    let mut dictionary = Dictionary::new(Layout::new(256, 1, 1 << MAX_WIDTH));
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    let mut monitor = RatioMonitor::default();
    let (mut rest, mut width, mut codes) = (data, MIN_WIDTH, 0);
    while let Some(code) = dictionary.encode(&mut rest) {
        writer.put(code.into(), width);
        codes = (codes + 1) % GROUP_CODES;
        if dictionary.next_code() > 1 << width {
            // Each width lasts for a multiple of 256 codes, so this is the end of a group.
            width += 1;
        } else if dictionary.is_full()
            && rest.len() > 1
            && monitor.has_fallen(data.len() - rest.len(), writer.position() / 8)
        {
            writer.put(CLEAR.into(), width);
            (codes + 1..GROUP_CODES).for_each(|_| writer.put(0, width));
            dictionary.reset();
            (width, codes) = (MIN_WIDTH, 0);
        }
    }
    writer.finish()
}

/// Watches the compression ratio. It counts and rounds as `compress` does, so that both clear at the same
/// places: one different choice would change every later one.
#[derive(Default)]
struct RatioMonitor {
    next_check: usize,
    /// In 256ths, since the dictionary was last cleared.
    best_ratio: usize,
}

impl RatioMonitor {
    const BYTES_BETWEEN_CHECKS: usize = 10_000;

    #[inline]
    fn has_fallen(&mut self, coded: usize, written: usize) -> bool {
        // `compress` has read one byte ahead, and has written a header.
        let (read, written) = (coded + 1, written + 3);
        if read < self.next_check {
            return false;
        }
        self.next_check = read + Self::BYTES_BETWEEN_CHECKS;
        let ratio = if read < 1 << 23 { (read << 8) / written } else { read / (written >> 8) };
        let has_fallen = ratio < self.best_ratio;
        self.best_ratio = if has_fallen { 0 } else { ratio };
        has_fallen
    }
}

fn decode(mut data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let mut decoder = GroupDecoder::new(MAX_WIDTH, true);
    let mut out = decoder.table.output_buffer(len);
    while !data.is_empty() {
        let (group, rest) = data.split_at(decoder.group_len().min(data.len()));
        decoder.decode(group, &mut out, len)?;
        data = rest;
    }
    Ok(out)
}

/// Decodes the codes of `compress`, a group at a time.
#[derive(Debug)]
pub(super) struct GroupDecoder {
    table: Table,
    has_clear_code: bool,
    width: u32,
    max_width: u32,
}

impl GroupDecoder {
    pub fn new(max_bits: u32, has_clear_code: bool) -> Self {
        let table = Table::new(Layout::new(256, has_clear_code.into(), 1 << max_bits));
        // `compress` looks at its limit only after widening, so nine bits become ten even if nine is the limit.
        Self { table, has_clear_code, width: MIN_WIDTH, max_width: max_bits.max(MIN_WIDTH + 1) }
    }

    /// Bytes in the next group. Only the last may have fewer.
    pub fn group_len(&self) -> usize {
        self.width as usize
    }

    /// Appends the strings of `group` to `out`, and fails as soon as that holds more than `limit` bytes.
    #[inline]
    pub fn decode(&mut self, group: &[u8], out: &mut Vec<u8>, limit: usize) -> Result<(), DecodeError> {
        let mut bytes = [0; MAX_WIDTH as usize];
        bytes[..group.len()].copy_from_slice(group);
        let (mut bits, mut bits_left) = (u128::from_le_bytes(bytes), group.len() as u32 * 8);
        while bits_left >= self.width {
            let code = bits as Code & Code::MAX >> (Code::BITS - self.width);
            (bits, bits_left) = (bits >> self.width, bits_left - self.width);
            if code == CLEAR && self.has_clear_code {
                self.table.reset();
                self.width = MIN_WIDTH;
                return Ok(());
            }
            self.table.decode(code, out)?;
            if out.len() > limit {
                return Err(TOO_LONG);
            }
            if self.table.next_code() == 1 << self.width && self.width < self.max_width {
                self.width += 1;
                return Ok(());
            }
        }
        if bits_left < 8 { Ok(()) } else { Err(DecodeError::Truncated) }
    }
}

/// Long strings, with enough short ones to widen the codes three times; and a dictionary that is cleared.
fn specimens() -> Vec<Vec<u8>> {
    vec![[vec![0; 900], b"ab".repeat(300), prose(2000), Rng::new(16).bytes(1500)].concat(), stale()]
}

/// Zeros and text raise the ratio, and noise fills the dictionary and brings it down.
fn stale() -> Vec<u8> {
    [vec![0; 20_000], prose(9000), Rng::new(16).bytes(105_000), prose(2000)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dictionary_full_of_noise_is_cleared_for_the_text_that_follows() {
        let stale = &stale();
        assert!(decode(&encode(stale), stale.len()).unwrap() == *stale);
        let text = prose(50_000);
        let growth = encode(&[stale, &text[..]].concat()).len() - encode(stale).len();
        assert!(growth < encode(&text).len() * 5 / 4, "{growth}");
    }

    #[test]
    fn a_clear_code_skips_the_rest_of_its_group() {
        let mut writer = BitWriter::default();
        [97, 257, 256, 511, 511, 511, 511, 511, 98, 257].into_iter().for_each(|code| writer.put(code, 9));
        assert_eq!(decode(&writer.finish(), 6).unwrap(), b"aaabbb");
    }
}
