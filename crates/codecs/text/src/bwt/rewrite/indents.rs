//! Replaces each line's indentation with its change from what was expected.
//!
//! A line is expected at the depth of the one before it: one deeper after an opening brace, and one less deep
//! if it starts with a closing one. A statement then looks the same at any depth.

use cinch_codec::DecodeError;

use super::{ESCAPE, WRONG_LENGTH};

const DEEPER: u8 = 0x0E;
const SHALLOWER: u8 = 0x0F;
const UNITS: [&[u8]; 3] = [b"\t", b"  ", b"    "];
/// Shallow text gains nothing: one line in this many must be two or more units deep.
const LINES_PER_NESTED: usize = 10;
/// A unit of spaces must divide the indentation of all lines but one in this many.
const LINES_PER_MISFIT: usize = 5;

/// One step of indentation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Unit(u8);

impl Unit {
    const TAB: Self = Self(1);
    const TWO_SPACES: Self = Self(2);
    const FOUR_SPACES: Self = Self(3);

    pub fn numbered(number: u8) -> Option<Self> {
        (1..=UNITS.len()).contains(&number.into()).then_some(Self(number))
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// The unit that `text` is nested by, if it is.
    pub fn of(text: &[u8]) -> Option<Self> {
        let (mut lines, mut nested_by_tabs, mut by_spaces) = (0, 0, [0; 16]);
        for end in memchr::memchr_iter(b'\n', text) {
            let line = &text[end + 1..];
            let spaces = line.iter().take_while(|&&byte| byte == b' ').count();
            lines += 1;
            nested_by_tabs += usize::from(line.starts_with(b"\t\t"));
            by_spaces[if spaces < 8 { spaces } else { 8 + spaces % 8 }] += 1;
        }
        let fitting = |width: usize, from: usize| by_spaces[from..].iter().step_by(width).sum::<usize>();
        let indented = fitting(1, 2);
        let fits = |width| (indented - fitting(width, width)) * LINES_PER_MISFIT <= indented;
        let spaces =
            [(Self::FOUR_SPACES, 4), (Self::TWO_SPACES, 2)].into_iter().find(|&(_, width)| fits(width));
        let nested_by_spaces = spaces.map(|(unit, width)| (unit, fitting(width, 2 * width)));
        let (unit, nested) = nested_by_spaces
            .filter(|&(_, nested)| nested > nested_by_tabs)
            .unwrap_or((Self::TAB, nested_by_tabs));
        (nested * LINES_PER_NESTED > lines).then_some(unit)
    }

    fn bytes(self) -> &'static [u8] {
        UNITS[usize::from(self.0) - 1]
    }
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', text).map(|at| at + 1).chain([text.len()]);
    ends.map(move |end| &text[std::mem::replace(&mut start, end)..end])
}

fn is_blank(line: &[u8]) -> bool {
    matches!(line.first(), None | Some(b'\n' | b'\r'))
}

fn opens(body: &[u8]) -> isize {
    matches!(body, [.., b'{', b'\n'] | [.., b'{', b'\r', b'\n']).into()
}

fn closes(body: &[u8]) -> isize {
    body.starts_with(b"}").into()
}

pub(super) fn apply(text: &[u8], unit: Unit) -> Vec<u8> {
    let (unit, mut out, mut expected) = (unit.bytes(), Vec::with_capacity(text.len()), 0);
    for line in lines(text) {
        let depth = line.iter().take_while(|&&byte| byte == unit[0]).count() / unit.len();
        let body = &line[depth * unit.len()..];
        if !is_blank(line) {
            let change = depth as isize - (expected - closes(body));
            out.resize(out.len() + change.unsigned_abs(), if change > 0 { DEEPER } else { SHALLOWER });
            if matches!(body.first(), Some(&(DEEPER | SHALLOWER | ESCAPE))) || (change == 0 && is_blank(body))
            {
                out.push(ESCAPE);
            }
            expected = depth as isize + opens(body);
        }
        out.extend_from_slice(body);
    }
    out
}

/// Undoes [`apply`], giving at most `max_len` bytes.
pub(super) fn undo(text: &[u8], unit: Unit, max_len: usize) -> Result<Vec<u8>, DecodeError> {
    let (unit, mut out, mut expected) = (unit.bytes(), Vec::with_capacity(max_len), 0);
    for line in lines(text) {
        let (mut body, mut indent_len) = (line, 0);
        if !is_blank(line) {
            while let [marker @ (DEEPER | SHALLOWER), rest @ ..] = body {
                expected += if *marker == DEEPER { 1 } else { -1 };
                body = rest;
            }
            body = body.strip_prefix(&[ESCAPE]).unwrap_or(body);
            let depth = usize::try_from(expected - closes(body));
            let depth = depth.map_err(|_| DecodeError::Corrupt("a line has a negative depth"))?;
            (indent_len, expected) = (depth * unit.len(), depth as isize + opens(body));
        }
        if indent_len + body.len() > max_len - out.len() {
            return Err(WRONG_LENGTH);
        }
        out.resize(out.len() + indent_len, unit[0]);
        out.extend_from_slice(body);
    }
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::super::jumbles;
    use super::*;

    #[test]
    fn braces_imply_their_indentation_and_other_changes_are_marked() {
        let code = b"f() {\n\tif x {\r\n\t\ty\n\n\t}\n\tz +\n\t\t1\n}\n";
        assert_eq!(Unit::of(code), Some(Unit::TAB));
        assert_eq!(apply(code, Unit::TAB), b"f() {\nif x {\r\ny\n\n}\nz +\n\x0E1\n\x0F}\n");
    }

    #[test]
    fn the_widest_unit_that_fits_is_chosen() {
        assert_eq!(Unit::of(b"def f():\n    if x:\n        y\n"), Some(Unit::FOUR_SPACES));
        assert_eq!(Unit::of(b"a:\n  b:\n    c: 1\n"), Some(Unit::TWO_SPACES));
        assert_eq!(Unit::of(b"Term\n   its meaning\n   and more\n"), None);
    }

    #[test]
    fn any_mixture_of_markers_and_white_space_comes_back() {
        for text in jumbles(b"\n\t {}\rx\x0E\x0F\x10") {
            for unit in [Unit::TAB, Unit::TWO_SPACES] {
                assert_eq!(undo(&apply(&text, unit), unit, text.len()).as_ref(), Ok(&text));
            }
        }
    }
}
