//! The `.Z` files of `compress`: a three-byte header, then the codes that `lzc` describes.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use cinch_codec::DecodeError;

use super::lzc::{GroupDecoder, MAX_WIDTH, MIN_WIDTH};

const MAX_BITS_MASK: u8 = 0x1F;
/// Set by every `compress` since version 3: code 256 clears the dictionary.
const BLOCK_MODE: u8 = 0x80;
/// Decoding pauses once this many bytes are waiting to be read.
const BATCH_LEN: usize = 32 << 10;

/// Decompresses a `.Z` file as it is read, in a few megabytes of memory whatever the file holds.
///
/// The format has no length and no checksum, so not all damage shows. What does is an error of kind
/// [`ErrorKind::InvalidData`] or [`ErrorKind::UnexpectedEof`], after the bytes that came before it.
///
/// ```
/// use cinch_classic::lzw::ZReader;
///
/// let file: &[u8] = &[0x1F, 0x9D, 0x90, 0x61, 0x02, 0x0A, 0x0C, 0x03];
/// assert_eq!(std::io::read_to_string(ZReader::new(file)?)?, "aaaaaaa");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct ZReader<R> {
    input: BufReader<R>,
    decoder: GroupDecoder,
    /// As much of the next group as has arrived.
    group: Vec<u8>,
    decoded: Vec<u8>,
    consumed: usize,
    /// How the codes ended, once they have.
    end: Option<Result<(), DecodeError>>,
}

impl<R: Read> ZReader<R> {
    /// Reads and checks the header: `1F 9D`, and a byte of flags.
    pub fn new(input: R) -> io::Result<Self> {
        let (mut input, mut header) = (BufReader::new(input), [0; 3]);
        input.read_exact(&mut header)?;
        let [0x1F, 0x9D, flags] = header else {
            return Err(io::Error::new(ErrorKind::InvalidData, "not a .Z file"));
        };
        let max_bits = u32::from(flags & MAX_BITS_MASK);
        if !(MIN_WIDTH..=MAX_WIDTH).contains(&max_bits) {
            let problem = format!("a .Z file has codes of 9 to 16 bits, not {max_bits}");
            return Err(io::Error::new(ErrorKind::InvalidData, problem));
        }
        let decoder = GroupDecoder::new(max_bits, flags & BLOCK_MODE != 0);
        Ok(Self { input, decoder, group: Vec::new(), decoded: Vec::new(), consumed: 0, end: None })
    }

    fn decode_batch(&mut self) -> io::Result<()> {
        while self.end.is_none() && self.decoded.len() < BATCH_LEN {
            let available = self.input.fill_buf()?;
            let taken = available.len().min(self.decoder.group_len() - self.group.len());
            self.group.extend_from_slice(&available[..taken]);
            self.input.consume(taken);
            if taken == 0 || self.group.len() == self.decoder.group_len() {
                let outcome = self.decoder.decode(&self.group, &mut self.decoded, usize::MAX);
                self.end = (taken == 0 || outcome.is_err()).then_some(outcome);
                self.group.clear();
            }
        }
        Ok(())
    }
}

impl<R: Read> Read for ZReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.consumed == self.decoded.len() {
            self.decoded.clear();
            self.consumed = 0;
            self.decode_batch()?;
        }
        if let (true, Some(Err(error))) = (self.decoded.is_empty(), &self.end) {
            let is_cut = *error == DecodeError::Truncated;
            let kind = if is_cut { ErrorKind::UnexpectedEof } else { ErrorKind::InvalidData };
            return Err(io::Error::new(kind, error.clone()));
        }
        let len = (&self.decoded[self.consumed..]).read(buffer)?;
        self.consumed += len;
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::prose;

    use super::*;
    use crate::lzw::lzc::METHOD;

    fn read(file: impl Read) -> (Vec<u8>, Option<ErrorKind>) {
        let mut out = Vec::new();
        let outcome = ZReader::new(file).and_then(|mut reader| reader.read_to_end(&mut out));
        (out, outcome.err().map(|error| error.kind()))
    }

    #[test]
    fn a_bad_header_is_refused() {
        for header in [[0x1F, 0x8B, 0x90], [0x1F, 0x9D, 0x88], [0x1F, 0x9D, 0x91]] {
            assert_eq!(read(&header[..]).1, Some(ErrorKind::InvalidData));
        }
        assert_eq!(read(&[0x1F, 0x9D][..]).1, Some(ErrorKind::UnexpectedEof));
    }

    #[test]
    fn the_bytes_before_damage_come_out_first() {
        let unknown_code = [0x1F, 0x9D, 0x90, b'a', 0xFE, 0x03];
        assert_eq!(read(&unknown_code[..]), (b"a".to_vec(), Some(ErrorKind::InvalidData)));
        assert_eq!(read(&unknown_code[..4]), (vec![], Some(ErrorKind::UnexpectedEof)));
    }

    #[test]
    fn short_and_interrupted_reads_lose_nothing() {
        struct Trickle<'a>(&'a [u8], bool);
        impl Read for Trickle<'_> {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                self.1 = !self.1;
                if self.1 { Err(ErrorKind::Interrupted.into()) } else { self.0.read(&mut buffer[..1]) }
            }
        }
        let text = prose(100_000);
        let file = [vec![0x1F, 0x9D, 0x90], (METHOD.encode)(&text)].concat();
        assert_eq!(read(Trickle(&file, false)), (text, None));
    }
}
