//! The decoders that zip and 7z both have, for streams with no container of their own.

use std::io::{self, BufRead, Cursor, Read};

use cinch_tree::{Error, Result};
use liblzma::bufread::XzDecoder;
use liblzma::stream::Stream;
use lzma_rust2::LzmaReader;

use crate::compression::explain;
use crate::failure::{of_decoder, unsupported};

/// What bzip2 needs for its largest blocks.
pub const BZIP2_MEMORY: u64 = 4 << 20;

/// The most bits of context and position for a literal that liblzma takes. 7-Zip goes up to 12.
const LIBLZMA_LITERAL_BITS: u8 = 4;

/// The five bytes that set up an LZMA decoder.
#[derive(Clone, Copy)]
pub struct LzmaProperties {
    /// lc, lp and pb, as digits in the bases 9, 5 and 5.
    model: u8,
    dictionary_len: u32,
}

impl LzmaProperties {
    /// For a stream that decodes to `size` bytes, which therefore needs no longer a dictionary than that.
    pub fn new([model, dictionary_len @ ..]: [u8; 5], size: u64) -> Self {
        Self { model, dictionary_len: size.min(u32::from_le_bytes(dictionary_len).into()) as u32 }
    }

    fn literal_bits(self) -> u8 {
        self.model % 9 + self.model / 9 % 5
    }

    /// What its dictionary and its probabilities take.
    pub fn memory(self) -> u64 {
        u64::from(self.dictionary_len) + (0x600 << self.literal_bits())
    }
}

/// A decoder of LZMA, with or without an end marker.
pub enum Lzma<R: BufRead> {
    Usual(XzDecoder<io::Chain<Cursor<Vec<u8>>, R>>),
    /// Slower, and takes any number of bits for a literal.
    Wide(Box<LzmaReader<R>>),
}

impl<R: BufRead> Lzma<R> {
    pub fn new(input: R, properties: LzmaProperties, size: u64, memory: usize) -> Result<Self> {
        let LzmaProperties { model, dictionary_len } = properties;
        if properties.memory() > memory as u64 {
            return Err(Error::memory_limit("its dictionary", memory));
        } else if properties.literal_bits() > LIBLZMA_LITERAL_BITS {
            let reader = LzmaReader::new_with_props(input, size, model, dictionary_len, None);
            return Ok(Self::Wide(Box::new(reader.map_err(of_decoder)?)));
        }
        // Only through the header of a `.lzma` file can liblzma be told the size.
        let header = [&[model][..], &dictionary_len.to_le_bytes(), &size.to_le_bytes()].concat();
        let stream = Stream::new_lzma_decoder(u64::MAX).map_err(|error| explain(error.into(), memory))?;
        Ok(Self::Usual(XzDecoder::new_stream(Cursor::new(header).chain(input), stream)))
    }

    pub fn input(&mut self) -> &mut R {
        match self {
            Self::Usual(decoder) => decoder.get_mut().get_mut().1,
            Self::Wide(decoder) => decoder.inner_mut(),
        }
    }
}

impl<R: BufRead> Read for Lzma<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Usual(decoder) => decoder.read(buffer),
            Self::Wide(decoder) => decoder.read(buffer),
        }
    }
}

/// Why a PPMd decoder could not start within `memory` bytes.
pub fn explain_ppmd(error: ppmd_rust::Error, memory: usize) -> Error {
    match error {
        ppmd_rust::Error::IoError(error) => of_decoder(error),
        ppmd_rust::Error::InvalidParameter => unsupported("a setting of PPMd"),
        ppmd_rust::Error::MemoryAllocation => Error::memory_limit("its model", memory),
        ppmd_rust::Error::RangeDecoderInitialization => Error::damaged("its PPMd stream is malformed"),
    }
}
