//! What encrypts an archive.

#[cfg(feature = "encryption")]
mod parse;
#[cfg_attr(not(feature = "encryption"), path = "absent.rs")]
mod wrapping;

use cinch_format::seal::Cipher;
use cinch_tree::Result;
pub use wrapping::Keys;
#[cfg(feature = "encryption")]
pub use wrapping::generate_key_pair;

/// An archive's key, ready for use, and the payload of the frame that holds it wrapped.
#[derive(Clone)]
pub struct ArchiveKey {
    pub(crate) cipher: Cipher,
    pub(crate) wrapped: Vec<u8>,
}

impl ArchiveKey {
    /// A fresh key for a new archive, or `None` if `keys` have no one to encrypt it for.
    pub fn generate(keys: &Keys) -> Result<Option<Self>> {
        keys.generate()
    }

    /// A cipher for what is kept outside the archive, for this `purpose`.
    pub fn cipher_for(&self, purpose: &str) -> Cipher {
        self.cipher.derive(purpose)
    }
}
