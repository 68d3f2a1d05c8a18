//! Pairs of a base and a target that between them reach every instruction.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, OwnedBlock};

use crate::codec::BASE;

const FUNCTIONS: usize = 200;
/// A function is some bytes of its own, a relative address and an absolute one.
const BODY_LEN: usize = 16;
const FUNCTION_LEN: usize = BODY_LEN + 8;
/// The new program has this many more bytes before every [`GROWN_EVERY`]th function.
const GROWTH: usize = 21;
const GROWN_EVERY: usize = 70;

pub fn blocks() -> Vec<OwnedBlock> {
    let pair = |(base, target): (Vec<u8>, Vec<u8>)| {
        let mut block = OwnedBlock::new(base, BASE);
        block.push(&target, Content::Binary);
        block
    };
    vec![pair(programs()), pair(edited())]
}

/// Two builds of a program, in the second of which most functions have moved.
pub fn programs() -> (Vec<u8>, Vec<u8>) {
    (program(0), program(GROWTH))
}

fn program(growth: usize) -> Vec<u8> {
    let address_of = |function: usize| function * FUNCTION_LEN + function / GROWN_EVERY * growth;
    let mut rng = Rng::new(1);
    let mut bytes = Vec::new();
    for function in 0..FUNCTIONS {
        bytes.resize(address_of(function), 0x90);
        bytes.extend(rng.bytes(BODY_LEN));
        let distance = address_of(rng.below(FUNCTIONS)).wrapping_sub(bytes.len());
        bytes.extend((distance as u32).to_le_bytes());
        bytes.extend((address_of(rng.below(FUNCTIONS)) as u32).to_le_bytes());
    }
    bytes
}

/// Noise, and the same with its halves swapped, some bytes changed, and more at the end.
fn edited() -> (Vec<u8>, Vec<u8>) {
    let base = Rng::new(2).bytes(1200);
    let mut target = [&base[600..], &base[..600], b"and a tail"].concat();
    for at in (40..1200).step_by(90) {
        target[at] ^= 0x11;
    }
    target[597] ^= 1;
    (base, target)
}
