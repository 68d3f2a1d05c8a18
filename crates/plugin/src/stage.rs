//! A stage of the method `plugin`: its parameters, and decoding it.

use cinch_codec::plugin::{PluginMethod, printable};
use cinch_codec::{Encoded, Stream};

use crate::limits::{self, MAX_LEN, PAGE_LEN};
use crate::sandbox::Export;
use crate::{Fault, Program};

/// The parameters of a stage.
pub struct Params<'a> {
    pub method: PluginMethod,
    /// The pages of memory that decoding it took when it was written, so that a reader knows before it runs anything.
    pub pages: u16,
    /// The codec's own.
    pub own: &'a [u8],
}

impl<'a> Params<'a> {
    /// The bytes before the codec's own.
    pub const HEAD_LEN: usize = PluginMethod::LEN + size_of::<u16>();
    pub const MAX_OWN_LEN: usize = Encoded::MAX_PARAMS - Self::HEAD_LEN;

    pub fn encode(&self) -> Vec<u8> {
        [&self.method.to_bytes()[..], &self.pages.to_le_bytes(), self.own].concat()
    }

    /// The parameters of `stream`, if it is within the spec's limits.
    pub fn of(stream: Stream<'a>) -> Result<Self, Fault> {
        let params = Self::decode(stream.params).ok_or(Fault::Stopped("was given too few parameters"))?;
        if stream.decoded_len > MAX_LEN {
            return Err(Fault::Stopped("was asked for over 64 MiB at once"));
        }
        if params.memory() > limits::memory(stream.decoded_len) {
            return Err(Fault::Stopped("was promised more memory than the format allows"));
        }
        Ok(params)
    }

    fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (method, rest) = bytes.split_first_chunk()?;
        let (pages, own) = rest.split_first_chunk()?;
        Some(Self { method: PluginMethod::from_bytes(*method), pages: u16::from_le_bytes(*pages), own })
    }

    fn memory(&self) -> usize {
        usize::from(self.pages) * PAGE_LEN
    }
}

/// A decoder's output, and what it took.
pub struct Decoded {
    pub data: Vec<u8>,
    pub fuel: u64,
    pub pages: usize,
}

impl Program {
    /// The most memory that decoding `stream` takes, output included. One that will be refused takes none.
    pub fn decode_memory(&self, stream: Stream) -> usize {
        Params::of(stream).map_or(0, |params| self.overhead() + params.memory() + stream.decoded_len)
    }

    /// Decodes a stage of one of this module's codecs, to exactly its decoded length.
    pub fn decode(&self, stream: Stream) -> Result<Vec<u8>, Fault> {
        let params = Params::of(stream)?;
        let own = Stream::new(params.own, stream.data, stream.decoded_len);
        Ok(self.run_decoder(params.method.index, own, params.memory())?.data)
    }

    /// Has the codec at `index` decode `stream`, whose parameters are its own.
    pub(crate) fn run_decoder(&self, index: u8, stream: Stream, max_memory: usize) -> Result<Decoded, Fault> {
        let fuel = limits::fuel(stream.decoded_len);
        let mut instance = self.start(fuel, max_memory)?;
        let numbers = [index.into(), stream.decoded_len as u32];
        let address = instance.call(Export::DECODE, &numbers, &[stream.data, stream.params])?;
        match instance.reply(address)? {
            Some([output, []]) if output.len() == stream.decoded_len => {
                Ok(Decoded { data: output.to_vec(), fuel: fuel - instance.fuel(), pages: instance.pages() })
            }
            Some([_, []]) => Err(Fault::Stopped("gave output of the wrong length")),
            Some([_, reason]) => Err(Fault::Refused(printable(reason))),
            None => Err(Fault::Refused("it does not say how".into())),
        }
    }
}
