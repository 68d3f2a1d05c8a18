//! The framing that both filters share: a list of the block's runs, then the streams that they were sorted into.

use std::ops::Range;

use cinch_codec::{Block, Content, DecodeError, Encoded, OwnedBlock};
use cinch_coding::bytes::{Cursor, put_varint};

/// Enough for the longest block to be made of the shortest sections.
const MAX_RUNS: usize = 1 << 19;

/// Neighbouring spans that continue one another, and so are filtered as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// What it holds, in the filter's own numbering. [`Run::VERBATIM`] for what the filter leaves alone.
    pub tag: u8,
    /// The low half of the address at which its first byte is loaded.
    pub address: u32,
    /// Where it lies in the block.
    pub range: Range<usize>,
}

impl Run {
    pub const VERBATIM: u8 = 0;

    fn end_address(&self) -> u32 {
        self.address.wrapping_add(self.range.len() as u32)
    }
}

/// The runs of `block`, given each content's tag and address. `None` if it is too large to be framed.
pub fn gather(block: Block, classify: impl Fn(Content) -> Option<(u8, u64)>) -> Option<Vec<Run>> {
    i32::try_from(block.data().len()).ok()?;
    let mut runs: Vec<Run> = Vec::new();
    for span in block.spans().iter().filter(|span| span.len > 0) {
        let (tag, address) = classify(span.content).unwrap_or((Run::VERBATIM, 0));
        let address = address as u32;
        let start = runs.last().map_or(0, |last| last.range.end);
        match runs.last_mut() {
            Some(last) if last.tag == tag && (tag == Run::VERBATIM || last.end_address() == address) => {
                last.range.end += span.len;
            }
            _ => runs.push(Run { tag, address, range: start..start + span.len }),
        }
    }
    (runs.len() <= MAX_RUNS).then_some(runs)
}

/// Writes the list of runs and the streams. Each stream is a span, so that a model can start afresh on it.
pub fn pack<'a>(runs: &[Run], streams: impl IntoIterator<Item = &'a Vec<u8>>) -> Encoded {
    let streams: Vec<_> = streams.into_iter().collect();
    let mut header = Vec::new();
    for run in runs {
        header.push(run.tag);
        put_varint(&mut header, run.address.into());
        put_varint(&mut header, run.range.len() as u64 - 1);
    }
    streams.iter().for_each(|stream| put_varint(&mut header, stream.len() as u64));
    let parts = || std::iter::once(&header).chain(streams.iter().copied()).filter(|part| !part.is_empty());
    let mut block = OwnedBlock::with_capacity(parts().map(Vec::len).sum());
    parts().for_each(|part| block.push(part, Content::Binary));
    block.into()
}

/// Reads what [`pack`] wrote: runs that cover `decoded_len` bytes exactly, and `stream_count` streams.
pub fn unpack(
    data: &[u8],
    decoded_len: usize,
    stream_count: usize,
) -> Result<(Vec<Run>, Vec<Cursor<'_>>), DecodeError> {
    i32::try_from(decoded_len).map_err(|_| DecodeError::Corrupt("the block is too long"))?;
    let mut input = Cursor::new(data);
    let (mut runs, mut covered) = (Vec::new(), 0);
    while covered < decoded_len {
        if runs.len() == MAX_RUNS {
            return Err(DecodeError::Corrupt("there are too many runs"));
        }
        let (tag, address) = (input.u8()?, input.varint()? as u32);
        let end = covered + input.length(decoded_len - covered - 1)? + 1;
        runs.push(Run { tag, address, range: covered..end });
        covered = end;
    }
    let lens = (0..stream_count).map(|_| input.length(data.len())).collect::<Result<Vec<_>, _>>()?;
    let streams = lens.into_iter().map(|len| input.take(len).map(Cursor::new)).collect::<Result<_, _>>()?;
    input.finish()?;
    Ok((runs, streams))
}

/// The most memory that the list of runs takes, when read from `data`: each is three bytes, in a list that doubles.
pub fn memory(data: &[u8]) -> usize {
    (data.len() / 3 * 2).min(MAX_RUNS) * size_of::<Run>()
}

#[cfg(test)]
mod tests {
    use cinch_codec::Machine;

    use super::*;

    #[test]
    fn spans_join_only_where_their_addresses_meet() {
        let mut block = OwnedBlock::default();
        for address in [100, 110, 130] {
            block.push(&[0; 10], Content::Code { machine: Machine::X64, address });
        }
        block.push(b"one", Content::Text);
        block.push(b"two", Content::Binary);
        let classify = |content| match content {
            Content::Code { address, .. } => Some((7, address)),
            _ => None,
        };
        let run = |tag, address, range| Run { tag, address, range };
        let expected = [run(7, 100, 0..20), run(7, 130, 20..30), run(0, 0, 30..36)];
        assert_eq!(gather(block.as_block(), classify).unwrap(), expected);
    }
}
