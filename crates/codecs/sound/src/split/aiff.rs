//! AIFF, and the uncompressed kinds of AIFF-C.

use cinch_codec::Endian::{Big, Little};
use cinch_codec::{Region, Source, Splitter};

use super::{find_chunk, floats, frames, number, samples};
use crate::specimens;

/// Where the common chunk of AIFF-C names its compression.
const COMPRESSION: std::ops::Range<usize> = 18..22;
/// The sound chunk starts with the offset of the samples, and a block size.
const SOUND_HEADER_LEN: usize = 8;

pub struct Aiff;

impl Splitter for Aiff {
    fn name(&self) -> &'static str {
        "aiff"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let (b"FORM", form @ (b"AIFF" | b"AIFC")) = (source.head().first_chunk()?, source.head().get(8..12)?)
        else {
            return None;
        };
        let common = source.read(find_chunk(source, Big, b"COMM")?.start, COMPRESSION.end);
        let (channels, width) = (number(&common, 0, 2, Big)?, number(&common, 6, 2, Big)?.div_ceil(8));
        let content = match if form == b"AIFC" { common.get(COMPRESSION)? } else { b"NONE" } {
            b"NONE" | b"twos" => samples(channels, width, true, Big),
            b"sowt" => samples(channels, width, true, Little),
            b"raw " => samples(channels, width, false, Big),
            b"in24" => samples(channels, 3, true, Big),
            b"in32" => samples(channels, 4, true, Big),
            b"42ni" => samples(channels, 3, true, Little),
            b"23ni" => samples(channels, 4, true, Little),
            b"fl32" | b"FL32" => floats(channels, 4, Big),
            b"fl64" | b"FL64" => floats(channels, 8, Big),
            _ => None,
        }?;
        let sound = find_chunk(source, Big, b"SSND")?;
        let skipped = number(&source.read(sound.start, 4), 0, 4, Big)?.checked_add(SOUND_HEADER_LEN)?;
        frames(source, sound.start.checked_add(skipped)?, sound.len.checked_sub(skipped)?, content)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::aiff_files()
    }
}
