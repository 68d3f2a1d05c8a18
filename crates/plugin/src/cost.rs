//! What a codec costs in the sandbox, given what it declares for native code.
//!
//! Time is counted in fuel and never by a clock, so that every machine makes the same choices.

use cinch_codec::conformance::prose;
use cinch_codec::{Block, Content, Cost, OwnedBlock};

use crate::codec::RoundTrip;
use crate::{Program, limits};

/// About how much fuel the interpreter burns in a microsecond. `bench/plugin` shows how close it comes.
const FUEL_PER_MICROSECOND: u64 = 1100;
/// Copying into and out of fresh memory keeps any module under this many MB a second.
const MAX_SPEED: u64 = 400;
/// How many times slower than it declares a codec is taken to be, if it takes no sample.
const USUAL_SLOWDOWN: u64 = 40;
/// A shorter sample would mostly time the codec's setting up.
const SAMPLE_LEN: usize = 64 << 10;

/// An allocator that cannot move pages takes this many times what is in use, as buffers grow.
const ALLOCATOR_FACTOR: usize = 3;
const ALLOCATOR_SLACK: usize = 1 << 20;
/// A span as it is sent, and as it is then held.
const MEMORY_PER_SPAN: usize = 256;

/// The memory that a module is given, with room for its input.
pub fn allowance(program: &Program, declared: Cost) -> Cost {
    let (per_byte, fixed) = allowance_terms(program, declared);
    declared.with_memory(per_byte, fixed)
}

pub fn memory_for_spans(block: Block) -> usize {
    block.spans().len() * MEMORY_PER_SPAN
}

/// The cost of a codec whose encoder also decodes, from a `round_trip` of the first sample that it takes.
pub fn real(
    program: &Program,
    declared: Cost,
    specimens: &[OwnedBlock],
    round_trip: impl Fn(Block) -> Option<RoundTrip>,
) -> Cost {
    let prose = OwnedBlock::new(prose(SAMPLE_LEN), Content::Text);
    let mut samples = std::iter::once(prose).chain(specimens.iter().find_map(lengthened));
    let measured = samples.find_map(|sample| {
        let trip = round_trip(sample.as_block())?;
        let nanoseconds = |fuel: u64| fuel * 1000 / FUEL_PER_MICROSECOND;
        Some((sample.data().len(), nanoseconds(trip.encode_fuel), nanoseconds(trip.decode_fuel)))
    });
    let (len, encode_ns, decode_ns) = measured.unwrap_or_else(|| {
        (
            SAMPLE_LEN,
            USUAL_SLOWDOWN * declared.encode_ns(SAMPLE_LEN),
            USUAL_SLOWDOWN * declared.decode_ns(SAMPLE_LEN),
        )
    });
    let speed = |nanoseconds: u64| (len as u64 * 1000 / nanoseconds.max(1)).min(MAX_SPEED) as u32;
    let (per_byte, fixed) = allowance_terms(program, declared);
    // The host holds the encoded bytes and the decoded ones beside the module's memory.
    Cost::new(speed(encode_ns + decode_ns), speed(decode_ns))
        .with_memory(per_byte + 2, fixed + program.overhead())
}

/// The working memory for each byte, and that for any block. Neither passes what the spec allows.
fn allowance_terms(program: &Program, declared: Cost) -> (usize, usize) {
    let slope = |memory: &dyn Fn(usize) -> usize| memory(1) - memory(0);
    let per_byte = slope(&|len| declared.memory(len)).saturating_mul(ALLOCATOR_FACTOR);
    let fixed = declared.memory(0).saturating_mul(ALLOCATOR_FACTOR);
    let fixed = fixed.saturating_add(program.initial_memory() + ALLOCATOR_SLACK);
    (per_byte.min(slope(&limits::memory)), fixed.min(limits::memory(0)))
}

/// `specimen` over and over, unless it is empty.
fn lengthened(specimen: &OwnedBlock) -> Option<OwnedBlock> {
    let parts = Vec::from_iter(specimen.as_block().parts().filter(|(_, bytes)| !bytes.is_empty()));
    let mut sample = OwnedBlock::default();
    for &(content, bytes) in parts.iter().cycle() {
        sample.push(bytes, content);
        if sample.data().len() >= SAMPLE_LEN {
            return Some(sample);
        }
    }
    None
}
