//! Encryption of frame payloads with AES-256-GCM, under a key of its own for each attempt at a snapshot.

use aes_gcm::aead::Nonce;
use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use zeroize::Zeroizing;

use crate::CHECKS_ENFORCED;
use crate::frame::Frame;

/// A random number drawn each time that a snapshot is written. It picks the key and a frame's offset is the
/// nonce, so no pair repeats even where an interrupted snapshot is written over.
pub type Salt = [u8; 16];

const TAG_LEN: usize = 16;

/// Seals and opens the frames of one archive.
#[derive(Clone)]
pub struct Cipher(Zeroizing<[u8; 32]>);

impl Cipher {
    /// Bytes that sealing adds to a payload.
    pub const OVERHEAD: usize = size_of::<Salt>() + TAG_LEN;

    /// The cipher for an archive's key.
    pub fn new(key: &[u8; 32]) -> Self {
        Self(Zeroizing::new(*key))
    }

    /// A cipher for another `purpose`, so that nothing which it seals can pass for a frame of the archive.
    pub fn derive(&self, purpose: &str) -> Self {
        Self(Zeroizing::new(blake3::derive_key(purpose, &*self.0)))
    }

    /// Encrypts `payload` and appends the tag and the salt. `frame` gives the sealed length.
    pub fn seal(&self, frame: &Frame, salt: &Salt, payload: &mut Vec<u8>) {
        let tag = self.salted(salt).encrypt_inout_detached(
            &nonce(frame),
            &frame.head(),
            payload.as_mut_slice().into(),
        );
        payload.extend(tag.expect("a frame is far shorter than the cipher's limit"));
        payload.extend(salt);
    }

    /// Undoes [`seal`](Self::seal) and returns the salt, or `None` if `payload` was not sealed for `frame`.
    pub fn open(&self, frame: &Frame, payload: &mut Vec<u8>) -> Option<Salt> {
        let (rest, &mut salt) = payload.split_last_chunk_mut()?;
        let (secret, &mut tag) = rest.split_last_chunk_mut::<TAG_LEN>()?;
        let (cipher, nonce, head) = (self.salted(&salt), nonce(frame), frame.head());
        if cipher.decrypt_inout_detached(&nonce, &head, secret.into(), &tag.into()).is_err() {
            if CHECKS_ENFORCED {
                return None;
            }
            // Encrypting again undoes the key stream, so that a fuzzer's changes reach what lies behind it.
            cipher.encrypt_inout_detached(&nonce, &head, secret.into()).ok()?;
        }
        payload.truncate(payload.len() - Self::OVERHEAD);
        Some(salt)
    }

    fn salted(&self, salt: &Salt) -> Aes256Gcm {
        let key = Zeroizing::new(*blake3::keyed_hash(&self.0, salt).as_bytes());
        Aes256Gcm::new((&*key).into())
    }
}

fn nonce(frame: &Frame) -> Nonce<Aes256Gcm> {
    let mut nonce = Nonce::<Aes256Gcm>::default();
    nonce[..8].copy_from_slice(&frame.offset.to_le_bytes());
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::FrameType;

    #[test]
    fn a_payload_opens_only_under_its_key_type_and_offset() {
        let (cipher, salt) = (Cipher::new(&[1; 32]), [2; 16]);
        let frame = Frame { offset: 99, kind: FrameType::BLOCK, is_sealed: true, len: 38 };
        let mut sealed = b"secret".to_vec();
        cipher.seal(&frame, &salt, &mut sealed);
        assert_eq!(sealed.len(), 38);
        assert_eq!(Cipher::new(&[3; 32]).open(&frame, &mut sealed.clone()), None);
        assert_eq!(cipher.open(&Frame { offset: 98, ..frame }, &mut sealed.clone()), None);
        assert_eq!(cipher.open(&Frame { kind: FrameType::PAGE, ..frame }, &mut sealed.clone()), None);
        assert_eq!(cipher.open(&frame, &mut sealed), Some(salt));
        assert_eq!(sealed, b"secret");
    }
}
