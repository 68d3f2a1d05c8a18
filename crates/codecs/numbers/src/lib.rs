//! The numeric methods.

use cinch_codec::{Registry, RegistryError};

/// Adds this crate's methods and splitters to `registry`.
pub fn register(_: &mut Registry) -> Result<(), RegistryError> {
    Ok(())
}
