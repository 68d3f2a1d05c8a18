//! Seeded test data, the same on every machine.

/// A small generator of repeatable pseudo-random numbers (SplitMix64). Not for secrets.
#[derive(Clone, Debug)]
pub struct Rng(u64);

impl Rng {
    /// Starts the sequence that `seed` names.
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// The next 64 bits.
    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    /// A number under `bound`, or 0 if `bound` is 0.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    /// `len` bytes of noise.
    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        std::iter::repeat_with(|| self.next_u64()).flat_map(u64::to_le_bytes).take(len).collect()
    }
}

/// `len` bytes of text made of common words, in lines.
pub fn prose(len: usize) -> Vec<u8> {
    const WORDS: &str = "the of and a to in is that it for every byte comes back archive folder Rain Spain \
                         falls mainly plain, damage never silent.\n smaller sooner codec 1984 (block) index\n";
    let words: Vec<&str> = WORDS.split(' ').collect();
    let mut rng = Rng::new(len as u64);
    std::iter::repeat_with(|| words[rng.below(words.len()).min(rng.below(words.len()))])
        .flat_map(|word| word.bytes().chain([b' ']))
        .take(len)
        .collect()
}
