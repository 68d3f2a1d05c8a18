//! The one list of the methods that ship with cinch.

use cinch_codec::{Registry, RegistryError};

type Family = fn(&mut Registry) -> Result<(), RegistryError>;

/// Splitters of equal confidence are asked in this order.
const FAMILIES: &[Family] = &[
    cinch_store::register,
    cinch_zstd::register,
    cinch_lzma2::register,
    cinch_classic::register,
    cinch_programs::register,
    cinch_sound::register,
    cinch_pictures::register,
    cinch_jpeg::register,
    cinch_deflate::register,
    cinch_text::register,
    cinch_records::register,
    cinch_mixing::register,
];

/// A registry with every built-in codec, splitter and chain.
pub fn registry() -> Registry {
    let mut registry = Registry::new();
    for register in FAMILIES {
        register(&mut registry).expect("built-in methods have distinct IDs and names");
    }
    registry
}
