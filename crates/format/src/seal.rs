//! Encryption of frame payloads with XChaCha20-Poly1305.

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305, XNonce};

use crate::CHECKS_ENFORCED;
use crate::frame::Frame;

/// A random number drawn each time that a snapshot is written. With a frame's offset it makes the nonce,
/// so no nonce repeats even where an interrupted snapshot is written over.
pub type Salt = [u8; 16];

const TAG_LEN: usize = 16;

/// Seals and opens the frames of one archive.
#[derive(Clone)]
pub struct Cipher(XChaCha20Poly1305);

impl Cipher {
    /// Bytes that sealing adds to a payload.
    pub const OVERHEAD: usize = size_of::<Salt>() + TAG_LEN;

    /// The cipher for an archive's key.
    pub fn new(key: &[u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(key.into()))
    }

    /// Encrypts `payload` and appends the tag and the salt. `frame` gives the sealed length.
    pub fn seal(&self, frame: &Frame, salt: &Salt, payload: &mut Vec<u8>) {
        let tag =
            self.0.encrypt_inout_detached(&nonce(frame, salt), &frame.head(), payload.as_mut_slice().into());
        payload.extend(tag.expect("a frame is far shorter than the cipher's limit"));
        payload.extend(salt);
    }

    /// Undoes [`seal`](Self::seal) and returns the salt, or `None` if `payload` was not sealed for `frame`.
    pub fn open(&self, frame: &Frame, payload: &mut Vec<u8>) -> Option<Salt> {
        let (rest, &mut salt) = payload.split_last_chunk_mut()?;
        let (secret, &mut tag) = rest.split_last_chunk_mut::<TAG_LEN>()?;
        let opened =
            self.0.decrypt_inout_detached(&nonce(frame, &salt), &frame.head(), secret.into(), &tag.into());
        payload.truncate(payload.len() - Self::OVERHEAD);
        (opened.is_ok() || !CHECKS_ENFORCED).then_some(salt)
    }
}

fn nonce(frame: &Frame, salt: &Salt) -> XNonce {
    let mut nonce = XNonce::default();
    nonce[..16].copy_from_slice(salt);
    nonce[16..].copy_from_slice(&frame.offset.to_le_bytes());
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
