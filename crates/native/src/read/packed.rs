//! Decode and check: from a frame, through the cipher and the codecs, to bytes that match their digest.

use std::sync::Arc;

use cinch_codec::Registry;
use cinch_format::CHECKS_ENFORCED;
use cinch_format::block::BlockHeader;
use cinch_format::digest::Digest;
use cinch_format::frame::Frame;
use cinch_format::seal::Salt;
use cinch_tree::{Error, Job, Result};

use crate::frames::{Frames, forged};
use crate::keys::ArchiveKey;

/// What it takes to get at the inside of an archive's frames.
pub struct Decoder {
    pub registry: Arc<Registry>,
    pub key: Option<ArchiveKey>,
}

/// A block, page or commit that has been read, and not yet decoded.
pub struct Packed {
    pub header: BlockHeader,
    pub salt: Option<Salt>,
    offset: u64,
    payload: Vec<u8>,
    data_start: usize,
}

impl Packed {
    /// The output of its last stage.
    pub fn data(&self) -> &[u8] {
        &self.payload[self.data_start..]
    }
}

impl Decoder {
    /// The payload of `frame`, decrypted, and the salt that it was sealed with.
    pub fn unseal(&self, frames: &Frames, frame: &Frame) -> Result<(Vec<u8>, Option<Salt>)> {
        let mut payload = frames.payload(frame)?;
        let salt = match &self.key {
            Some(key) if frame.is_sealed => {
                Some(key.cipher.open(frame, &mut payload).ok_or_else(|| forged(frame.offset))?)
            }
            Some(_) if frame.kind.is_secret() => return Err(forged(frame.offset)),
            None if frame.is_sealed => {
                return Err(Error::damaged(
                    "it is encrypted, and every record of its keys is lost, so no file can be read",
                ));
            }
            _ => None,
        };
        Ok((payload, salt))
    }

    pub fn read(&self, frames: &Frames, frame: &Frame) -> Result<Packed> {
        let (payload, salt) = self.unseal(frames, frame)?;
        let (header, data) = BlockHeader::decode(&payload)
            .map_err(|error| Error::damaged(format_args!("the block at byte {}: {error}", frame.offset)))?;
        let data_start = payload.len() - data.len();
        Ok(Packed { header, salt, offset: frame.offset, payload, data_start })
    }

    /// About the most memory that decoding takes. Only the last stage's input is at hand to go by.
    pub fn memory_to_decode(&self, packed: &Packed) -> usize {
        let mut input = packed.data();
        let mut input_len = 0;
        let mut most = 0;
        for stage in packed.header.stages.iter().rev() {
            let own = self.registry.decode_memory(stage, input).unwrap_or(0);
            most = most.max(own.saturating_add(input_len));
            input = &[];
            input_len = stage.decoded_len as usize;
        }
        most.saturating_add(packed.payload.len())
    }

    pub fn decode(&self, job: &Job, packed: &Packed) -> Result<Vec<u8>> {
        let Packed { header, offset, .. } = packed;
        let decoded =
            self.registry.decode(&header.stages, packed.data(), job.memory(), job.executor().workers());
        let decoded = decoded.map_err(|error| {
            Error::undecodable(format_args!("the block at byte {offset}"), error, job.memory())
        })?;
        if CHECKS_ENFORCED && Digest::of(&decoded) != header.digest {
            return Err(Error::damaged(format_args!(
                "the block at byte {offset} fails its checksum once decoded"
            )));
        }
        Ok(decoded)
    }
}
