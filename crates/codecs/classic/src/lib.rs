//! The textbook codecs, as real methods of the archive.
//!
//! No level tries them, since the modern codecs beat them on all but the smallest files. They are there to
//! be named with `--method`, compared, and read. Other crates build on the dictionary in [`lzw`].

pub mod lzw;
mod method;

use cinch_codec::{Registry, RegistryError};

/// Adds the classic methods and their chains to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    let methods = [lzw::frozen::METHOD, lzw::lzc::METHOD];
    methods.into_iter().try_for_each(|method| registry.add(method))
}
