//! `linkage`: the tables that linkers and loaders read, taken apart by what their fields mean.
//!
//! What one table repeats of another is cancelled first. Then each table goes to streams that it shares with all
//! others of its kind, so that thousands of small object files do as well as one large library.

mod columns;
mod echoes;
mod frames;
mod specimens;
mod table;

use std::ops::Range;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Stream, Workers,
};

pub use self::echoes::FRAME_INDEX_HEADER_LEN;
pub use self::table::Table;
use crate::addresses;
use crate::runs::{self, Run};

const METHOD: MethodId = MethodId(49);

/// The first streams. Those of each kind of table follow, in the order of the kinds' numbers.
const VERBATIM: usize = 0;
const ECHOES: usize = 1;

/// The codec.
pub struct Linkage;

impl Codec for Linkage {
    fn id(&self) -> MethodId {
        METHOD
    }

    fn name(&self) -> &'static str {
        "linkage"
    }

    fn summary(&self) -> &'static str {
        "Filter: symbol, relocation and unwind tables of programs"
    }

    fn accepts(&self, block: Block) -> bool {
        block.spans().iter().any(|span| classify(span.content).is_some())
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(250, 500).with_memory(9, 1 << 20)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let runs = runs::gather(block, classify)?;
        let mut streams = vec![Vec::new(); stream_count()];
        let mut data = block.data().to_vec();
        echoes::cancel(&runs, &mut data, &mut streams[ECHOES]);
        for run in &runs {
            let mut rest = &data[run.range.clone()];
            if let Some((table, endian)) = Table::from_tag(run.tag) {
                let whole = rest.split_off(..whole_len(table, rest.len()))?;
                let own = &mut streams[streams_of(table)];
                match table {
                    Table::Frames => frames::encode(whole, run.address, own.try_into().ok()?),
                    Table::Relocated => own[0].extend_from_slice(whole),
                    _ => columns::encode(table.columns(), endian, whole, own),
                }
            }
            streams[VERBATIM].extend_from_slice(rest);
        }
        Some(runs::pack(&runs, &streams))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        // Beside the output: the frames of one table, and the words that they foretell.
        let lists = runs::memory(stream.data) + 2 * addresses::Reader::memory(stream.data);
        stream.decoded_len.saturating_mul(4).saturating_add(lists + (1 << 16))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let (runs, mut streams) = runs::unpack(stream.data, stream.decoded_len, stream_count())?;
        let mut out = vec![0; stream.decoded_len];
        for run in &runs {
            let mut rest = &mut out[run.range.clone()];
            if run.tag != Run::VERBATIM {
                let (table, endian) =
                    Table::from_tag(run.tag).ok_or(DecodeError::Corrupt("unknown table"))?;
                let whole;
                (whole, rest) = rest.split_at_mut(whole_len(table, run.range.len()));
                let own = &mut streams[streams_of(table)];
                match table {
                    Table::Frames => {
                        frames::decode(own.try_into().expect("as many as were counted"), run.address, whole)?
                    }
                    Table::Relocated => whole.copy_from_slice(own[0].take(whole.len())?),
                    _ => columns::decode(table.columns(), endian, own, whole)?,
                }
            }
            rest.copy_from_slice(streams[VERBATIM].take(rest.len())?);
        }
        echoes::restore(&runs, &mut out, &mut streams[ECHOES])?;
        streams.into_iter().try_for_each(|stream| stream.finish())?;
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::all()
    }
}

fn classify(content: Content) -> Option<(u8, u64)> {
    let Content::Structure { method: METHOD, variant, address } = content else { return None };
    let tag = u8::try_from(variant).ok()?;
    Table::from_tag(tag).map(|_| (tag, address))
}

/// How many of `len` bytes make whole records. The rest are kept as they are.
fn whole_len(table: Table, len: usize) -> usize {
    let unit = match table {
        Table::Frames => 4,
        Table::Relocated => 1,
        _ => columns::record_len(table.columns()),
    };
    len - len % unit
}

fn streams_of(table: Table) -> Range<usize> {
    let count = |table: Table| match table {
        Table::Frames => frames::STREAMS,
        Table::Relocated => 1,
        _ => table.columns().iter().map(|column| column.stream_count()).sum(),
    };
    let first =
        ECHOES + 1 + Table::ALL.into_iter().take_while(|&other| other != table).map(count).sum::<usize>();
    first..first + count(table)
}

fn stream_count() -> usize {
    streams_of(Table::ALL[Table::ALL.len() - 1]).end
}

#[cfg(test)]
mod tests {
    use super::*;

    fn streams(block: &OwnedBlock) -> Vec<Vec<u8>> {
        let encoded = Linkage.encode(block.as_block(), Level::Default, &Workers::default()).unwrap();
        let (_, streams) = runs::unpack(encoded.block().data(), block.data().len(), stream_count()).unwrap();
        streams.iter().map(|stream| stream.rest().to_vec()).collect()
    }

    #[test]
    fn there_are_as_many_streams_as_the_spec_says() {
        assert_eq!(stream_count(), 44);
    }

    #[test]
    fn an_index_that_follows_from_its_frames_leaves_only_zeros() {
        let streams = streams(&specimens::frames_and_index(50));
        assert_eq!(streams[streams_of(Table::FrameIndex)], [[0; 50], [0; 50]]);
    }

    #[test]
    fn pointers_that_follow_from_their_relocations_leave_only_zeros() {
        let streams = streams(&specimens::relocations_and_pointers(50));
        assert_eq!(streams[streams_of(Table::Relocated)], [[0; 400]]);
    }

    #[test]
    fn frames_are_found_again_after_a_cut_in_the_middle_of_one() {
        let block = specimens::frames_and_index(50);
        let (content, table) = block.as_block().parts().nth(1).unwrap();
        let streams = streams(&OwnedBlock::new(table[32..].to_vec(), content.after(32)));
        let sizes = &streams[streams_of(Table::Frames)][3];
        assert_eq!(sizes, &[2; 49], "each function is one byte longer than its program advances");
    }
}
