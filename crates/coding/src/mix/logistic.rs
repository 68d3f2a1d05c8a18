//! Between probabilities and logits.

/// Logits saturate here, just short of 11, where a probability reaches 65,535.
pub const MAX_LOGIT: i32 = 11 * 256 - 1;
/// `e^(-1/256)` as a fraction of 2³².
const DECAY: u64 = 4_278_222_805;
/// Probabilities that differ only in this many low bits share a logit.
const STRETCH_SHIFT: u32 = 4;

const MIDDLE: usize = MAX_LOGIT as usize;
static SQUASH: [u16; 2 * MIDDLE + 1] = squash_table();
static STRETCH: [i16; 1 << (16 - STRETCH_SHIFT)] = stretch_table();

/// The probability, from 1 to 65,535, that any `logit` stands for.
#[inline(always)]
pub fn squash(logit: i32) -> u32 {
    SQUASH[(logit.clamp(-MAX_LOGIT, MAX_LOGIT) + MAX_LOGIT) as usize].into()
}

/// The logit, within about ±9, of a `probability` below 65,536.
#[inline(always)]
pub fn stretch(probability: u32) -> i16 {
    debug_assert!(probability < 1 << 16);
    STRETCH[usize::from(probability as u16 >> STRETCH_SHIFT)]
}

const fn squash_table() -> [u16; 2 * MIDDLE + 1] {
    let mut table = [0; _];
    let (mut logit, mut odds_against) = (0, 1 << 32);
    while logit <= MIDDLE {
        let total = (1 << 32) + odds_against;
        let probability = ((1 << 48) + total / 2) / total;
        table[MIDDLE + logit] = probability as u16;
        table[MIDDLE - logit] = (65_536 - probability) as u16;
        odds_against = (odds_against * DECAY) >> 32;
        logit += 1;
    }
    table
}

const fn stretch_table() -> [i16; 1 << (16 - STRETCH_SHIFT)] {
    let (mut table, squash) = ([0; 1 << (16 - STRETCH_SHIFT)], squash_table());
    let (mut index, mut logit) = (table.len() / 2, 0);
    while index < table.len() {
        let centre = (2 * index + 1) << (STRETCH_SHIFT - 1);
        while (squash[MIDDLE + logit] as usize) < centre {
            logit += 1;
        }
        table[index] = logit as i16;
        table[table.len() - 1 - index] = -(logit as i16);
        index += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squash_is_the_logistic_function() {
        for logit in -MAX_LOGIT..=MAX_LOGIT {
            let exact = 65_536.0 / (1.0 + (f64::from(-logit) / 256.0).exp());
            assert!((f64::from(squash(logit)) - exact).abs() < 0.51, "at {logit}");
        }
        assert_eq!((squash(i32::MIN), squash(0), squash(i32::MAX)), (1, 32_768, 65_535));
    }

    #[test]
    fn stretch_is_the_log_of_the_odds() {
        for probability in (520..65_024).step_by(16) {
            let exact = 256.0 * (f64::from(probability) / f64::from(65_536 - probability)).ln();
            assert!((f64::from(stretch(probability)) - exact).abs() < 1.1, "at {probability}");
        }
        assert_eq!(stretch(0), -stretch(65_535));
    }
}
