//! A decoder for each method.

use std::io::{self, BufRead, BufReader, Read};

use byteorder::{LE, ReadBytesExt};
use cinch_tree::{Compression, Error, Result};
use ppmd_rust::{Ppmd8Decoder, RestoreMethod};

use super::record::Record;
use super::{flag, method};
use crate::coders::{Lzma, LzmaProperties, explain_ppmd};
use crate::compression::decoder;
use crate::failure::{of_decoder, unsupported};

pub fn decompress(record: &Record, input: Box<dyn BufRead>, memory: usize) -> Result<Box<dyn Read>> {
    Ok(match record.compression() {
        _ if record.has(flag::PATCH) => return Err(unsupported("a patch")),
        // Some tools name a method for an empty member, and store nothing.
        _ if record.stored_len == 0 => input,
        method::STORE => input,
        method::DEFLATE => {
            Box::new(Draining(flate2::bufread::DeflateDecoder::new(input), |decoder| decoder.get_mut()))
        }
        method::DEFLATE64 => {
            Box::new(Draining(deflate64::Deflate64Decoder::with_buffer(input), |decoder| decoder.get_mut()))
        }
        method::BZIP2 => Box::new(decoder(Compression::Bzip2, input, memory)),
        method::ZSTD | method::OLD_ZSTD => Box::new(decoder(Compression::Zstd, input, memory)),
        method::XZ => Box::new(decoder(Compression::Xz, input, memory)),
        method::LZMA => lzma(input, record.size, memory)?,
        method::PPMD => ppmd(input, record.size, memory)?,
        other => return Err(unsupported(format_args!("the zip method {other} ({})", method::name(other)))),
    })
}

/// The stream comes after a version, the length of the properties, and the properties.
fn lzma(mut input: Box<dyn BufRead>, size: u64, memory: usize) -> Result<Box<dyn Read>> {
    let mut header = [0; 9];
    input.read_exact(&mut header).map_err(of_decoder)?;
    let [_, _, _, _, properties @ ..] = header;
    let decoder = Lzma::new(input, LzmaProperties::new(properties, size), size, memory)?;
    Ok(Box::new(Draining(decoder, |decoder| decoder.input())))
}

/// The stream comes after 16 bits: the model's order, its size in MiB, and what is done when it is full.
fn ppmd(mut input: Box<dyn BufRead>, size: u64, memory: usize) -> Result<Box<dyn Read>> {
    let settings = u32::from(input.read_u16::<LE>().map_err(of_decoder)?);
    let order = (settings & 0xF) + 1;
    let model_len = ((settings >> 4 & 0xFF) + 1) << 20;
    let restore_method = RestoreMethod::from(settings >> 12);
    if restore_method == RestoreMethod::Unsupported {
        return Err(unsupported("PPMd with a model that freezes"));
    } else if model_len as usize > memory {
        return Err(Error::memory_limit("its model", memory));
    }
    // It reads a byte at a time, which is quick only from a buffer whose type is known.
    let decoder = Ppmd8Decoder::new(BufReader::new(input), order, model_len, restore_method);
    let decoder = decoder.map_err(|error| explain_ppmd(error, memory))?;
    Ok(Box::new(Draining(decoder.take(size), |decoder| decoder.get_mut().get_mut())))
}

/// A decoder, and the way to its input. That is read to the end once the decoder stops, as only there is an
/// encrypted member authenticated.
struct Draining<D>(D, fn(&mut D) -> &mut dyn Read);

impl<D: Read> Read for Draining<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => io::copy((self.1)(&mut self.0), &mut io::sink()).map(|_| 0),
            len => Ok(len),
        }
    }
}
