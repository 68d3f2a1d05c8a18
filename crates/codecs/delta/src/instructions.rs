//! The instructions: four streams that say what to copy, and where and how to patch it.

use cinch_codec::DecodeError::{self, Corrupt};
use cinch_coding::bytes::{Cursor, put_prefixed, put_signed, put_varint};

use crate::Match;
use crate::matcher::common_len;
use crate::predictor::{EXPLICIT, Predictor, Site};

/// A patch covers this many bytes, or as many as its copy has left.
const WORD_LEN: usize = 4;

/// The instructions that make `target` from `base` and the bytes that no match covers.
///
/// # Panics
/// If the `matches` are out of order, overlap, or pass the end of either.
pub fn instructions(base: &[u8], target: &[u8], matches: &[Match]) -> Vec<u8> {
    let mut copies = Vec::new();
    let mut patcher = Patcher::default();
    let mut predictor = Predictor::new();
    let mut last = Match { start: 0, len: 0, source: 0 };
    for run in matches.chunk_by(|a, b| a.end() == b.start && a.source_end() == b.source) {
        let copy = Match { len: run.iter().map(|found| found.len).sum(), ..run[0] };
        let literals_len = copy.start - last.end();
        put_varint(&mut copies, literals_len as u64);
        put_varint(&mut copies, copy.len as u64);
        put_signed(&mut copies, copy.source as i64 - (last.source_end() + literals_len) as i64);
        patcher.patch(&mut predictor, base, target, copy);
        last = copy;
    }
    let mut out = Vec::new();
    put_prefixed(&mut out, &copies);
    put_prefixed(&mut out, &patcher.gaps);
    put_prefixed(&mut out, &patcher.codes);
    out.append(&mut patcher.differences);
    out
}

#[derive(Default)]
struct Patcher {
    gaps: Vec<u8>,
    codes: Vec<u8>,
    differences: Vec<u8>,
    /// The bytes that have been copied since the last patch.
    gap: usize,
}

impl Patcher {
    fn patch(&mut self, predictor: &mut Predictor, base: &[u8], target: &[u8], copy: Match) {
        let old = &base[copy.source..copy.source_end()];
        let new = &target[copy.start..copy.end()];
        let mut at = 0;
        loop {
            let same_len = common_len(&old[at..], &new[at..]);
            self.gap += same_len;
            at += same_len;
            if at == copy.len {
                return;
            }
            let word = at..copy.len.min(at + WORD_LEN);
            let site = site_in(copy, at, &old[word.clone()]);
            let difference = value_of(&new[word.clone()]).wrapping_sub(site.old);
            let code = predictor.code_of(site, difference);
            put_varint(&mut self.gaps, std::mem::take(&mut self.gap) as u64);
            self.codes.push(code);
            if code == EXPLICIT {
                put_signed(&mut self.differences, difference.cast_signed().into());
            }
            predictor.update(site, difference);
            at = word.end;
        }
    }
}

/// The `len` bytes that `instructions` make from `base` and `literals`.
pub fn follow(base: &[u8], literals: &[u8], instructions: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let mut streams = Cursor::new(instructions);
    let mut copies = Cursor::new(streams.prefixed()?);
    let mut patches = Patches::new(streams)?;
    let mut literals = Cursor::new(literals);
    let mut out = Vec::with_capacity(len);
    let mut source_end = 0;
    while !copies.is_empty() {
        let literals_len = copies.length(len - out.len())?;
        out.extend_from_slice(literals.take(literals_len)?);
        let copy_len = copies.length(len - out.len())?;
        let source = ((source_end + literals_len) as u64).wrapping_add_signed(copies.signed()?);
        let source = usize::try_from(source).unwrap_or(usize::MAX);
        let copied = base.get(source..).and_then(|rest| rest.get(..copy_len));
        let copy = Match { start: out.len(), len: copy_len, source };
        out.extend_from_slice(copied.ok_or(Corrupt("a copy lies outside the base"))?);
        patches.apply(copy, &mut out[copy.start..])?;
        source_end = copy.source_end();
    }
    if literals.rest().len() != len - out.len() {
        return Err(Corrupt("the literals do not fill the output"));
    }
    out.extend_from_slice(literals.rest());
    patches.finish().map(|()| out)
}

struct Patches<'a> {
    gaps: Cursor<'a>,
    codes: Cursor<'a>,
    differences: Cursor<'a>,
    predictor: Predictor,
    /// How many more bytes are copied before the next patch, if there is one.
    gap: Option<usize>,
}

impl<'a> Patches<'a> {
    fn new(mut streams: Cursor<'a>) -> Result<Self, DecodeError> {
        let gaps = Cursor::new(streams.prefixed()?);
        let codes = Cursor::new(streams.prefixed()?);
        let mut patches = Self { gaps, codes, differences: streams, predictor: Predictor::new(), gap: None };
        patches.read_gap().map(|()| patches)
    }

    fn read_gap(&mut self) -> Result<(), DecodeError> {
        self.gap = if self.gaps.is_empty() { None } else { Some(self.gaps.length(usize::MAX)?) };
        Ok(())
    }

    /// Patches the `bytes` that `copy` has given.
    fn apply(&mut self, copy: Match, bytes: &mut [u8]) -> Result<(), DecodeError> {
        let mut at = 0;
        while let Some(gap) = self.gap {
            if gap >= copy.len - at {
                self.gap = Some(gap - (copy.len - at));
                break;
            }
            at += gap;
            let word = &mut bytes[at..copy.len.min(at + WORD_LEN)];
            let site = site_in(copy, at, word);
            let difference = match self.codes.u8()? {
                EXPLICIT => self.differences.signed()? as u32,
                code => self.predictor.difference_of(site, code)?,
            };
            self.predictor.update(site, difference);
            word.copy_from_slice(&site.old.wrapping_add(difference).to_le_bytes()[..word.len()]);
            at += word.len();
            self.read_gap()?;
        }
        Ok(())
    }

    fn finish(self) -> Result<(), DecodeError> {
        if self.gap.is_some() {
            return Err(Corrupt("a patch lies past the last copy"));
        }
        self.codes.finish()?;
        self.differences.finish()
    }
}

/// The site of the word that is `at` bytes into `copy`, and is `old` in the base.
fn site_in(copy: Match, at: usize, old: &[u8]) -> Site {
    Site { old: value_of(old), source: (copy.source + at) as u32, position: (copy.start + at) as u32 }
}

fn value_of(word: &[u8]) -> u32 {
    word.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte))
}
