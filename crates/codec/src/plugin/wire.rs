//! What the interface's messages are made of: 32-bit words, byte strings and lists.

/// The most characters that are kept of a module's text.
const MAX_TEXT_LEN: usize = 120;

/// A message does not have the layout that the interface gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

/// The start of a module's text, with nothing left in it that a terminal could take for a command.
pub fn printable(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * MAX_TEXT_LEN)]);
    let is_plain = |c: char| c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric();
    start.chars().take(MAX_TEXT_LEN).map(|c| if is_plain(c) { c } else { '?' }).collect()
}

#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn word(&mut self, word: u32) {
        self.0.extend(word.to_le_bytes());
    }

    /// A size that a word cannot hold is written as the largest that it can.
    pub fn size(&mut self, size: usize) {
        self.word(size.try_into().unwrap_or(u32::MAX));
    }

    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) {
        self.size(bytes.as_ref().len());
        self.0.extend(bytes.as_ref());
    }

    pub fn list<T>(&mut self, items: impl IntoIterator<Item = T>, mut put: impl FnMut(&mut Self, T)) {
        let items = Vec::from_iter(items);
        self.size(items.len());
        for item in items {
            put(self, item);
        }
    }
}

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    const SHORT: Malformed = Malformed("it ends early");

    pub fn word(&mut self) -> Result<u32, Malformed> {
        let (word, rest) = self.0.split_first_chunk().ok_or(Self::SHORT)?;
        self.0 = rest;
        Ok(u32::from_le_bytes(*word))
    }

    pub fn size(&mut self) -> Result<usize, Malformed> {
        self.word().map(|word| word as usize)
    }

    /// The one of `choices` that the next word is the place of.
    pub fn choice<T: Copy>(&mut self, choices: &[T]) -> Result<T, Malformed> {
        choices.get(self.size()?).copied().ok_or(Malformed("a number is out of range"))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let len = self.size()?;
        self.0.split_off(..len).ok_or(Self::SHORT)
    }

    pub fn list<T>(
        &mut self,
        max_len: usize,
        mut take: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        match self.size()? {
            len if len > max_len => Err(Malformed("a list is too long")),
            len => (0..len).map(|_| take(self)).collect(),
        }
    }

    /// Items with no count before them, up to the end.
    pub fn rest<T>(
        mut self,
        mut take: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| take(&mut self))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_modules_text_keeps_its_letters_and_loses_its_controls() {
        assert_eq!(printable("Zoë's\x1b[2J\n\u{9b}\u{202e}".as_bytes()), "Zoë's?[2J???");
        assert_eq!(printable(&[b'a'; 9000]).len(), MAX_TEXT_LEN);
    }
}
