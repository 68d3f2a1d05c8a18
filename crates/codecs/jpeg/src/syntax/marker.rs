//! Markers: `FF` and a code, which coded data never holds.

pub const BASELINE: u8 = 0xC0;
pub const EXTENDED: u8 = 0xC1;
pub const PROGRESSIVE: u8 = 0xC2;
pub const HUFFMAN_TABLES: u8 = 0xC4;
/// The first of eight, which take turns.
pub const RESTART: u8 = 0xD0;
pub const START_OF_IMAGE: u8 = 0xD8;
pub const END_OF_IMAGE: u8 = 0xD9;
pub const START_OF_SCAN: u8 = 0xDA;
pub const QUANTISATION_TABLES: u8 = 0xDB;
pub const RESTART_INTERVAL: u8 = 0xDD;
pub const FIRST_APPLICATION: u8 = 0xE0;
/// May come before any marker, any number of times.
pub const FILL: u8 = 0xFF;

/// The marker that comes after this many restart `intervals`, one or more.
pub fn restart(intervals: usize) -> [u8; 2] {
    [0xFF, RESTART + ((intervals - 1) % 8) as u8]
}

/// Where the first `FF` of `data` is.
#[inline]
pub fn find_prefix(data: &[u8]) -> Option<usize> {
    // Whole chunks are tested with vectors.
    let is_clear = |chunk: &&[u8; 32]| chunk.iter().fold(true, |clear, &byte| clear & (byte != 0xFF));
    let clear = 32 * data.as_chunks().0.iter().take_while(is_clear).count();
    Some(clear + data[clear..].iter().position(|&byte| byte == 0xFF)?)
}

/// Where the first marker in `data` starts, restarts aside.
pub fn find(data: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += find_prefix(&data[at..])?;
        if !matches!(*data.get(at + 1)?, 0 | RESTART..START_OF_IMAGE) {
            return Some(at);
        }
        at += 2;
    }
}
