//! Decode and check: from a frame, through the cipher and the codecs, to bytes that match their digest.

use std::borrow::Cow;
use std::sync::Arc;

use cinch_codec::plugin::Module;
use cinch_codec::{DecodeError, Registry, Stage, Stream};
use cinch_format::block::BlockHeader;
use cinch_format::digest::Digest;
use cinch_format::frame::Frame;
use cinch_format::seal::Salt;
use cinch_format::{CHECKS_ENFORCED, module};
use cinch_tree::{Error, Job, Result};

use super::modules::Runners;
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
    pub fn memory_to_decode(&self, packed: &Packed, runners: &Runners) -> usize {
        let mut input = packed.data();
        let mut input_len = 0;
        let mut most = 0;
        for (at, stage) in packed.header.stages.iter().enumerate().rev() {
            let own = match &runners[at] {
                Some((runner, _)) => runner.decode_memory(stream(stage, input)),
                None => self.registry.decode_memory(stage, input).unwrap_or(0),
            };
            most = most.max(own.saturating_add(input_len));
            input = &[];
            input_len = stage.decoded_len as usize;
        }
        most.saturating_add(packed.payload.len())
    }

    /// Decodes a frame that is not a block. No module of the archive's is run for one.
    pub fn decode(&self, job: &Job, packed: &Packed) -> Result<Vec<u8>> {
        self.decode_with(job, packed, &Runners::default())
    }

    pub fn decode_with(&self, job: &Job, packed: &Packed, runners: &Runners) -> Result<Vec<u8>> {
        let Packed { header, offset, .. } = packed;
        let limit = job.memory();
        let undecodable =
            |error| Error::undecodable(format_args!("the block at byte {offset}"), error, limit);
        let mut decoded = Cow::from(packed.data());
        for (at, stage) in header.stages.iter().enumerate().rev() {
            let output = match &runners[at] {
                Some((runner, name)) => match runner.decode_memory(stream(stage, &decoded)) {
                    needed if needed > limit => Err(undecodable(DecodeError::MemoryLimit { needed, limit })),
                    _ => runner.decode(stream(stage, &decoded), name, *offset),
                },
                None => {
                    let stages = std::slice::from_ref(stage);
                    self.registry
                        .decode(stages, &decoded, limit, job.executor().workers())
                        .map_err(undecodable)
                }
            };
            decoded = output?.into();
        }
        if CHECKS_ENFORCED && Digest::of(&decoded) != header.digest {
            let plugin = runners.iter().flatten().next().map(|(_, name)| format!(" by the plugin '{name}'"));
            return Err(Error::damaged(format_args!(
                "the block at byte {offset} fails its checksum once decoded{}",
                plugin.unwrap_or_default()
            )));
        }
        Ok(decoded.into_owned())
    }

    pub fn decode_module(&self, job: &Job, packed: &Packed) -> Result<Module> {
        if !module::is_valid_header(&packed.header) {
            return Err(forged(packed.offset));
        }
        module::decode(&self.decode(job, packed)?).map_err(|_| forged(packed.offset))
    }
}

fn stream<'a>(stage: &'a Stage, input: &'a [u8]) -> Stream<'a> {
    Stream::new(&stage.params, input, stage.decoded_len as usize)
}
