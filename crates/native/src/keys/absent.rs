//! What stands for keys in a build without encryption.

use cinch_tree::{Error, ErrorKind, Result};

use super::ArchiveKey;

/// What would encrypt archives. This build has no encryption, so it holds nothing.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Keys {}

impl Keys {
    /// There is no password.
    pub fn password_text(&self) -> Option<&str> {
        None
    }

    /// They encrypt nothing.
    pub fn can_encrypt(&self) -> bool {
        false
    }

    /// They open nothing.
    pub fn can_open(&self) -> bool {
        false
    }

    pub(crate) fn generate(&self) -> Result<Option<ArchiveKey>> {
        Ok(None)
    }

    pub(crate) fn unwrap(&self, _: Vec<u8>, _: usize) -> Result<ArchiveKey> {
        Err(Error::new(ErrorKind::Unsupported, "encrypted, and this build has no encryption"))
    }
}
