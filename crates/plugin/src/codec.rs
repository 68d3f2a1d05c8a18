//! A module's codec, as a registry holds it.

use std::sync::{Arc, OnceLock};

use cinch_codec::plugin::{CodecInfo, Kinds, Origin, level_number};
use cinch_codec::{
    Block, ChainError, Codec, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Stream, Workers,
};

use crate::limits::{self, MAX_LEN};
use crate::plugin::Loaded;
use crate::sandbox::{Export, Instance};
use crate::stage::Params;
use crate::{Fault, cost};

/// An encoder may give back this many times its input, and [`OUTPUT_SLACK`] more. Anything longer is a fault.
const MAX_EXPANSION: usize = 4;
const OUTPUT_SLACK: usize = 64 << 10;

pub struct SandboxedCodec {
    loaded: Arc<Loaded>,
    index: u8,
    kinds: Kinds,
    /// By the level's number. Each takes a run of the codec.
    costs: [OnceLock<Cost>; 4],
}

/// A block that has been encoded and has come back, and the fuel that took.
pub struct RoundTrip {
    pub encoded: Encoded,
    pub encode_fuel: u64,
    pub decode_fuel: u64,
}

impl SandboxedCodec {
    pub fn new(loaded: &Arc<Loaded>, index: u8, kinds: &Kinds) -> Self {
        Self { loaded: Arc::clone(loaded), index, kinds: kinds.clone(), costs: Default::default() }
    }

    fn info(&self) -> &CodecInfo {
        &self.loaded.description.codecs[usize::from(self.index)]
    }

    /// Decodes a `stream` that has only the codec's own parameters, in the memory that the codec declares.
    pub fn decode_bare(&self, stream: Stream) -> Result<Vec<u8>, Fault> {
        let len = stream.decoded_len.max(stream.data.len());
        let max_memory = cost::allowance(&self.loaded.program, self.declared(Level::Max)).memory(len);
        self.loaded.program.run_decoder(self.index, stream, max_memory).map(|decoded| decoded.data)
    }

    fn declared(&self, level: Level) -> Cost {
        self.info().costs[level_number(level) as usize]
    }

    /// The memory that the module is given for `block`, either way.
    fn max_memory(&self, block: Block, level: Level) -> usize {
        let for_data = cost::allowance(&self.loaded.program, self.declared(level)).memory(block.data().len());
        for_data.saturating_add(cost::memory_for_spans(block)).min(limits::memory(block.data().len()))
    }

    /// Calls `export` with `numbers` and `block`, and returns its result and the fuel that it took.
    fn call(
        &self,
        export: Export,
        numbers: &[u32],
        block: Block,
        level: Level,
    ) -> Result<(Instance, u32, u64), Fault> {
        let spans = self.kinds.write_spans(block.spans());
        let fuel = limits::fuel(block.data().len() + spans.len());
        let mut instance = self.loaded.program.start(fuel, self.max_memory(block, level))?;
        let result = instance.call(export, numbers, &[block.data(), &spans])?;
        let spent = fuel - instance.fuel();
        Ok((instance, result, spent))
    }

    /// What the encoder makes of `block`, with the codec's own parameters, and the fuel that it took.
    fn run_encoder(&self, block: Block, level: Level) -> Result<Option<(Encoded, u64)>, Fault> {
        let numbers = [self.index.into(), level_number(level)];
        let (instance, address, fuel) = self.call(Export::ENCODE, &numbers, block, level)?;
        let Some([data, params, spans]) = instance.reply(address)? else { return Ok(None) };
        if params.len() > Params::MAX_OWN_LEN {
            return Err(Fault::Stopped("gave over 232 bytes of parameters"));
        }
        if data.len().max(spans.len()) > MAX_EXPANSION * block.data().len() + OUTPUT_SLACK {
            return Err(Fault::Stopped("gave over four times the bytes that it was given"));
        }
        let spans = self.kinds.read_spans(spans, data.len()).map_err(|_| Fault::MALFORMED)?;
        Ok(Some((Encoded::with_spans(data.to_vec(), spans).with_params(params.to_vec()), fuel)))
    }

    /// Encodes `block` and decodes the result, which is also how the memory that a reader needs is learnt.
    fn round_trip(&self, block: Block, level: Level) -> Result<RoundTrip, ChainError> {
        let stopped = |fault: Fault| ChainError::Stopped(self.name(), fault.cause());
        let len = block.data().len();
        if len > MAX_LEN {
            return Err(ChainError::Declined(self.name()));
        }
        let (encoded, encode_fuel) =
            self.run_encoder(block, level).map_err(stopped)?.ok_or(ChainError::Declined(self.name()))?;
        let max_memory = self.max_memory(block, level);
        let decoded = match self.loaded.program.run_decoder(self.index, encoded.stream(len), max_memory) {
            Ok(decoded) if decoded.data == block.data() => decoded,
            Ok(_) | Err(Fault::Refused(_)) => return Err(ChainError::Mismatch(self.name())),
            Err(fault) => return Err(stopped(fault)),
        };
        let method = Origin { module: &self.loaded.module, index: self.index }.method();
        let params = Params { method, pages: decoded.pages as u16, own: encoded.params() }.encode();
        Ok(RoundTrip { encoded: encoded.with_params(params), encode_fuel, decode_fuel: decoded.fuel })
    }
}

impl Codec for SandboxedCodec {
    fn id(&self) -> MethodId {
        MethodId::PLUGIN
    }

    fn name(&self) -> &'static str {
        self.info().name
    }

    fn summary(&self) -> &'static str {
        self.info().summary
    }

    /// A fault counts as yes, so that encoding meets it too, and can say what it was.
    fn accepts(&self, block: Block) -> bool {
        if !self.loaded.program.has(Export::ACCEPTS) {
            return true;
        }
        !matches!(self.call(Export::ACCEPTS, &[self.index.into()], block, Level::Fast), Ok((_, 0, _)))
    }

    fn cost(&self, level: Level) -> Cost {
        *self.costs[level_number(level) as usize].get_or_init(|| {
            let trip = |sample: Block| self.round_trip(sample, level).ok();
            cost::real(&self.loaded.program, self.declared(level), &self.specimens(), trip)
        })
    }

    fn encode_memory(&self, block: Block, level: Level) -> usize {
        self.cost(level).memory(block.data().len()).saturating_add(cost::memory_for_spans(block))
    }

    fn encode(&self, block: Block, level: Level, workers: &Workers) -> Option<Encoded> {
        self.try_encode(block, level, workers).ok()
    }

    fn try_encode(&self, block: Block, level: Level, _: &Workers) -> Result<Encoded, ChainError> {
        self.round_trip(block, level).map(|trip| trip.encoded)
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        self.loaded.program.decode_memory(stream)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        self.loaded.program.decode(stream).map_err(|fault| DecodeError::Corrupt(fault.cause()))
    }

    /// Nothing leaves the encoder that has not been decoded and compared.
    fn is_proven(&self) -> bool {
        true
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        let block = |(data, spans): &(Vec<u8>, Vec<u8>)| {
            Some(OwnedBlock::from_parts(data.clone(), self.kinds.read_spans(spans, data.len()).ok()?))
        };
        self.info().specimens.iter().filter_map(block).collect()
    }

    fn origin(&self) -> Option<Origin<'_>> {
        Some(Origin { module: &self.loaded.module, index: self.index })
    }
}
