//! Sparse members: a map of where the data lies, and then only that data.
//!
//! GNU tar has put the map in four places: in the header and blocks after it (type `S`), in repeated pax
//! records (0.0), in one record (0.1), and at the start of the data (1.0).

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;

use cinch_tree::{Error, Result};

use super::header::{BLOCK_LEN, Field, Header};
use super::padding;
use super::pax::{self, Records};
use crate::failure::{Allowance, of_decoder, unsupported};

const REAL_SIZE: Field = 483..495;
/// Where the numbers are in a header and in a block after it. The next byte says whether a block follows.
const NUMBERS_IN_HEADER: Field = 386..482;
const NUMBERS_IN_BLOCK: Field = 0..504;
const NUMBER_LEN: usize = 12;
/// The digits of the largest 64-bit number.
const MAX_DIGITS: usize = 20;

/// A file's size, and the offset and length of each run of its data, in turn.
pub struct Map {
    pub size: u64,
    numbers: Vec<u64>,
}

impl Map {
    /// The map of a file with no holes.
    pub fn dense(size: u64) -> Self {
        Self { size, numbers: vec![0, size] }
    }

    /// The map of a member of type `S`, which goes on in `blocks`.
    pub fn of_gnu(header: &Header, blocks: &mut impl Read, allowance: &mut Allowance) -> Result<Self> {
        let mut map = Self { size: header.number(REAL_SIZE)?, numbers: Vec::new() };
        let (mut block, mut area) = (Header(header.0), NUMBERS_IN_HEADER);
        loop {
            for at in area.clone().step_by(NUMBER_LEN).take_while(|&at| block.0[at] != 0) {
                map.numbers.push(block.number(at..at + NUMBER_LEN)?);
            }
            if block.0[area.end] == 0 {
                return Ok(map);
            }
            allowance.spend(BLOCK_LEN as u64)?;
            blocks.read_exact(&mut block.0).map_err(of_decoder)?;
            area = NUMBERS_IN_BLOCK;
        }
    }

    /// The map that `records` hold or announce at the start of `data`, if the member is sparse.
    pub fn of_pax(
        records: &Records,
        data: &mut impl Read,
        allowance: &mut Allowance,
    ) -> Result<Option<Self>> {
        let size = records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?);
        let version = (records.get("GNU.sparse.major"), records.get("GNU.sparse.minor"));
        let numbers = match (version, records.get("GNU.sparse.map")) {
            ((None, _), None) if size.is_none() => return Ok(None),
            ((Some(b"1"), Some(b"0")), _) => read_lines(data, allowance),
            ((None | Some(b"0"), _), Some(list)) => {
                list.split(|&byte| byte == b',').map(pax::number).collect()
            }
            ((None | Some(b"0"), _), None) => (records.iter())
                .filter(|(key, _)| matches!(*key, b"GNU.sparse.offset" | b"GNU.sparse.numbytes"))
                .map(|(_, value)| pax::number(value))
                .collect(),
            _ => Err(unsupported("a later version of sparse members")),
        };
        Ok(Some(Self { size: size.ok_or_else(malformed)?, numbers: numbers? }))
    }

    /// The runs of data that are not empty. They must be in order, and `stored_len` bytes in all.
    pub fn runs(&self, stored_len: u64) -> Result<VecDeque<Range<u64>>> {
        let (mut runs, mut end, mut total) = (VecDeque::new(), 0, 0);
        let (pairs, []) = self.numbers.as_chunks() else { return Err(malformed()) };
        for &[offset, len] in pairs.iter().filter(|[_, len]| *len > 0) {
            end = offset
                .checked_add(len)
                .filter(|&next| offset >= end && next <= self.size)
                .ok_or_else(malformed)?;
            total += len;
            runs.push_back(offset..end);
        }
        if total == stored_len && self.size <= i64::MAX as u64 { Ok(runs) } else { Err(malformed()) }
    }
}

/// Version 1.0: a count of runs and then their numbers, one a line, padded to whole blocks.
fn read_lines(data: &mut impl Read, allowance: &mut Allowance) -> Result<Vec<u64>> {
    let (mut numbers, mut digits, mut block) = (Vec::<u64>::new(), Vec::new(), [0; BLOCK_LEN]);
    loop {
        // A line of two bytes becomes a number of eight.
        allowance.spend(4 * BLOCK_LEN as u64)?;
        data.read_exact(&mut block).map_err(of_decoder)?;
        for byte in block {
            match byte {
                b'\n' => numbers.push(pax::number(&std::mem::take(&mut digits))?),
                _ if digits.len() < MAX_DIGITS => digits.push(byte),
                _ => return Err(malformed()),
            }
            if numbers
                .split_first()
                .is_some_and(|(count, rest)| count.checked_mul(2) == Some(rest.len() as u64))
            {
                return Ok(numbers.split_off(1));
            }
        }
    }
}

/// The version 1.0 map of a file of `size` bytes with these `holes`.
pub fn lines(holes: &[Range<u64>], size: u64) -> Vec<u8> {
    let starts = [0].into_iter().chain(holes.iter().map(|hole| hole.end));
    let runs = starts.zip(holes.iter().map(|hole| hole.start).chain([size]));
    // GNU tar takes the file's size from the last run, even an empty one.
    let runs: Vec<_> = runs.filter(|&(start, end)| start < end || end == size).collect();
    let text: String = runs.iter().map(|(start, end)| format!("{start}\n{}\n", end - start)).collect();
    let mut bytes = format!("{}\n{text}", runs.len()).into_bytes();
    bytes.resize(bytes.len() + padding(bytes.len() as u64) as usize, 0);
    bytes
}

fn malformed() -> Error {
    Error::damaged("its map of holes is malformed")
}
