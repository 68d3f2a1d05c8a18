//! Codecs run one after another.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::registry::Key;
use crate::{Block, Codec, Encoded, Level, MethodId, Workers};

/// Up to four codecs, in encoding order. [`Registry::chain`](crate::Registry::chain) makes one.
#[derive(Clone)]
pub struct Chain {
    pub(crate) codecs: Vec<Arc<dyn Codec>>,
}

/// One step of an encoded chain: all that its decoder needs beside the data.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stage {
    /// The codec.
    pub method: MethodId,
    /// Its parameters.
    pub params: Vec<u8>,
    /// How many bytes went into it.
    pub decoded_len: u64,
}

/// The output of a chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packed {
    /// The steps, in encoding order.
    pub stages: Vec<Stage>,
    /// What the last step wrote.
    pub data: Vec<u8>,
}

/// Why a chain gave no output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// The codec is not meant for this data. That is no fault.
    #[error("{0} declined the data")]
    Declined(&'static str),
    /// The codec panicked.
    #[error("{0} panicked")]
    Panicked(&'static str),
    /// The codec's output does not decode to its input.
    #[error("{0} did not give back the bytes that it was given")]
    Mismatch(&'static str),
    /// The codec's sandbox stopped it, for the reason that follows its name.
    #[error("{0} {1}")]
    Stopped(&'static str, &'static str),
}

impl Chain {
    /// The most codecs in a chain.
    pub const MAX_LEN: usize = 4;

    /// The codecs, in encoding order.
    pub fn codecs(&self) -> impl ExactSizeIterator<Item = &dyn Codec> {
        self.codecs.iter().map(|codec| &**codec)
    }

    /// Whether the first codec is meant for `block`.
    pub fn accepts(&self, block: Block) -> bool {
        self.codecs().next().is_some_and(|codec| codec.accepts(block))
    }

    /// Encodes `block` without checking the result: for measuring, never for storing.
    pub fn trial(&self, block: Block, level: Level, workers: &Workers) -> Result<Packed, ChainError> {
        self.run(block, |codec, input| attempt(codec, input, level, workers))
    }

    /// Encodes `block`, and decodes and compares each step whose codec is not [proven](Codec::is_proven).
    pub fn encode(&self, block: Block, level: Level, workers: &Workers) -> Result<Packed, ChainError> {
        self.run(block, |codec, input| encode_verified(codec, input, level, workers))
    }

    fn run(
        &self,
        block: Block,
        step: impl Fn(&dyn Codec, Block) -> Result<Encoded, ChainError>,
    ) -> Result<Packed, ChainError> {
        let mut stages = Vec::new();
        let mut last: Option<Encoded> = None;
        for codec in self.codecs() {
            let input = last.as_ref().map_or(block, Encoded::block);
            let encoded = step(codec, input)?;
            let decoded_len = input.data().len() as u64;
            stages.push(Stage { method: codec.id(), params: encoded.params.clone(), decoded_len });
            last = Some(encoded);
        }
        Ok(Packed { stages, data: last.map(Encoded::into_data).unwrap_or_default() })
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.codecs().map(Codec::name).collect::<Vec<_>>().join("+"))
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Chain({self})")
    }
}

impl PartialEq for Chain {
    fn eq(&self, other: &Self) -> bool {
        self.codecs().map(Key::of).eq(other.codecs().map(Key::of))
    }
}

fn attempt(codec: &dyn Codec, block: Block, level: Level, workers: &Workers) -> Result<Encoded, ChainError> {
    let encode = || {
        if !codec.accepts(block) {
            return Err(ChainError::Declined(codec.name()));
        }
        codec.try_encode(block, level, workers)
    };
    catch_unwind(AssertUnwindSafe(encode)).unwrap_or(Err(ChainError::Panicked(codec.name())))
}

pub(crate) fn encode_verified(
    codec: &dyn Codec,
    block: Block,
    level: Level,
    workers: &Workers,
) -> Result<Encoded, ChainError> {
    let encoded = attempt(codec, block, level, workers)?;
    verify(codec, &encoded, block.data(), workers).map(|()| encoded)
}

/// Checks that `encoded` decodes to `original`, unless `codec` is proven.
pub(crate) fn verify(
    codec: &dyn Codec,
    encoded: &Encoded,
    original: &[u8],
    workers: &Workers,
) -> Result<(), ChainError> {
    if codec.is_proven() {
        return Ok(());
    }
    match catch_unwind(AssertUnwindSafe(|| codec.decode(encoded.stream(original.len()), workers))) {
        Ok(Ok(decoded)) if decoded == original => Ok(()),
        Ok(_) => Err(ChainError::Mismatch(codec.name())),
        Err(_) => Err(ChainError::Panicked(codec.name())),
    }
}
