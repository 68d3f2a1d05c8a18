//! The cheap probe that tells text, binary data and noise apart.

use crate::Content;

/// Windows are spread evenly over the data, so that a header cannot speak for the whole.
const WINDOWS: usize = 8;
const WINDOW_LEN: usize = 512;
/// Fewer bytes than this say too little about their distribution to be called noise.
const MIN_NOISE_LEN: usize = 1024;
/// Text may hold one control byte in this many.
const BYTES_PER_CONTROL: u64 = 64;

impl Content {
    /// Judges `data` from at most 4 KiB of it: [`Content::Text`], [`Content::Binary`] or [`Content::Noise`].
    pub fn probe(data: &[u8]) -> Self {
        let mut counts = [0u32; 256];
        let step = (data.len() / WINDOWS).max(WINDOW_LEN);
        for part in data.chunks(step).take(WINDOWS) {
            for &byte in &part[..part.len().min(WINDOW_LEN)] {
                counts[usize::from(byte)] += 1;
            }
        }
        let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
        let is_control = |byte: &usize| !matches!(byte, 9..=13 | 27);
        let controls: u64 = (0..32).filter(is_control).map(|byte| u64::from(counts[byte])).sum();
        if controls * BYTES_PER_CONTROL <= total {
            return Self::Text;
        }
        // Two bytes of noise agree one time in 256. A quarter more than that is worth a codec's time.
        let equal_pairs: u64 = counts.iter().map(|&n| u64::from(n) * u64::from(n.saturating_sub(1))).sum();
        let is_flat = equal_pairs * 256 * 4 <= total * (total - 1) * 5;
        if is_flat && data.len() >= MIN_NOISE_LEN { Self::Noise } else { Self::Binary }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conformance::{Rng, prose};

    #[test]
    fn text_binary_and_noise_are_told_apart() {
        assert_eq!(Content::probe(&prose(100_000)), Content::Text);
        assert_eq!(Content::probe("日本語のテキスト\n".repeat(500).as_bytes()), Content::Text);
        assert_eq!(Content::probe(&Rng::new(1).bytes(100_000)), Content::Noise);
        let counters: Vec<u8> = (0..9000u32).flat_map(u32::to_le_bytes).collect();
        assert_eq!(Content::probe(&counters), Content::Binary);
    }
}
