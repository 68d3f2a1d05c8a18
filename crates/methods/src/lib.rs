//! The one list of the methods that ship with cinch.

use cinch_codec::{Registry, RegistryError};

type Family = fn(&mut Registry) -> Result<(), RegistryError>;

/// Splitters of equal confidence are asked in this order.
const FAMILIES: &[Family] = &[
    cinch_store::register,
    cinch_delta::register,
    #[cfg(feature = "zstd")]
    cinch_zstd::register,
    #[cfg(feature = "lzma2")]
    cinch_lzma2::register,
    #[cfg(feature = "classic")]
    cinch_classic::register,
    #[cfg(feature = "programs")]
    cinch_programs::register,
    #[cfg(feature = "sound")]
    cinch_sound::register,
    #[cfg(feature = "pictures")]
    cinch_pictures::register,
    #[cfg(feature = "jpeg")]
    cinch_jpeg::register,
    #[cfg(feature = "mp3")]
    cinch_mp3::register,
    #[cfg(feature = "sqlite")]
    cinch_sqlite::register,
    #[cfg(feature = "deflate")]
    cinch_deflate::register,
    #[cfg(feature = "text")]
    cinch_text::register,
    #[cfg(feature = "numbers")]
    cinch_numbers::register,
    #[cfg(feature = "records")]
    cinch_records::register,
    #[cfg(feature = "mixing")]
    cinch_mixing::register,
];

/// A registry with every built-in codec, splitter and chain that this build has.
pub fn registry() -> Registry {
    let mut registry = Registry::new();
    for register in FAMILIES {
        register(&mut registry).expect("built-in methods have distinct IDs and names");
    }
    registry
}
