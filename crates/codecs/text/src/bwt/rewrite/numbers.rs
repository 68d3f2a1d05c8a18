//! Replaces numbers that count upwards with their step.
//!
//! Enumerations, addresses, code points and row numbers never repeat, so sorting cannot predict them. Each
//! number falls in a slot, by its place in its line and the byte before it. A marker stands for the slot's
//! last number plus a small step.

use std::ops::Range;

use cinch_codec::DecodeError;

use super::{ESCAPE, WRONG_LENGTH};

/// Three markers from here, one for each [`Notation`], add one.
const NEXT: u8 = 0x11;
/// Three from here add the next byte, less [`STEP_BASE`].
const STEP: u8 = 0x14;
const LAST_MARKER: u8 = 0x16;
const STEP_BASE: u8 = 0x80;
/// Later numbers of a line share the last of these places.
const PLACES: usize = 8;
/// The longest number that counts: adding a step to it stays within 64 bits.
const MAX_DIGITS: usize = 15;

/// Larger steps are mostly chance.
const MAX_STEP: u64 = 64;
/// A shorter number that only repeats is as cheap as its marker.
const MIN_REPEATED_DIGITS: usize = 4;
/// A slot gains trust with each small step, and markers are used from this much. Less catches short lists,
/// but hides more numbers that sorting would have known.
const ENOUGH_TRUST: u8 = 3;
const MAX_TRUST: u8 = 6;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Notation {
    #[default]
    Decimal,
    UpperHex,
    LowerHex,
}

impl Notation {
    const ALL: [Self; 3] = [Self::Decimal, Self::UpperHex, Self::LowerHex];

    fn digits(self) -> &'static [u8] {
        match self {
            Self::Decimal => b"0123456789",
            Self::UpperHex => b"0123456789ABCDEF",
            Self::LowerHex => b"0123456789abcdef",
        }
    }

    /// The value of `number`, whose letters may be of either case.
    fn parse(self, number: &[u8]) -> Option<u64> {
        let radix = self.digits().len() as u32;
        let add_digit =
            |value, &digit| Some(value * u64::from(radix) + u64::from(char::from(digit).to_digit(radix)?));
        (1..=MAX_DIGITS).contains(&number.len()).then(|| number.iter().try_fold(0, add_digit))?
    }

    /// Appends `value`, padded with zeros to `width` digits.
    fn write(self, mut value: u64, width: usize, out: &mut Vec<u8>) {
        let (start, digits) = (out.len(), self.digits());
        while value > 0 || out.len() - start < width {
            out.push(digits[(value % digits.len() as u64) as usize]);
            value /= digits.len() as u64;
        }
        out[start..].reverse();
    }

    /// The step from `last` that [`write`](Self::write) would turn into exactly `number`.
    fn step(self, last: &[u8], number: &[u8]) -> Option<u8> {
        if number.len() != last.len() && (number.len() < last.len() || number[0] == b'0') {
            return None;
        }
        let step = self.parse(number)?.checked_sub(self.parse(last)?).filter(|&step| step <= MAX_STEP)?;
        let is_other_case =
            if self == Self::UpperHex { u8::is_ascii_lowercase } else { u8::is_ascii_uppercase };
        let is_worthwhile = step > 0 || number.len() >= MIN_REPEATED_DIGITS;
        (is_worthwhile && !number.iter().any(is_other_case)).then_some(step as u8)
    }
}

#[derive(Clone, Default)]
struct Slot {
    /// Where its last number lies in the plain text.
    last: Range<u32>,
    /// What the encoder goes by.
    notation: Notation,
    step: u8,
    trust: u8,
}

struct Slots {
    slots: Vec<Slot>,
    /// Numbers so far in this line.
    place: usize,
}

impl Slots {
    fn new() -> Self {
        Self { slots: vec![Slot::default(); PLACES * 256], place: 0 }
    }

    /// The slot of the number that follows `before`.
    fn next(&mut self, before: &[u8]) -> &mut Slot {
        let place = self.place.min(PLACES - 1);
        self.place += 1;
        &mut self.slots[place * 256 + usize::from(before.last().copied().unwrap_or(0))]
    }
}

impl Slot {
    fn last<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        &text[self.last.start as usize..self.last.end as usize]
    }

    fn hold(&mut self, number: Range<usize>) {
        self.last = number.start as u32..number.end as u32;
    }

    /// Learns from `number`, and returns the step to write in its place if the slot was trusted.
    fn judge(&mut self, text: &[u8], number: &[u8]) -> Option<u8> {
        let (last, was_trusted) = (self.last(text), self.trust >= ENOUGH_TRUST);
        let others = Notation::ALL.into_iter().filter(|&other| other != self.notation);
        let mut notations = [self.notation].into_iter().chain(others);
        let Some((notation, step)) =
            notations.find_map(|notation| Some((notation, notation.step(last, number)?)))
        else {
            self.trust /= 2;
            return None;
        };
        self.trust = MAX_TRUST.min(self.trust + if step == self.step { 2 } else { u8::from(step > 0) });
        (self.notation, self.step) = (notation, step);
        was_trusted.then_some(step)
    }
}

/// The first byte from `from` that is a decimal digit, a line feed, an escape or a marker.
fn next_stop(text: &[u8], from: usize) -> Option<usize> {
    const STOPS: [bool; 256] = {
        let (mut stops, mut byte) = ([false; _], 0);
        while byte < stops.len() {
            stops[byte] = matches!(byte as u8, b'0'..=b'9' | b'\n' | ESCAPE..=LAST_MARKER);
            byte += 1;
        }
        stops
    };
    text[from..].iter().position(|&byte| STOPS[usize::from(byte)]).map(|at| from + at)
}

/// Finds where each number of a plain text lies, from first to last.
#[derive(Default)]
struct Finder {
    /// The hex digits just before the last decimal digit asked about. Escapes can make one run of them hold
    /// any number of numbers, and it must not be read again for each.
    run: Range<usize>,
}

impl Finder {
    /// The number that holds the digit which starts `rest`, as a range of `before` and `rest` joined.
    fn number(&mut self, before: &[u8], rest: &[u8]) -> Range<usize> {
        let at = before.len();
        let last_other = before[self.run.end..].iter().rposition(|byte| !byte.is_ascii_hexdigit());
        self.run = last_other.map_or(self.run.start, |other| self.run.end + other + 1)..at;

        let prefix = if rest.starts_with(b"0x") { 2 } else { 0 };
        let digits = rest[prefix..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        // The letters of "E9" are digits, but the last of "base64" is not.
        let ends_a_word = before[..self.run.start].last().is_some_and(u8::is_ascii_alphabetic);
        let start = if prefix > 0 || ends_a_word { at + prefix } else { self.run.start };
        start..at + prefix + digits
    }
}

pub(super) fn apply(text: &[u8]) -> Vec<u8> {
    let (mut out, mut slots) = (Vec::with_capacity(text.len()), Slots::new());
    let (mut finder, mut copied, mut scanned) = (Finder::default(), 0, 0);
    while let Some(at) = next_stop(text, scanned) {
        scanned = at + 1;
        match text[at] {
            b'\n' => slots.place = 0,
            ESCAPE..=LAST_MARKER => {
                out.extend_from_slice(&text[std::mem::replace(&mut copied, at)..at]);
                out.push(ESCAPE);
            }
            _ => {
                let number = finder.number(&text[..at], &text[at..]);
                scanned = number.end;
                if number.is_empty() {
                    continue;
                }
                let slot = slots.next(&text[..number.start]);
                if let Some(step) = slot.judge(text, &text[number.clone()]) {
                    out.extend_from_slice(&text[std::mem::replace(&mut copied, number.end)..number.start]);
                    match step {
                        1 => out.push(NEXT + slot.notation as u8),
                        _ => out.extend([STEP + slot.notation as u8, STEP_BASE + step]),
                    }
                }
                slot.hold(number);
            }
        }
    }
    out.extend_from_slice(&text[copied..]);
    out
}

/// Undoes [`apply`], and gives up soon after passing `max_len` bytes.
pub(super) fn undo(text: &[u8], max_len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut out, mut slots) = (Vec::with_capacity(max_len), Slots::new());
    let (mut finder, mut copied) = (Finder::default(), 0);
    while let Some(at) = next_stop(text, copied) {
        out.extend_from_slice(&text[copied..at]);
        if out.len() > max_len {
            return Err(WRONG_LENGTH);
        }
        let operand = || text.get(at + 1).copied().ok_or(DecodeError::Truncated);
        let used = match text[at] {
            b'\n' => {
                out.push(b'\n');
                slots.place = 0;
                1
            }
            ESCAPE => {
                out.push(operand()?);
                2
            }
            marker @ NEXT..STEP => {
                count_on(&mut out, &mut slots, marker - NEXT, 1)?;
                1
            }
            marker @ STEP..=LAST_MARKER => {
                count_on(&mut out, &mut slots, marker - STEP, operand()?.wrapping_sub(STEP_BASE))?;
                2
            }
            _ => {
                let number = finder.number(&out, &text[at..]);
                let len = number.end - out.len();
                out.extend_from_slice(&text[at..at + len]);
                if !number.is_empty() {
                    slots.next(&out[..number.start]).hold(number);
                }
                len
            }
        };
        copied = at + used;
    }
    out.extend_from_slice(&text[copied..]);
    Ok(out)
}

fn count_on(out: &mut Vec<u8>, slots: &mut Slots, notation: u8, step: u8) -> Result<(), DecodeError> {
    let (notation, slot, start) = (Notation::ALL[usize::from(notation)], slots.next(out), out.len());
    let last = slot.last(out);
    let value = notation.parse(last).ok_or(DecodeError::Corrupt("a step has no number to follow"))?;
    notation.write(value + u64::from(step), last.len(), out);
    slot.hold(start..out.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::jumbles;
    use super::*;

    #[test]
    fn a_column_that_counts_becomes_markers_once_it_is_trusted() {
        let decimal = b"a 6\nb 7\nc 8\nd 9\ne 10\nf 15\n";
        assert_eq!(apply(decimal), b"a 6\nb 7\nc 8\nd \x11\ne \x11\nf \x14\x85\n");
        let hex = b"=0x0fd,=x\n=0x0fe\n=0x0ff\n=0x100\n=0x101\n";
        assert_eq!(apply(hex), b"=0x0fd,=x\n=0x0fe\n=0x0ff\n=0x\x13\n=0x\x13\n");
        assert_eq!(undo(&apply(hex), hex.len()).unwrap(), hex);
    }

    #[test]
    fn any_mixture_of_digits_and_markers_comes_back() {
        for text in jumbles(b"\n1 09aAxfz\x10\x11\x16\x85") {
            assert_eq!(undo(&apply(&text), text.len()).as_ref(), Ok(&text));
        }
    }

    #[test]
    fn a_marker_with_no_number_before_it_is_refused() {
        assert!(undo(b"\x11", 9).is_err() && undo(b" 1F\n \x11", 9).is_err() && undo(b"1\n\x14", 9).is_err());
    }

    #[test]
    fn digits_that_escapes_join_into_one_run_take_linear_time() {
        // Reading the run again for each digit would take 10¹² steps.
        let count = 1 << 20;
        assert!(undo(&b"1\x10a".repeat(count), 2 * count) == Ok(b"1a".repeat(count)));
    }

    #[test]
    fn a_number_takes_in_the_digits_that_an_escape_left_before_it() {
        assert_eq!(undo(b" 1\x10a2\n 0 \x13", 20).unwrap(), b" 1a2\n 0 1a3");
    }
}
