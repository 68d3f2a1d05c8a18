//! The conformance kit, run on a module.

use std::sync::Arc;

use cinch_codec::conformance::{self, Failure};
use cinch_codec::plugin::Kinds;
use cinch_codec::{
    Block, ChainError, Codec, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Splitter, Stream,
    Workers,
};

use crate::Fault;
use crate::codec::SandboxedCodec;
use crate::plugin::Loaded;
use crate::splitter::SandboxedSplitter;
use crate::stage::Params;

/// What the conformance kit made of one codec or splitter.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// Its name.
    pub name: &'static str,
    /// What is wrong with it, if anything is.
    pub problem: Option<String>,
}

pub(crate) fn check(loaded: &Arc<Loaded>, kinds: &Kinds) -> Vec<Verdict> {
    let judge = |name, outcome: Result<(), Failure>| {
        let problem = match (outcome, loaded.take_fault()) {
            (Ok(()), None) => None,
            (Ok(()), Some(fault)) => Some(format!("on corrupt input, {fault}")),
            (Err(failure), None) => Some(failure.problem().to_owned()),
            (Err(failure), Some(fault)) => Some(format!("{}: {fault}", failure.problem())),
        };
        Verdict { name, problem }
    };
    loaded.take_fault();
    let mut verdicts = Vec::new();
    for index in 0..loaded.description.codecs.len() {
        let codec = Bare { codec: SandboxedCodec::new(loaded, index as u8, kinds), loaded };
        verdicts.push(judge(codec.name(), conformance::check(&codec)));
    }
    for index in 0..loaded.description.splitters.len() {
        let splitter = SandboxedSplitter::new(loaded, index as u8, kinds);
        verdicts.push(judge(splitter.name(), conformance::check_splitter(&splitter)));
    }
    verdicts
}

/// A codec with only its own parameters. The kit corrupts those, and the host's are not on trial.
struct Bare<'a> {
    codec: SandboxedCodec,
    loaded: &'a Loaded,
}

impl Codec for Bare<'_> {
    fn id(&self) -> MethodId {
        self.codec.id()
    }

    fn name(&self) -> &'static str {
        self.codec.name()
    }

    fn summary(&self) -> &'static str {
        self.codec.summary()
    }

    fn accepts(&self, block: Block) -> bool {
        self.codec.accepts(block)
    }

    fn cost(&self, level: Level) -> Cost {
        self.codec.cost(level)
    }

    fn encode(&self, block: Block, level: Level, workers: &Workers) -> Option<Encoded> {
        self.try_encode(block, level, workers).ok()
    }

    fn try_encode(&self, block: Block, level: Level, workers: &Workers) -> Result<Encoded, ChainError> {
        let encoded = self.codec.try_encode(block, level, workers)?;
        let own = encoded.params()[Params::HEAD_LEN..].to_vec();
        Ok(encoded.with_params(own))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        self.codec.decode_bare(stream).map_err(|fault| {
            if !matches!(fault, Fault::Refused(_)) {
                self.loaded.note_fault(self.name(), &fault);
            }
            DecodeError::Corrupt(fault.cause())
        })
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        self.codec.specimens()
    }
}
