//! Levels, as archives record them.

use cinch_codec::Level;

/// Each level, at its number.
const LEVELS: [Level; 4] = [Level::Fast, Level::Default, Level::Max, Level::Seekable];

/// The number that archives record `level` by.
pub fn level_number(level: Level) -> u8 {
    LEVELS.iter().position(|&known| known == level).unwrap_or_default() as u8
}

/// The level that an archive records as `number`, or the default one if that is not known.
pub fn level_from_number(number: u8) -> Level {
    LEVELS.get(usize::from(number)).copied().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_has_the_number_that_the_spec_gives() {
        assert_eq!(Vec::from_iter(Level::ALL.iter().copied().map(level_number)), [0, 3, 1, 2]);
    }
}
