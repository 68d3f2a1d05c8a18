//! LZX's bits: highest first, out of little-endian words of 16.

/// Past the end it reads zeros, which [`rest`](Self::rest) then refuses.
#[derive(Clone)]
pub struct Bits<'a> {
    data: &'a [u8],
    /// How many bytes have been loaded.
    loaded_len: usize,
    /// The coming bits, the next one highest, and their count.
    buffer: u64,
    count: u32,
}

impl<'a> Bits<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, loaded_len: 0, buffer: 0, count: 0 }
    }

    /// Makes sure that 32 bits can be taken.
    #[inline]
    pub fn refill(&mut self) {
        if self.count < 32 {
            let rest = self.data.get(self.loaded_len..).unwrap_or_default();
            let words = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
            self.buffer |= u64::from(u32::from_le_bytes(words).rotate_left(16)) << (32 - self.count);
            self.loaded_len += words.len();
            self.count += 32;
        }
    }

    /// The next 16 bits.
    #[inline]
    pub fn peek(&self) -> u32 {
        (self.buffer >> 48) as u32
    }

    /// Takes `count` of the bits that [`refill`](Self::refill) has made sure of.
    #[inline]
    pub fn take(&mut self, count: u32) -> u32 {
        let value = (self.buffer >> 32) >> (32 - count);
        self.buffer <<= count;
        self.count -= count;
        value as u32
    }

    /// Takes up to 32 bits.
    pub fn read(&mut self, count: u32) -> u32 {
        self.refill();
        self.take(count)
    }

    /// The bytes after the last word that any bit was taken from, unless that lies past the end.
    pub fn rest(&self) -> Option<&'a [u8]> {
        let whole_words = self.count as usize / 16;
        self.data.get(self.loaded_len - 2 * whole_words..)
    }
}

#[cold]
fn padded(bytes: &[u8]) -> [u8; 4] {
    std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))
}
