//! Measures one chain on one block.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use cinch_codec::{
    Block, Chain, ChainError, Codec, Content, Kind, Level, MethodId, OwnedBlock, Registry, Source, Span,
    Stage, Workers,
};
use cinch_coding::bytes::{put_prefixed, put_varint};
use cinch_engine::recognise::{Leaf, Leaves, judge};
use cinch_engine::split::MAX_NESTING;

use crate::Row;
use crate::blocks::cut;

/// About what an archive's index spends to say where a part of a file goes.
const BYTES_PER_PART: u64 = 4;
/// A run shorter than this is mostly cold caches, and is repeated.
const BRIEF: Duration = Duration::from_millis(2);
const RERUNS: usize = 2;

/// Why a method cannot be trusted with a file.
#[derive(Clone, Debug)]
pub(crate) struct Failure(pub String);

/// What a method made of some bytes, or `None` if it declined them.
type Outcome<T> = Result<Option<T>, Failure>;

#[derive(Clone, Copy)]
pub(crate) struct Trials<'a> {
    pub registry: &'a Registry,
    pub level: Level,
    pub block_len: usize,
}

impl Trials<'_> {
    /// What all of `block` comes to when `chain` takes the parts that it is meant for.
    pub fn measure(self, chain: &Chain, block: Block) -> Outcome<Row> {
        let first = chain.codecs().next().map(Codec::id);
        let (mut taken, mut rest) = (OwnedBlock::default(), Vec::new());
        let mut expanded = Expanded { trials: self, open: BTreeMap::new(), row: Row::default() };
        for (content, bytes) in block.parts() {
            let span = [Span { len: bytes.len(), content }];
            let part = Block::new(bytes, &span);
            match content {
                // A weakly compressed stream is expanded on its own, never in a block with others.
                Content::Packed { method, .. } if Some(method) == first => {
                    if !expanded.take(chain, method, part)? {
                        rest.extend_from_slice(bytes);
                    }
                }
                _ if chain.accepts(part) => taken.push(bytes, content),
                _ => rest.extend_from_slice(bytes),
            }
        }
        let mut row = expanded.finish();
        if !taken.data().is_empty() {
            match self.round_trip(chain, taken.as_block())? {
                Some(own) => row.add(&own),
                None => rest.extend_from_slice(taken.data()),
            }
        }
        if rest.len() == block.data().len() {
            return Ok(None);
        }
        row.taken_len = (block.data().len() - rest.len()) as u64;
        if !rest.is_empty() {
            row.add(&self.general(&rest));
            row.packed_len += BYTES_PER_PART * block.spans().len() as u64;
        }
        Ok(Some(row))
    }

    /// The best that the level does with `bytes` when it knows nothing about them.
    pub fn general(self, bytes: &[u8]) -> Row {
        self.smallest(Kind::Binary, Block::new(bytes, &[Span { len: bytes.len(), content: Content::Binary }]))
    }

    /// The smallest of what the level offers for `kind`. As in an archive, one that fails is skipped.
    fn smallest(self, kind: Kind, block: Block) -> Row {
        let as_helper = |row, name: String| Row { helpers: [name].into(), ..row };
        let stored =
            as_helper(Row { packed_len: block.data().len() as u64, ..Row::default() }, "store".into());
        let offered = self.registry.offered(self.level, kind);
        let tried = offered
            .iter()
            .filter_map(|chain| Some(as_helper(self.round_trip(chain, block).ok()??, chain.to_string())));
        tried.fold(stored, |best, row| if row.packed_len < best.packed_len { row } else { best })
    }

    fn round_trip(self, chain: &Chain, block: Block) -> Outcome<Row> {
        match timed(|| chain.trial(block, self.level, &Workers::default())) {
            (Ok(packed), encode_time) => {
                let decode_time = self.check(&packed.stages, &packed.data, block.data())?;
                let packed_len = header_len(&packed.stages) + packed.data.len() as u64;
                Ok(Some(Row { packed_len, encode_time, decode_time, ..Row::default() }))
            }
            (Err(ChainError::Declined(_)), _) => Ok(None),
            (Err(error), _) => Err(Failure(error.to_string())),
        }
    }

    /// Decodes, compares with the `original`, and returns how long the decoding took.
    fn check(self, stages: &[Stage], data: &[u8], original: &[u8]) -> Result<Duration, Failure> {
        match timed(|| self.registry.decode(stages, data, usize::MAX, &Workers::default())) {
            (Ok(decoded), time) if decoded == original => Ok(time),
            (Ok(_), _) => Err(Failure("it decodes to other bytes".into())),
            (Err(error), _) => Err(Failure(format!("it does not decode: {error}"))),
        }
    }
}

/// What streams have expanded to, gathered by kind and measured whenever a block of it fills.
struct Expanded<'a> {
    trials: Trials<'a>,
    open: BTreeMap<Kind, OwnedBlock>,
    row: Row,
}

impl Expanded<'_> {
    /// Whether `chain`, which starts with `method`, takes `stream`. A longer chain packs its own expansion.
    fn take(&mut self, chain: &Chain, method: MethodId, stream: Block) -> Result<bool, Failure> {
        if chain.codecs().len() == 1 {
            return self.expand(method, stream, 1, 0);
        }
        Ok(self.trials.round_trip(chain, stream)?.inspect(|row| self.row.add(row)).is_some())
    }

    /// Whether `method` takes `stream`, which is the innermost of `nesting` streams and lies inside `depth` files.
    fn expand(
        &mut self,
        method: MethodId,
        stream: Block,
        nesting: usize,
        depth: usize,
    ) -> Result<bool, Failure> {
        let Trials { registry, level, .. } = self.trials;
        let Some(codec) = registry.get(method).filter(|codec| codec.accepts(stream)) else {
            return Ok(false);
        };
        let encode = || codec.encode(stream, level, &Workers::default());
        let (encoded, encode_time) = timed(|| catch_unwind(AssertUnwindSafe(encode)));
        let panicked = |_| Failure(ChainError::Panicked(codec.name()).to_string());
        let Some(encoded) = encoded.map_err(panicked)? else { return Ok(false) };

        let output = encoded.block();
        let decoded_len = stream.data().len() as u64;
        let stage = [Stage { method, params: encoded.params().to_vec(), decoded_len }];
        let decode_time = self.trials.check(&stage, output.data(), stream.data())?;
        let source = Source::new(output.data());
        let leaves: Vec<_> = Leaves::new(registry, &source, output.spans().to_vec(), depth).collect();
        let packed_len = header_len(&stage) + BYTES_PER_PART * leaves.len() as u64;
        self.row.add(&Row { packed_len, encode_time, decode_time, ..Row::default() });

        for leaf in leaves {
            self.add_leaf(leaf, &output.data()[leaf.offset..][..leaf.span.len], nesting)?;
        }
        Ok(true)
    }

    fn add_leaf(&mut self, leaf: Leaf, bytes: &[u8], nesting: usize) -> Result<(), Failure> {
        let spans = cut([leaf.span], self.trials.block_len).concat();
        for (content, part) in Block::new(bytes, &spans).parts() {
            if let Content::Packed { method, .. } = content
                && nesting < MAX_NESTING
                && self.expand(method, Block::new(part, &spans), nesting + 1, leaf.depth)?
            {
                continue;
            }
            self.push(part, judge(content, part));
        }
        Ok(())
    }

    fn push(&mut self, bytes: &[u8], content: Content) {
        let block = self.open.entry(content.kind()).or_default();
        if !block.data().is_empty() && block.data().len() + bytes.len() > self.trials.block_len {
            self.row.add(&self.trials.smallest(content.kind(), std::mem::take(block).as_block()));
        }
        block.push(bytes, content);
    }

    fn finish(mut self) -> Row {
        for (kind, block) in self.open {
            self.row.add(&self.trials.smallest(kind, block.as_block()));
        }
        self.row
    }
}

/// The bytes that an archive spends on `stages`.
fn header_len(stages: &[Stage]) -> u64 {
    let mut header = Vec::new();
    for stage in stages {
        put_varint(&mut header, stage.method.0.into());
        put_prefixed(&mut header, &stage.params);
        put_varint(&mut header, stage.decoded_len);
    }
    header.len() as u64
}

/// The result of `work`, and its time: for brief work, the best of a few runs.
fn timed<T>(work: impl Fn() -> T) -> (T, Duration) {
    let run = || {
        let start = Instant::now();
        (work(), start.elapsed())
    };
    let (result, time) = run();
    let reruns = if time < BRIEF { RERUNS } else { 0 };
    (result, (0..reruns).map(|_| run().1).fold(time, Duration::min))
}
