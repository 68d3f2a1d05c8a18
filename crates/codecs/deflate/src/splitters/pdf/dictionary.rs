//! Just enough of PDF's syntax to ask a stream's dictionary for numbers and names.

use memchr::memmem;

/// The text of a dictionary. A key of a dictionary inside it counts as its own.
#[derive(Clone, Copy)]
pub struct Dictionary<'a>(&'a [u8]);

impl<'a> Dictionary<'a> {
    /// The dictionary of the object that `text` stops in, if it stops just after one.
    pub fn ending(text: &'a [u8]) -> Option<Self> {
        let text = text.trim_ascii_end().strip_suffix(b">>")?;
        Some(Self(&text[memmem::rfind(text, b" obj").unwrap_or(0)..]))
    }

    /// The value of `key`, if it is a whole number and not a reference to one.
    pub fn number(self, key: &[u8]) -> Option<usize> {
        let (digits, after) = word(self.value(key)?);
        let is_reference = after.trim_ascii_start().first().is_some_and(u8::is_ascii_digit);
        str::from_utf8(digits).ok()?.parse().ok().filter(|_| !is_reference)
    }

    /// The value of `key` if it is a name, or the names that it starts with if it is an array.
    pub fn names(self, key: &[u8]) -> Vec<&'a [u8]> {
        let value = self.value(key).unwrap_or_default();
        let (mut rest, most) = value.strip_prefix(b"[").map_or((value, 1), |items| (items, usize::MAX));
        let next_name = || {
            let name;
            (name, rest) = word(rest.trim_ascii_start().strip_prefix(b"/")?);
            Some(name)
        };
        std::iter::from_fn(next_name).take(most).collect()
    }

    /// The text after `key`.
    fn value(self, key: &[u8]) -> Option<&'a [u8]> {
        let mut names = memchr::memchr_iter(b'/', self.0).map(|slash| word(&self.0[slash + 1..]));
        names.find(|&(name, _)| name == key).map(|(_, after)| after.trim_ascii_start())
    }
}

/// Cuts `text` at its first space or delimiter.
fn word(text: &[u8]) -> (&[u8], &[u8]) {
    let ends_word = |byte: &u8| byte.is_ascii_whitespace() || b"()<>[]{}/%".contains(byte);
    text.split_at(text.iter().position(ends_word).unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_matched_whole_and_references_are_not_numbers() {
        let text =
            b"/N 1 endobj 7 0 obj<</Length1 9/Length 12 0 R/Filter[/FlateDecode /DCTDecode]/N 3/S/Image>>\n";
        let dictionary = Dictionary::ending(text).unwrap();
        assert_eq!(
            [&b"Length1"[..], b"Length", b"N"].map(|key| dictionary.number(key)),
            [Some(9), None, Some(3)]
        );
        assert_eq!(dictionary.names(b"Filter"), [&b"FlateDecode"[..], b"DCTDecode"]);
        assert_eq!(dictionary.names(b"S"), [b"Image"]);
    }
}
