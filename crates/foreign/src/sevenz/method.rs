//! The methods, by their ids, and a decoder for each.

use std::io::{BufRead, BufReader, Read};

use byteorder::{ByteOrder, LE};
use cinch_tree::{Compression, Job, Result};
use liblzma::stream::{Filters, LzmaOptions, Stream};
use lzma_rust2::filter::bcj::BcjReader;
use lzma_rust2::filter::bcj2::Bcj2Reader;
use lzma_rust2::filter::delta::DeltaReader;

use super::block::Coder;
use super::cipher::Keys;
use super::fields::malformed;
use super::units::Units;
use crate::coders::{BZIP2_MEMORY, Lzma, LzmaProperties, explain_ppmd};
use crate::compression::{decoder, explain};
use crate::failure::{of_decoder, unsupported};

/// The least that liblzma takes.
const MIN_DICTIONARY_LEN: u64 = 4 << 10;
/// Between two coders. Larger would be no quicker, and would hold back more of what precedes any damage.
const BUFFER_LEN: usize = 16 << 10;

pub type Packed = Box<dyn BufRead + Send>;
pub type Decoded = Box<dyn Read + Send>;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Copy,
    Lzma,
    Lzma2,
    Ppmd,
    Bzip2,
    Deflate,
    Deflate64,
    Zstd,
    Delta,
    /// Reverses each run of this many bytes.
    Swap(usize),
    Branch(Processor),
    Bcj2,
    Aes,
    /// One that is not read, by its id.
    Other(u64),
}

/// Whose branch instructions a filter rewrites.
#[derive(Clone, Copy, PartialEq)]
pub enum Processor {
    X86,
    PowerPc,
    Ia64,
    Arm,
    Thumb,
    Sparc,
    Arm64,
    RiscV,
}

/// Some have a short id, which they share with xz, and an older one.
const METHODS: [(&[u64], Method, &str); 26] = [
    (&[0x00], Method::Copy, "store"),
    (&[0x03_0101], Method::Lzma, "lzma"),
    (&[0x21], Method::Lzma2, "lzma2"),
    (&[0x03_0401], Method::Ppmd, "ppmd"),
    (&[0x04_0202], Method::Bzip2, "bzip2"),
    (&[0x04_0108], Method::Deflate, "deflate"),
    (&[0x04_0109], Method::Deflate64, "deflate64"),
    (&[0x04F7_1101, 0x04_015D], Method::Zstd, "zstd"),
    (&[0x03], Method::Delta, "delta"),
    (&[0x02_0302], Method::Swap(2), "swap2"),
    (&[0x02_0304], Method::Swap(4), "swap4"),
    (&[0x04, 0x0303_0103], Method::Branch(Processor::X86), "bcj"),
    (&[0x05, 0x0303_0205], Method::Branch(Processor::PowerPc), "ppc"),
    (&[0x06, 0x0303_0401], Method::Branch(Processor::Ia64), "ia64"),
    (&[0x07, 0x0303_0501], Method::Branch(Processor::Arm), "arm"),
    (&[0x08, 0x0303_0701], Method::Branch(Processor::Thumb), "armt"),
    (&[0x09, 0x0303_0805], Method::Branch(Processor::Sparc), "sparc"),
    (&[0x0A], Method::Branch(Processor::Arm64), "arm64"),
    (&[0x0B], Method::Branch(Processor::RiscV), "riscv"),
    (&[0x0303_011B], Method::Bcj2, "bcj2"),
    (&[0x06F1_0701], Method::Aes, "aes"),
    (&[], Method::Other(0x04F7_1001), "lzham"),
    (&[], Method::Other(0x04F7_1102), "brotli"),
    (&[], Method::Other(0x04F7_1104), "lz4"),
    (&[], Method::Other(0x04F7_1105), "lz5"),
    (&[], Method::Other(0x04F7_1106), "lizard"),
];

impl Method {
    pub fn with_id(id: u64) -> Self {
        METHODS.iter().find(|(ids, ..)| ids.contains(&id)).map_or(Self::Other(id), |&(_, method, _)| method)
    }

    pub fn name(self) -> &'static str {
        METHODS.iter().find(|&&(_, method, _)| method == self).map_or("unknown", |(.., name)| name)
    }
}

/// `decoded` as the input of another coder.
pub fn buffered(decoded: impl Read + Send + 'static) -> Packed {
    Box::new(BufReader::with_capacity(BUFFER_LEN, decoded))
}

impl Coder {
    /// What its dictionary or model takes, as far as the header tells.
    pub fn memory(&self) -> u64 {
        match (self.method, &self.properties[..]) {
            (Method::Lzma, _) => self.lzma_properties().map_or(0, LzmaProperties::memory),
            (Method::Lzma2, &[bits @ ..=40, ..]) => self.len.min(u64::from(2 | bits & 1) << (bits / 2 + 11)),
            (Method::Ppmd, [_, len @ ..]) if len.len() >= 4 => LE::read_u32(len).into(),
            (Method::Bzip2, _) => BZIP2_MEMORY,
            _ => 0,
        }
    }

    fn lzma_properties(&self) -> Result<LzmaProperties> {
        Ok(LzmaProperties::new(*self.properties.first_chunk().ok_or_else(malformed)?, self.len))
    }

    /// Starts to decode `inputs`. It may give more than its length, if its stream has no end of its own.
    pub fn decoder(&self, job: &Job, keys: &Keys, mut inputs: Vec<Packed>) -> Result<Decoded> {
        let memory = job.memory();
        if self.method == Method::Bcj2 {
            return Ok(Box::new(Bcj2Reader::try_new(inputs, self.len).map_err(of_decoder)?));
        }
        let input = inputs.pop().ok_or_else(malformed)?;
        Ok(match (self.method, &self.properties[..]) {
            (Method::Other(id), _) => {
                return Err(unsupported(format_args!("the 7z method {id:02X} ({})", self.method.name())));
            }
            _ if !inputs.is_empty() => return Err(malformed()),
            (Method::Copy, _) => Box::new(input),
            (Method::Lzma, _) => Box::new(Lzma::new(input, self.lzma_properties()?, self.len, memory)?),
            (Method::Lzma2, [..=40]) => lzma2(input, self.memory(), memory)?,
            (Method::Ppmd, &[order, _, _, _, _, ..]) => {
                // It reads a byte at a time, which is quick only from a buffer whose type is known.
                let decoder =
                    ppmd_rust::Ppmd7Decoder::new(BufReader::new(input), order.into(), self.memory() as u32);
                Box::new(decoder.map_err(|error| explain_ppmd(error, memory))?)
            }
            (Method::Bzip2, _) => Box::new(decoder(Compression::Bzip2, input, memory)),
            (Method::Deflate, _) => Box::new(flate2::bufread::DeflateDecoder::new(input)),
            (Method::Deflate64, _) => Box::new(deflate64::Deflate64Decoder::with_buffer(input)),
            (Method::Zstd, _) => Box::new(decoder(Compression::Zstd, input, memory)),
            (Method::Delta, &[distance]) => Box::new(DeltaReader::new(input, usize::from(distance) + 1)),
            (Method::Swap(len), []) => Box::new(Units::new(input, len, move |bytes: &mut [u8]| {
                bytes.chunks_exact_mut(len).for_each(<[u8]>::reverse);
            })),
            (Method::Branch(processor), []) => processor.filter(input, 0),
            (Method::Branch(processor), start @ [_, _, _, _]) => processor.filter(input, LE::read_u32(start)),
            (Method::Aes, properties) => keys.decrypt(job, properties, input)?,
            (method, _) => {
                return Err(unsupported(format_args!("a setting of the 7z method {}", method.name())));
            }
        })
    }
}

fn lzma2(input: Packed, dictionary_len: u64, memory: usize) -> Result<Decoded> {
    let stream = LzmaOptions::new_preset(0).and_then(|mut options| {
        options.dict_size(dictionary_len.clamp(MIN_DICTIONARY_LEN, u32::MAX.into()) as u32);
        Stream::new_raw_decoder(Filters::new().lzma2(&options))
    });
    let stream = stream.map_err(|error| explain(error.into(), memory))?;
    Ok(Box::new(liblzma::bufread::XzDecoder::new_stream(input, stream)))
}

impl Processor {
    /// `start` is the address of the first byte.
    fn filter(self, input: Packed, start: u32) -> Decoded {
        let new = match self {
            Self::X86 => BcjReader::new_x86,
            Self::PowerPc => BcjReader::new_ppc,
            Self::Ia64 => BcjReader::new_ia64,
            Self::Arm => BcjReader::new_arm,
            Self::Thumb => BcjReader::new_arm_thumb,
            Self::Sparc => BcjReader::new_sparc,
            Self::Arm64 => BcjReader::new_arm64,
            Self::RiscV => BcjReader::new_riscv,
        };
        Box::new(new(input, start as usize))
    }
}
