//! `bwt`: block sorting, as `spec/methods/bwt.md` defines it.
//!
//! The encoder takes four steps, and the decoder undoes them last first:
//!
//! 1. [`matches`] cuts out the long repeats that sorting would handle badly.
//! 2. [`rewrite`], for text, makes what follows from earlier lines look the same wherever it stands.
//! 3. [`sort`] gathers the bytes that precede like contexts, which gives long runs of few values.
//! 4. [`runs`] codes those runs.

mod lanes;
mod matches;
mod rewrite;
mod runs;
mod softmax;
mod sort;
mod specimens;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

/// Keeps every position within a signed 32-bit suffix array.
const MAX_LEN: usize = 1 << 30;

pub(crate) struct Bwt;

impl Codec for Bwt {
    fn id(&self) -> MethodId {
        MethodId(32)
    }

    fn name(&self) -> &'static str {
        "bwt"
    }

    fn summary(&self) -> &'static str {
        "Block sorting: for text, source code and tables"
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(16, 40).with_memory(6, 4 << 20)
    }

    fn encode(&self, block: Block, _: Level, workers: &Workers) -> Option<Encoded> {
        if block.data().len() > MAX_LEN {
            return None;
        }
        let is_text = is_mostly_text(block);
        let mut out = vec![u8::from(is_text)];

        let (mut bytes, matches) = matches::cut(block.data());
        put_prefixed(&mut out, &matches);
        put_varint(&mut out, bytes.len() as u64);
        if is_text {
            bytes = rewrite::apply(&bytes, &mut out, workers);
        }
        for row in sort::forward(&mut bytes)? {
            put_varint(&mut out, row.into());
        }
        runs::encode(&bytes, &mut out, workers);
        Some(Encoded::new(out))
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        if stream.decoded_len > MAX_LEN {
            return Err(DecodeError::Corrupt("bwt takes at most 1 GiB"));
        }
        let mut input = Cursor::new(stream.data);
        let is_text = input.length(1)? == 1;
        let matches = input.prefixed()?;
        let kept_len = input.length(stream.decoded_len)?;
        let layout = is_text.then(|| rewrite::Layout::read(&mut input, kept_len)).transpose()?;
        let sorted_len = layout.as_ref().map_or(kept_len, rewrite::Layout::rewritten_len);
        let rows: Vec<_> =
            (0..sort::row_count(sorted_len)).map(|_| input.length(sorted_len)).collect::<Result<_, _>>()?;

        let sorted = runs::decode(&mut input, sorted_len, workers)?;
        input.finish()?;
        let mut bytes = sort::inverse(sorted, &rows, workers)?;
        if let Some(layout) = layout {
            bytes = layout.undo(bytes, workers)?;
        }
        matches::restore(bytes, matches, stream.decoded_len)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::all()
    }
}

fn is_mostly_text(block: Block) -> bool {
    let is_text = |&(content, bytes): &(Content, &[u8])| match content {
        Content::Unknown | Content::Custom { .. } => Content::probe(bytes) == Content::Text,
        _ => matches!(content, Content::Text | Content::Table { .. }),
    };
    block.parts().filter(is_text).map(|(_, bytes)| bytes.len()).sum::<usize>() > block.data().len() / 2
}
