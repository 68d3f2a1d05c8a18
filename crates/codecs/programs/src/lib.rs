//! The programs methods.

use cinch_codec::{Registry, RegistryError};

/// Adds this crate's methods to `registry`.
pub fn register(_registry: &mut Registry) -> Result<(), RegistryError> {
    Ok(())
}
