//! The decoder's side: from codes to strings.

use cinch_codec::DecodeError;

use super::{Code, Layout};

/// Strings are kept in pieces of this many bytes, so that most are written by a single copy.
const PIECE: usize = 16;

pub(super) const UNKNOWN_CODE: DecodeError = DecodeError::Corrupt("a code is not in the dictionary");

/// Spells out codes. It keeps its own copy of the strings, so the output may be drained at any time.
#[derive(Clone, Debug)]
pub struct Table {
    layout: Layout,
    entries: Vec<Entry>,
    /// The code before, whose string and the next one's first byte make the next entry.
    previous: Option<Code>,
}

/// A string. That of a reserved code is empty.
#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    /// The last piece, which may be partly filled.
    tail: [u8; PIECE],
    /// The code of the whole pieces before the tail, if there are any.
    stem: Code,
    first: u8,
    /// Whether any byte is not the first. A string of one value is written without following its pieces.
    varies: bool,
    len: u32,
}

impl Table {
    /// A table that knows only the alphabet.
    pub fn new(layout: Layout) -> Self {
        let alphabet = (0..=u8::MAX).take(layout.alphabet);
        let mut entries: Vec<_> = alphabet.map(|byte| Entry::default().followed_by(0, byte)).collect();
        entries.resize(layout.first_free, Entry::default());
        Self { layout, entries, previous: None }
    }

    /// An empty buffer that need not grow, if decoding stops once it holds `len` bytes or more.
    pub fn output_buffer(&self, len: usize) -> Vec<u8> {
        Vec::with_capacity(len + len.min(self.layout.capacity) + PIECE)
    }

    /// Forgets every learned string, and the code before.
    pub fn reset(&mut self) {
        self.entries.truncate(self.layout.first_free);
        self.previous = None;
    }

    /// How many codes are in use. A decoder learns each string one code later than the encoder did.
    #[inline]
    pub fn next_code(&self) -> usize {
        self.entries.len()
    }

    /// Whether every code is in use.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.entries.len() == self.layout.capacity
    }

    /// One step of LZW: learns the string before with the first byte of this one, unless the table is full,
    /// and appends the string of `code` to `out`. Fails on a code that is reserved or not yet known.
    #[inline]
    pub fn decode(&mut self, code: Code, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        self.decode_defining(code, (!self.is_full()).then_some(self.entries.len() as Code), out)
    }

    /// [`Table::decode`], where the caller picks the code to be `defined`: the next, or one to use again.
    #[inline]
    pub(super) fn decode_defining(
        &mut self,
        code: Code,
        defined: Option<Code>,
        out: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        if let (Some(previous), Some(defined)) = (self.previous, defined) {
            // The encoder may use a string as soon as it has made it. That one starts as its prefix does.
            let first = self.entry(if code == defined { previous } else { code })?.first;
            self.define(defined, previous, first);
        }
        self.append(code, out)?;
        self.previous = Some(code);
        Ok(())
    }

    /// Makes `code`, which is the next one or is in use, stand for `prefix` followed by `byte`.
    #[inline]
    pub(crate) fn define(&mut self, code: Code, prefix: Code, byte: u8) {
        let entry = self.entries[usize::from(prefix)].followed_by(prefix, byte);
        match self.entries.get_mut(usize::from(code)) {
            Some(old) => *old = entry,
            None => self.entries.push(entry),
        }
    }

    /// Appends the string of `code` to `out`, learning nothing.
    #[inline]
    pub fn append(&self, code: Code, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        let entry = self.entry(code)?;
        let end = out.len() + entry.len as usize;
        if entry.len as usize <= PIECE {
            out.extend_from_slice(&entry.tail);
        } else {
            self.append_pieces(entry, out);
        }
        out.truncate(end);
        Ok(())
    }

    fn append_pieces<'a>(&'a self, mut entry: &'a Entry, out: &mut Vec<u8>) {
        let start = out.len();
        out.resize(start + (entry.len as usize).next_multiple_of(PIECE), entry.first);
        if !entry.varies {
            return;
        }
        for piece in out[start..].as_chunks_mut().0.iter_mut().rev() {
            *piece = entry.tail;
            entry = &self.entries[usize::from(entry.stem)];
        }
    }

    #[inline]
    fn entry(&self, code: Code) -> Result<&Entry, DecodeError> {
        match self.entries.get(usize::from(code)) {
            Some(entry) if entry.len > 0 => Ok(entry),
            _ => Err(UNKNOWN_CODE),
        }
    }
}

impl Entry {
    /// This string, whose code is `own_code`, and one more byte.
    #[inline]
    fn followed_by(mut self, own_code: Code, byte: u8) -> Self {
        let filled = self.len as usize % PIECE;
        if filled == 0 {
            self.stem = own_code;
        }
        if self.len == 0 {
            self.first = byte;
        }
        self.varies |= byte != self.first;
        self.tail[filled] = byte;
        self.len += 1;
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reserved_and_unlearned_codes_are_refused() {
        let decode = |codes: &[Code]| {
            let (mut table, mut out) = (Table::new(Layout::new(4, 2, 8)), Vec::new());
            codes.iter().try_for_each(|&code| table.decode(code, &mut out)).map(|()| out)
        };
        assert_eq!(decode(&[3, 6, 7, 7]), Ok(vec![3; 9]));
        for codes in [&[4][..], &[6], &[0, 5], &[0, 7], &[0, 0, 0, 8]] {
            assert_eq!(decode(codes), Err(UNKNOWN_CODE), "{codes:?}");
        }
    }
}
