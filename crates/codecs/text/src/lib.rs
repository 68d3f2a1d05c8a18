//! The text methods: `bwt`, which sorts blocks, and `utf16`, which lets it see UTF-16 as UTF-8.

mod bwt;
mod utf16;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds `bwt`, `utf16` and the UTF-16 splitter to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    let levels = [Level::Default, Level::Max];
    registry.offer("bwt", &levels, &[Kind::Text, Kind::Table, Kind::Records, Kind::Binary]);
    registry.offer("utf16+lzma2", &[Level::Default], &[Kind::WideText]);
    // Pictures of few colours, dithered ones above all, repeat more than they predict.
    registry.offer("bwt", &levels, &[Kind::Pixels]);
    registry.offer("utf16+bwt", &levels, &[Kind::WideText]);
    registry.offer("utf16+cm", &[Level::Max], &[Kind::WideText]);
    registry.add_splitter(utf16::Utf16Splitter);
    registry.add(bwt::Bwt)?;
    registry.add(utf16::Utf16)
}
