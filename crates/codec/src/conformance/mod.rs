//! Checks that any codec or splitter keeps the interface's promises, each in one call.

mod claims;
mod data;
pub mod fuzz;

use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use data::{Rng, prose};

use self::claims::{TWIST_LEN, twisted};
use crate::{ChainError, Codec, Content, Encoded, Level, OwnedBlock, Source, Splitter, Stream, Workers};

/// Hostile streams that ask for more memory than this are refused, as a reader would refuse them.
const MEMORY_LIMIT: usize = 512 << 20;
/// How many truncations, and how many changed bytes, each input suffers.
const INJURIES: usize = 24;
/// The most that a splitter may read at once, whatever the file says.
const MAX_READ_LEN: usize = 64 << 20;

/// A promise that was broken.
#[derive(Debug, thiserror::Error)]
#[error("{subject}: {problem}")]
pub struct Failure {
    subject: &'static str,
    problem: String,
}

impl Failure {
    /// What is wrong, without the name of the codec or splitter.
    pub fn problem(&self) -> &str {
        &self.problem
    }
}

/// Checks round trips, determinism, and the handling of truncated, corrupt and mislabelled input.
pub fn check(codec: &dyn Codec) -> Result<(), Failure> {
    report(codec.name(), || {
        check_short_inputs(codec)?;
        let specimens = codec.specimens();
        for specimen in &specimens {
            round_trip(codec, specimen, Level::Default)?.ok_or("one of its own specimens was declined")?;
        }
        let mut accepted = 0;
        for block in seeds(codec) {
            accepted += usize::from(check_thoroughly(codec, &block)?);
        }
        if accepted == 0 {
            return Err("it declined every input: give it specimens".into());
        }
        specimens.iter().try_for_each(|specimen| check_mislabelled(codec, specimen))
    })
}

/// Checks that a splitter knows its own specimens, and survives truncated and corrupt ones.
pub fn check_splitter(splitter: &dyn Splitter) -> Result<(), Failure> {
    report(splitter.name(), || {
        let specimens = splitter.specimens();
        if specimens.is_empty() {
            return Err("it has no specimens".into());
        }
        for file in specimens {
            let regions = splitter.split(&Source::new(&file)).ok_or("it does not know its own specimen")?;
            let fetch = |range: Range<usize>| file[range].to_vec();
            if splitter.split(&Source::on_demand(file.len(), &fetch)) != Some(regions) {
                return Err("it splits a file on disk and one in memory differently".into());
            }
            for injured in injuries(&file, 20 * INJURIES) {
                splitter.split(&Source::new(&injured));
                split_shrunken(splitter, &injured)?;
            }
        }
        Ok(())
    })
}

/// Splits a file that was 2 GiB long when it was measured, and of which only `left` can now be read.
fn split_shrunken(splitter: &dyn Splitter, left: &[u8]) -> Result<(), String> {
    let longest = Cell::new(0);
    let fetch = |range: Range<usize>| {
        longest.set(longest.get().max(range.len()));
        left.get(range.start..range.end.min(left.len())).unwrap_or_default().to_vec()
    };
    splitter.split(&Source::on_demand(2 << 30, &fetch));
    match longest.get() {
        0..=MAX_READ_LEN => Ok(()),
        len => Err(format!("it read {len} bytes at once, and {MAX_READ_LEN} is the most")),
    }
}

/// The blocks that testing and fuzzing start from: the codec's specimens, then text, a run and noise.
pub fn seeds(codec: &dyn Codec) -> Vec<OwnedBlock> {
    codec.specimens().into_iter().chain(plain_blocks(3000)).collect()
}

fn plain_blocks(len: usize) -> [OwnedBlock; 3] {
    [
        OwnedBlock::new(prose(len), Content::Text),
        OwnedBlock::new(vec![len as u8; len], Content::Binary),
        OwnedBlock::new(Rng::new(len as u64).bytes(len), Content::Noise),
    ]
}

fn report(subject: &'static str, checks: impl FnOnce() -> Result<(), String>) -> Result<(), Failure> {
    let outcome = catch_unwind(AssertUnwindSafe(checks)).unwrap_or_else(|_| Err("it panicked".into()));
    outcome.map_err(|problem| Failure { subject, problem })
}

fn round_trip(codec: &dyn Codec, block: &OwnedBlock, level: Level) -> Result<Option<Encoded>, String> {
    let (workers, len) = (Workers::default(), block.data().len());
    if !codec.accepts(block.as_block()) {
        return Ok(None);
    }
    let encoded = match codec.try_encode(block.as_block(), level, &workers) {
        Ok(encoded) => encoded,
        Err(ChainError::Declined(_)) => return Ok(None),
        Err(error) => return Err(format!("on {len} bytes at {level:?}, {error}")),
    };
    let middle = len / 3..len / 2;
    if codec
        .decode_range(encoded.stream(len), middle.clone())
        .is_some_and(|part| part != block.data()[middle])
    {
        return Err(format!("a range of {len} bytes came back changed at {level:?}"));
    }
    match codec.decode(encoded.stream(len), &workers) {
        Ok(decoded) if decoded == block.data() => Ok(Some(encoded)),
        Ok(_) => Err(format!("{len} bytes came back changed at {level:?}")),
        Err(error) => Err(format!("{len} bytes did not decode at {level:?}: {error}")),
    }
}

fn check_short_inputs(codec: &dyn Codec) -> Result<(), String> {
    let mut blocks = (0..=300).chain([4095, 4096, 4097, 65_535, 65_536, 65_537]).flat_map(plain_blocks);
    blocks.try_for_each(|block| round_trip(codec, &block, Level::Default).map(drop))
}

/// Returns whether the codec took the block at any level.
fn check_thoroughly(codec: &dyn Codec, block: &OwnedBlock) -> Result<bool, String> {
    let mut accepted = false;
    for &level in Level::ALL {
        let Some(encoded) = round_trip(codec, block, level)? else { continue };
        if codec.encode(block.as_block(), level, &Workers::new(2)).as_ref() != Some(&encoded) {
            return Err(format!("the same block gave different bytes at {level:?}"));
        }
        check_hostile_streams(codec, encoded.stream(block.data().len()))?;
        accepted = true;
    }
    Ok(accepted)
}

fn check_hostile_streams(codec: &dyn Codec, good: Stream) -> Result<(), String> {
    let decode = |stream: Stream| {
        let fits = codec.decode_memory(stream) <= MEMORY_LIMIT;
        if fits {
            codec.decode_range(stream, stream.decoded_len / 2..stream.decoded_len);
        }
        match fits.then(|| codec.decode(stream, &Workers::default())) {
            Some(Ok(output)) if output.len() != stream.decoded_len => {
                Err("a corrupt stream decoded to a length other than the stated one".to_owned())
            }
            _ => Ok(()),
        }
    };
    injuries(good.data, INJURIES).try_for_each(|data| decode(Stream { data: &data, ..good }))?;
    injuries(good.params, INJURIES / 4).try_for_each(|params| decode(Stream { params: &params, ..good }))?;
    let len = good.decoded_len;
    [0, len / 2, len.saturating_sub(1), len + 1, 2 * len + 9]
        .into_iter()
        .try_for_each(|decoded_len| decode(Stream { decoded_len, ..good }))
}

/// The spans keep their claims while the bytes are cut, changed or extended, and then the other way round.
fn check_mislabelled(codec: &dyn Codec, specimen: &OwnedBlock) -> Result<(), String> {
    let with_tail = [specimen.data(), b"a tail"].concat();
    let wrong_bytes = injuries(specimen.data(), INJURIES)
        .chain([with_tail])
        .map(|bytes| relabelled(specimen, &bytes, |content| content));
    let twists = (0..TWIST_LEN).map(|byte| 0xFF << (8 * byte)).chain([u128::MAX]).map(u128::to_le_bytes);
    let wrong_claims = twists
        .map(|twist| relabelled(specimen, specimen.data(), |content| twisted(content, twist)))
        .filter(|block| block != specimen);
    wrong_bytes.chain(wrong_claims).try_for_each(|block| round_trip(codec, &block, Level::Default).map(drop))
}

/// `bytes` under the spans of `model`, cut short or extended to fit, each claiming what `claim` makes of it.
fn relabelled(model: &OwnedBlock, mut bytes: &[u8], claim: impl Fn(Content) -> Content) -> OwnedBlock {
    let mut block = OwnedBlock::default();
    for span in model.as_block().spans() {
        block.push(bytes.split_off(..span.len.min(bytes.len())).unwrap_or_default(), claim(span.content));
    }
    block.extend(bytes);
    block
}

/// `count` truncations and `count` single changed bytes, half of each near the start, where headers are.
fn injuries(good: &[u8], count: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = Rng::new(good.len() as u64);
    (0..if good.is_empty() { 0 } else { count }).flat_map(move |round| {
        let reach = if round % 2 == 0 { good.len().min(64) } else { good.len() };
        let mut changed = good.to_vec();
        changed[rng.below(reach)] ^= [0xFF, 0x80, 1 + rng.below(255) as u8][round % 3];
        [good[..rng.below(reach)].to_vec(), changed]
    })
}
