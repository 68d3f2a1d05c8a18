//! WAV: RIFF, its big-endian twin RIFX, and RF64 and BW64 for files over 4 GiB.

use cinch_codec::{Endian, Region, Source, Splitter};

use super::{find_chunk, floats, frames, number, samples};
use crate::specimens;

const PCM: usize = 1;
const FLOAT: usize = 3;
/// The real format is then the first field of a GUID.
const EXTENSIBLE: usize = 0xFFFE;
const GUID_OFFSET: usize = 24;
const EXTENSIBLE_FORMAT_LEN: usize = 40;
/// In place of a length: it is in the `ds64` chunk, or was not known when the header was written.
const UNSTATED: usize = u32::MAX as usize;

pub struct Wav;

impl Splitter for Wav {
    fn name(&self) -> &'static str {
        "wav"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let endian = match (source.head().first_chunk()?, source.head().get(8..12)?) {
            (b"RIFF" | b"RF64" | b"BW64", b"WAVE") => Endian::Little,
            (b"RIFX", b"WAVE") => Endian::Big,
            _ => return None,
        };
        let format = find_chunk(source, endian, b"fmt ")?;
        let format = source.read(format.start, format.len.min(EXTENSIBLE_FORMAT_LEN));
        let field = |offset, len| number(&format, offset, len, endian);
        let (channels, frame_len) = (field(2, 2)?, field(12, 2)?);
        // The stated bits may be fewer than a sample takes up, so go by the frame.
        let width = frame_len.checked_div(channels)?;
        let content = match field(0, 2).filter(|&tag| tag != EXTENSIBLE).or_else(|| field(GUID_OFFSET, 4))? {
            PCM => samples(channels, width, width > 1, endian)?,
            FLOAT => floats(channels, width, endian)?,
            _ => return None,
        };
        let data = find_chunk(source, endian, b"data")?;
        let long_len = || number(&source.read(find_chunk(source, endian, b"ds64")?.start, 16), 8, 8, endian);
        let len = match data.len {
            // A recorder that was interrupted leaves zero.
            0 | UNSTATED => long_len().filter(|&len| len > 0).unwrap_or(usize::MAX),
            len => len,
        };
        frames(source, data.start, len, content)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::wav_files()
    }
}
