//! Decode and check: from a frame to bytes that match their digest, within a budget of memory.

use cinch_codec::Workers;
use cinch_engine::Reservation;
use cinch_format::CHECKS_ENFORCED;
use cinch_format::block::BlockHeader;
use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::seal::Salt;

use super::Archive;
use super::frames::{Frames, forged};
use crate::job::{Job, lock};
use crate::{Archiver, Error, Result};

/// A block, page or commit that has been read, and not yet decoded.
pub struct Loaded {
    pub header: BlockHeader,
    pub salt: Option<Salt>,
    offset: u64,
    payload: Vec<u8>,
    data_start: usize,
}

impl Loaded {
    pub fn read(frames: &Frames, frame: &Frame) -> Result<Self> {
        let (payload, salt) = frames.payload(frame)?;
        let (header, data) =
            BlockHeader::decode(&payload).map_err(|error| undecodable(frame.offset, error))?;
        Ok(Self { header, salt, offset: frame.offset, data_start: payload.len() - data.len(), payload })
    }

    /// About the most memory that decoding takes. Only the last stage's input is at hand to go by.
    fn memory(&self, archiver: &Archiver) -> usize {
        let (mut data, mut input_len, mut most) = (&self.payload[self.data_start..], 0, 0);
        for stage in self.header.stages.iter().rev() {
            most =
                most.max(archiver.registry.decode_memory(stage, data).unwrap_or(0).saturating_add(input_len));
            (data, input_len) = (&[], stage.decoded_len as usize);
        }
        most.saturating_add(self.payload.len())
    }

    pub fn decode(&self, archiver: &Archiver, workers: &Workers) -> Result<Vec<u8>> {
        let decoded = archiver.registry.decode(
            &self.header.stages,
            &self.payload[self.data_start..],
            archiver.memory,
            workers,
        );
        let decoded = decoded.map_err(|error| undecodable(self.offset, error))?;
        if CHECKS_ENFORCED && Digest::of(&decoded) != self.header.digest {
            return Err(Error::damaged(format_args!(
                "the block at byte {} does not match its digest",
                self.offset
            )));
        }
        Ok(decoded)
    }
}

fn undecodable(offset: u64, error: cinch_codec::DecodeError) -> Error {
    Error::undecodable(format_args!("the block at byte {offset}"), error)
}

impl Archive {
    /// Reads the frame of `kind` at `offset`, which must be the one with `number`.
    pub(crate) fn load(&self, offset: u64, kind: FrameType, number: u64) -> Result<Loaded> {
        let frame = self.frames.expect(offset, kind)?;
        let loaded = Loaded::read(&self.frames, &frame)?;
        let is_genuine = loaded.header.number == number && self.catalog.is_salt_of(offset, loaded.salt);
        if is_genuine { Ok(loaded) } else { Err(forged(&frame)) }
    }

    /// Decodes a block, once the job has memory for that. The reservation covers the result.
    pub(crate) fn decode_block<'a>(&self, job: &'a Job, number: u64) -> Result<(Vec<u8>, Reservation<'a>)> {
        job.check()?;
        let info = self
            .catalog
            .blocks
            .get(&number)
            .ok_or_else(|| Error::damaged("a block of its content is lost"))?;
        // One thread at a time reads and waits, so that waiting threads do not each hold a frame.
        let turn = lock(&job.block_turn);
        let loaded = self.load(info.offset, FrameType::BLOCK, number)?;
        let mut permit = job.executor.reserve(loaded.memory(&self.archiver));
        drop(turn);
        let decoded = loaded.decode(&self.archiver, &job.workers)?;
        permit.shrink_to(decoded.len());
        Ok((decoded, permit))
    }
}
