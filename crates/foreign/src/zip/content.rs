//! A member's content: decrypted, decompressed, and checked against the directory.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use byteorder::{ByteOrder, LE};
use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Body, Error, ErrorKind, Job, Result};
use zeroize::Zeroizing;

use super::crypto::{Traditional, WinZip};
use super::record::Record;
use super::{LOCAL_LEN, flag, method};
use crate::checked::Checked;
use crate::compression::{decoder, explain};
use crate::failure::{cut_short, in_doubt_if, of_decoder, password_needed, unsupported};
use crate::member::{Failing, Plain, Unpacker, Visit};
use crate::source::Source;
use cinch_tree::Compression;

pub struct Zip {
    pub source: Source,
    pub records: Vec<Record>,
    pub password: Option<Zeroizing<String>>,
}

impl Unpacker for Zip {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        numbers.iter().try_for_each(|&number| match self.content(&self.records[number], job.memory()) {
            Ok(mut content) => visit(number, &mut content),
            Err(error) => visit(number, &mut Failing(self.source.unless_changed(error))),
        })
    }

    fn prefetch(&self, numbers: &[usize]) {
        self.source
            .prefetch(numbers.iter().map(|&number| self.records[number].offset..self.records[number].bound));
    }

    fn plain(&self, number: usize) -> Result<Option<Plain>> {
        let record = &self.records[number];
        let plain = match record.method {
            _ if record.has(flag::ENCRYPTED | flag::PATCH) => return Ok(None),
            method::STORE if record.stored_len == record.size => Plain::Stored,
            method::DEFLATE => Plain::Deflated,
            _ => return Ok(None),
        };
        let start = self.data_start(record, || Record::local_at(&self.source, record.offset));
        let start = start.map_err(|error| self.source.unless_changed(error))?;
        Ok(Some(plain(start..start + record.stored_len)))
    }
}

impl Zip {
    /// Where the data of `record` starts, if the header that `read_local` gives agrees with it.
    fn data_start(&self, record: &Record, read_local: impl FnOnce() -> Result<Record>) -> Result<u64> {
        let fits = |header_len: usize| {
            let end = record.offset.saturating_add(header_len as u64).saturating_add(record.stored_len);
            match end {
                _ if end <= record.bound => Ok(()),
                _ if end > self.source.len => Err(cut_short()),
                _ => Err(Error::new(ErrorKind::Unsafe, "refused: it overlaps another member")),
            }
        };
        fits(LOCAL_LEN)?;
        let local = read_local()?;
        let header_len = LOCAL_LEN + local.name.len() + local.extra.len();
        fits(header_len)?;
        if CHECKS_ENFORCED && !agree(&local, record) {
            return Err(Error::damaged("its header and the directory disagree"));
        }
        Ok(record.offset + header_len as u64)
    }

    fn content(&self, record: &Record, memory: usize) -> Result<impl Body> {
        let mut stored = self.source.section(record.offset..record.bound);
        self.data_start(record, || Record::read_local(&mut stored))?;
        let plain = self.decrypt(record, stored.take(record.stored_len))?;
        // The traditional cipher lets one wrong password in 256 through.
        let is_in_doubt = record.has(flag::ENCRYPTED) && record.aes().is_none();
        let explain =
            move |error| in_doubt_if(is_in_doubt, self.source.unless_changed(explain(error, memory)));
        Ok(Checked::new(decompress(record, plain, memory)?, record.size, record.checksum(), explain))
    }

    fn decrypt(&self, record: &Record, stored: io::Take<impl BufRead + 'static>) -> Result<Box<dyn BufRead>> {
        if !record.has(flag::ENCRYPTED) {
            return Ok(Box::new(stored));
        } else if record.has(flag::STRONG_ENCRYPTION) {
            return Err(unsupported("PKWARE's strong encryption"));
        }
        let password = self.password.as_ref().ok_or_else(password_needed)?.as_bytes();
        // Whoever writes the sizes after the data does not yet know the checksum either.
        let check = if record.has(flag::SIZES_FOLLOW) { record.dos_time >> 8 } else { record.crc32 >> 24 };
        Ok(match record.aes() {
            Some(aes) => Box::new(BufReader::new(WinZip::new(stored, password, aes.strength)?)),
            None => Box::new(BufReader::new(Traditional::new(stored, password, check as u8)?)),
        })
    }
}

/// Whether two readers, one trusting each header, would see the same member.
fn agree(local: &Record, central: &Record) -> bool {
    // Some tools spell the two names in different code pages, or with different separators.
    let fold = |&byte: &u8| if byte == b'\\' { b'/' } else { byte.min(0x80) };
    let has_sizes = !local.has(flag::SIZES_FOLLOW);
    local.name.iter().map(fold).eq(central.name.iter().map(fold))
        && local.method == central.method
        && (!has_sizes
            || (local.crc32, local.stored_len, local.size)
                == (central.crc32, central.stored_len, central.size))
}

fn decompress(record: &Record, mut input: Box<dyn BufRead>, memory: usize) -> Result<Box<dyn Read>> {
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
        method::LZMA => {
            let header = Cursor::new(lzma_header(&mut input, record.size)?);
            let stream = liblzma::stream::Stream::new_lzma_decoder(memory as u64);
            let stream = stream.map_err(|error| explain(error.into(), memory))?;
            Box::new(Draining(
                liblzma::bufread::XzDecoder::new_stream(header.chain(input), stream),
                |decoder| decoder.get_mut(),
            ))
        }
        other => return Err(unsupported(format_args!("the zip method {other} ({})", method::name(other)))),
    })
}

/// Turns zip's LZMA header, which is a version, a length and the properties, into that of a `.lzma` file.
fn lzma_header(input: &mut impl Read, size: u64) -> Result<Vec<u8>> {
    let mut header = [0; 9];
    input.read_exact(&mut header).map_err(of_decoder)?;
    let dictionary_len = size.min(LE::read_u32(&header[5..]).into()) as u32;
    Ok([&header[4..5], &dictionary_len.to_le_bytes(), &size.to_le_bytes()].concat())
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
