//! Join: a compressed stream again, from the expanded parts that blocks hold.

use cinch_codec::Registry;
use cinch_format::entry::{Extent, Piece, Rebuilt};
use cinch_tree::{Error, Job, Result};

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

pub fn checksum_mismatch() -> Error {
    Error::damaged("its content does not match its checksum")
}
