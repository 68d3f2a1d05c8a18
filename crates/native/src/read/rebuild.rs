//! Join: a compressed stream again, from the expanded parts that blocks hold.

use std::collections::{BTreeMap, HashMap, HashSet};

use cinch_codec::Registry;
use cinch_format::entry::{Extent, Piece, Rebuilt};
use cinch_tree::{Error, Job, Result};

/// A block is taken out of turn if this many times its own parts would wait for it.
const MIN_AWAITING_RATIO: u64 = 4;

/// Appends an extent's bytes. It is asked for them in order.
pub type Fetch<'a> = dyn FnMut(Extent, &mut Vec<u8>) -> Result<()> + 'a;

/// Runs `rebuilt`'s method on its inputs.
pub fn rebuild(job: &Job, registry: &Registry, rebuilt: &Rebuilt, fetch: &mut Fetch) -> Result<Vec<u8>> {
    let input_len = input_len(rebuilt);
    if input_len > job.memory() {
        return Err(Error::memory_limit("rebuilding a compressed stream", job.memory()));
    }
    let mut input = Vec::with_capacity(input_len);
    for piece in &rebuilt.inputs {
        match piece {
            Piece::Stored(extent) => fetch(*extent, &mut input)?,
            Piece::Rebuilt(inner) => input.append(&mut rebuild(job, registry, inner, fetch)?),
            Piece::Hole(len) => input.resize(input.len() + *len as usize, 0),
        }
    }
    let stages = std::slice::from_ref(&rebuilt.stage);
    let output = registry.decode(stages, &input, job.memory(), job.executor().workers());
    output.map_err(|error| Error::undecodable("a compressed stream", error, job.memory()))
}

pub fn input_len(rebuilt: &Rebuilt) -> usize {
    rebuilt.inputs.iter().map(|piece| piece.size() as usize).sum()
}

/// The blocks to decode before all others, so that few parts of `pieces` wait for the rest.
///
/// A delta's small parts are in newer blocks than its base. Taken in order, a whole disk image would wait for them.
pub fn awaited_blocks<'a>(pieces: impl Iterator<Item = &'a Rebuilt>) -> HashSet<u64> {
    #[derive(Default)]
    struct Balance {
        own: u64,
        awaiting: u64,
    }
    let mut balances = HashMap::<u64, Balance>::new();
    for rebuilt in pieces {
        let mut lens = BTreeMap::<u64, u64>::new();
        for extent in rebuilt.inputs.iter().flat_map(Piece::extents) {
            *lens.entry(extent.block).or_default() += u64::from(extent.len);
        }
        let mut earlier_len = 0;
        for (block, len) in lens {
            let balance = balances.entry(block).or_default();
            balance.own += len;
            balance.awaiting += earlier_len;
            earlier_len += len;
        }
    }
    balances.retain(|_, balance| balance.awaiting > balance.own * MIN_AWAITING_RATIO);
    balances.into_keys().collect()
}

pub fn checksum_mismatch() -> Error {
    Error::damaged("its content does not match its checksum")
}

#[cfg(test)]
mod tests {
    use cinch_codec::{MethodId, Stage};

    use super::*;

    #[test]
    fn the_block_of_many_deltas_goes_before_their_bases_which_keep_their_order() {
        let delta = |base_block: u64| {
            let parts = [(base_block, 900), (base_block + 1, 800), (50, 10)];
            let inputs = parts.map(|(block, len)| Piece::Stored(Extent { block, offset: 0, len })).into();
            Rebuilt { stage: Stage { method: MethodId(144), params: Vec::new(), decoded_len: 1700 }, inputs }
        };
        assert_eq!(awaited_blocks([0, 1, 2].map(delta).iter()), HashSet::from([50]));
    }
}
