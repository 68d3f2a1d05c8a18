//! Runs: whole frames of one sample format, and the way between their bytes and their channels.

use cinch_codec::{Block, Content, DecodeError, Endian, SampleFormat};
use cinch_coding::bytes::{Cursor, put_varint};

/// How bytes that are not samples are coded all the same.
const LOOSE_BYTES: SampleFormat =
    SampleFormat { channels: 1, width: 1, signed: false, endian: Endian::Little };

/// With more than this, each channel of a part is too short to repay the time and bits that start it.
const MAX_CHANNELS: u16 = 1024;

const WIDTH_MASK: u8 = 0b11;
const SIGNED: u8 = 1 << 2;
const BIG_ENDIAN: u8 = 1 << 3;

/// Frames of one format. Neighbouring files share a run, so that a tiny one costs nothing to describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub format: SampleFormat,
    pub frames: usize,
}

impl Run {
    /// Runs that cover `block` exactly, whatever its spans claim.
    pub fn cover(block: Block) -> Vec<Self> {
        let mut runs: Vec<Self> = Vec::new();
        for span in block.spans() {
            let format = match span.content {
                Content::Samples(format @ SampleFormat { channels: 1..=MAX_CHANNELS, width: 1..=4, .. }) => {
                    format
                }
                _ => LOOSE_BYTES,
            };
            let whole = Self { format, frames: span.len / format.frame_len() };
            let rest = Self { format: LOOSE_BYTES, frames: span.len - whole.len() };
            for run in [whole, rest].into_iter().filter(|run| run.frames > 0) {
                match runs.last_mut() {
                    Some(last) if last.format == run.format => last.frames += run.frames,
                    _ => runs.push(run),
                }
            }
        }
        runs
    }

    /// The length in bytes.
    pub fn len(self) -> usize {
        self.frames * self.format.frame_len()
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let SampleFormat { channels, width, signed, endian } = self.format;
        out.push((width - 1) | (u8::from(signed) * SIGNED) | (u8::from(endian == Endian::Big) * BIG_ENDIAN));
        put_varint(out, channels.into());
        put_varint(out, self.frames as u64);
    }

    /// Reads a run of 1 to `max_len` bytes.
    pub fn read(cursor: &mut Cursor, max_len: usize) -> Result<Self, DecodeError> {
        let flags = cursor.u8()?;
        let format = SampleFormat {
            width: (flags & WIDTH_MASK) + 1,
            signed: flags & SIGNED != 0,
            endian: if flags & BIG_ENDIAN != 0 { Endian::Big } else { Endian::Little },
            channels: cursor.length(u16::MAX.into())? as u16,
        };
        let frames = cursor.length(max_len.checked_div(format.frame_len()).unwrap_or(0))?;
        if frames == 0 || flags & !(WIDTH_MASK | SIGNED | BIG_ENDIAN) != 0 {
            return Err(DecodeError::Corrupt("a run of samples is empty, or of no known format"));
        }
        Ok(Self { format, frames })
    }

    /// The samples of one channel of `bytes`, centred on zero.
    pub fn load(self, bytes: &[u8], channel: usize) -> Vec<i32> {
        match self.format.width {
            1 => self.load_as::<1>(bytes, channel),
            2 => self.load_as::<2>(bytes, channel),
            3 => self.load_as::<3>(bytes, channel),
            _ => self.load_as::<4>(bytes, channel),
        }
    }

    fn load_as<const WIDTH: usize>(self, bytes: &[u8], channel: usize) -> Vec<i32> {
        let (unused, bias) = self.placement();
        let load = |frame: &[u8]| {
            let mut word = [0; 4];
            word[..WIDTH].copy_from_slice(&frame[channel * WIDTH..][..WIDTH]);
            let word = match self.format.endian {
                Endian::Big => i32::from_be_bytes(word) >> unused,
                Endian::Little => i32::from_le_bytes(word),
            };
            (word ^ bias) << unused >> unused
        };
        bytes.chunks_exact(self.format.frame_len()).map(load).collect()
    }

    /// Undoes [`load`](Self::load).
    pub fn store(self, samples: &[i32], channel: usize, bytes: &mut [u8]) {
        match self.format.width {
            1 => self.store_as::<1>(samples, channel, bytes),
            2 => self.store_as::<2>(samples, channel, bytes),
            3 => self.store_as::<3>(samples, channel, bytes),
            _ => self.store_as::<4>(samples, channel, bytes),
        }
    }

    fn store_as<const WIDTH: usize>(self, samples: &[i32], channel: usize, bytes: &mut [u8]) {
        let (unused, bias) = self.placement();
        for (frame, sample) in bytes.chunks_exact_mut(self.format.frame_len()).zip(samples) {
            let word = match self.format.endian {
                Endian::Big => ((sample ^ bias) << unused).to_be_bytes(),
                Endian::Little => (sample ^ bias).to_le_bytes(),
            };
            frame[channel * WIDTH..][..WIDTH].copy_from_slice(&word[..WIDTH]);
        }
    }

    /// The bits of a word that a sample leaves unused, and the bit to flip to make it signed.
    fn placement(self) -> (u32, i32) {
        let bits = 8 * u32::from(self.format.width);
        (32 - bits, i32::from(!self.format.signed) << (bits - 1))
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::OwnedBlock;

    use super::*;

    fn format(channels: u16, width: u8, signed: bool, endian: Endian) -> SampleFormat {
        SampleFormat { channels, width, signed, endian }
    }

    #[test]
    fn samples_are_read_by_their_sign_and_byte_order() {
        let bytes = [0x00, 0x00, 0x01, 0xFF, 0xFF, 0xFE];
        let load = |format, channel| Run { format, frames: 0 }.load(&bytes, channel);
        assert_eq!(load(format(2, 3, true, Endian::Big), 1), [-2]);
        assert_eq!(load(format(1, 2, true, Endian::Little), 0), [0, -255, -257]);
        assert_eq!(load(format(3, 1, false, Endian::Little), 2), [-127, 126]);
    }

    #[test]
    fn like_spans_share_a_run_and_a_broken_frame_becomes_loose_bytes() {
        let stereo = format(2, 2, true, Endian::Little);
        let mut block = OwnedBlock::new(vec![0; 8], Content::Samples(stereo));
        block.push(&[0; 7], Content::Samples(stereo));
        block.push(&[0; 5], Content::Samples(format(0, 9, true, Endian::Big)));
        let expected = [Run { format: stereo, frames: 3 }, Run { format: LOOSE_BYTES, frames: 8 }];
        assert_eq!(Run::cover(block.as_block()), expected);
    }
}
