//! Where in the base some bytes may be.

/// The places of a base's grams of `LEN` bytes, taken at a stride. It may name a place that does not match.
pub struct Index<const LEN: usize> {
    places: Vec<u32>,
}

impl<const LEN: usize> Index<LEN> {
    pub fn new(base: &[u8], stride: usize) -> Self {
        let mut index = Self { places: vec![0; base.len() / stride + 1] };
        // Backwards, so that the first of equal grams stays: in a run, it has the longest match.
        for (place, gram) in base.array_windows().enumerate().step_by(stride).rev() {
            let slot = index.slot(gram);
            index.places[slot] = place as u32;
        }
        index
    }

    /// A place where the base may start as `bytes` do.
    pub fn find(&self, bytes: &[u8]) -> Option<usize> {
        Some(self.places[self.slot(bytes.first_chunk()?)] as usize)
    }

    fn slot(&self, gram: &[u8; LEN]) -> usize {
        let mix = |hash: u64, word: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let hash = gram.as_chunks().0.iter().fold(0, mix);
        (((hash >> 32) * self.places.len() as u64) >> 32) as usize
    }
}
