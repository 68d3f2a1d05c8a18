//! Levels, as archives record them.

use cinch_codec::Level;

/// The number that archives record `level` by.
pub fn level_number(level: Level) -> u8 {
    Level::ALL.iter().position(|&known| known == level).unwrap_or_default() as u8
}

/// The level that an archive records as `number`, or the default one if that is not known.
pub fn level_from_number(number: u8) -> Level {
    Level::ALL.get(usize::from(number)).copied().unwrap_or_default()
}
