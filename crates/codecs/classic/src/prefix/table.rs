//! Decoding by table: the coming bits index the codeword that they start with.

use super::{MAX_BITS, PrefixCode};

/// Codewords of up to this many bits, so nearly all that occur, are in a table that stays in the cache.
const SHORT_BITS: u32 = 12;

pub(crate) struct DecodeTable {
    short: [Entry; 1 << SHORT_BITS],
    /// Empty unless some codeword is long.
    long: Vec<Entry>,
}

#[derive(Clone, Copy)]
#[repr(align(2))]
struct Entry {
    len: u8,
    byte: u8,
}

impl DecodeTable {
    pub fn new(code: &PrefixCode) -> Self {
        const LONG: Entry = Entry { len: u8::MAX, byte: 0 };
        let mut table = Self { short: [LONG; _], long: Vec::new() };
        for (byte, codeword) in code.assign() {
            let entries = if codeword.len <= SHORT_BITS {
                &mut table.short[..]
            } else {
                table.long.resize(1 << MAX_BITS, LONG);
                &mut table.long[..]
            };
            let starting_with_it = entries[codeword.bits as usize..].iter_mut().step_by(1 << codeword.len);
            starting_with_it.for_each(|entry| *entry = Entry { len: codeword.len as u8, byte });
        }
        table
    }

    /// The byte and the length of the codeword that `window` starts with.
    #[inline(always)]
    pub fn lookup(&self, window: u64) -> (u8, u32) {
        let mut entry = self.short[window as usize % (1 << SHORT_BITS)];
        if u32::from(entry.len) > SHORT_BITS {
            std::hint::cold_path();
            entry = self.long[window as usize % (1 << MAX_BITS)];
        }
        (entry.byte, entry.len.into())
    }
}
