//! `pixels` and `pixels-max`: rows of pixels, each predicted from those above it and to its left.
//!
//! A stream is a few independent groups. A group is a run of [pictures](picture) under one range coder and
//! one [model], so that each icon profits from those before it. The model tries three things in turn: a run
//! across a flat area, a colour [recalled](recall) from like surroundings, and a literal, which is either a
//! palette [index] or a continuous [tone]. [Bilevel](bilevel) pictures have a simpler model of their own.
//! The two methods differ only in how hard they work at tones.

mod adaptive;
mod bilevel;
mod canvas;
mod index;
mod model;
mod picture;
mod plan;
mod recall;
mod rows;
mod specimens;
mod survey;
mod tone;

use std::marker::PhantomData;

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use model::Model;
use tone::{Deep, Quick, Tone};

/// Bounds the models that a decoder may hold at once.
const MAX_GROUPS: usize = 16;

pub(crate) const PIXELS: Pixels<Quick> = Pixels {
    id: MethodId(72),
    name: "pixels",
    summary: "Photographs, screenshots, icons and scans",
    cost: Cost::new(20, 20).with_memory(16, 12 << 20),
    group_work: 1 << 20,
    tone: PhantomData,
};

pub(crate) const PIXELS_MAX: Pixels<Deep> = Pixels {
    id: MethodId(73),
    name: "pixels-max",
    summary: "Pictures, by least squares and context mixing",
    cost: Cost::new(2, 2).with_memory(32, 17 << 20),
    group_work: 4 << 20,
    tone: PhantomData,
};

/// The picture codec that codes tones with `T`.
pub(crate) struct Pixels<T> {
    id: MethodId,
    name: &'static str,
    summary: &'static str,
    cost: Cost,
    /// The least work, in bytes of photograph, that repays learning everything afresh on another core.
    group_work: usize,
    tone: PhantomData<fn() -> T>,
}

impl<T: Tone> Codec for Pixels<T> {
    fn id(&self) -> MethodId {
        self.id
    }

    fn name(&self) -> &'static str {
        self.name
    }

    fn summary(&self) -> &'static str {
        self.summary
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Pixels)
    }

    fn cost(&self, _: Level) -> Cost {
        self.cost
    }

    fn encode(&self, block: Block, _: Level, workers: &Workers) -> Option<Encoded> {
        let groups = plan::groups(block, self.group_work, workers);
        let coded = workers.map(groups, |pictures| {
            let len = pictures.iter().map(|(_, bytes)| bytes.len()).sum();
            (len, Model::<T>::new(len).encode(pictures))
        });
        let mut out = Vec::new();
        for (len, data) in coded {
            put_varint(&mut out, len as u64);
            put_prefixed(&mut out, &data);
        }
        Some(Encoded::new(out))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let groups = read_groups(stream).unwrap_or_default();
        groups.iter().map(|&(len, _)| Model::<T>::memory(len)).fold(stream.decoded_len, usize::saturating_add)
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        let groups = read_groups(stream)?;
        let mut output = vec![0; stream.decoded_len];
        let parts = groups
            .iter()
            .scan(&mut output[..], |rest, &(len, data)| Some((data, rest.split_off_mut(..len)?)));
        let outcomes = workers.map(parts, |(data, part)| Model::<T>::new(part.len()).decode(data, part));
        outcomes.into_iter().collect::<Result<(), _>>().map(|()| output)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}

/// Each group's decoded length and data.
fn read_groups(stream: Stream<'_>) -> Result<Vec<(usize, &[u8])>, DecodeError> {
    let (mut cursor, mut groups, mut left) = (Cursor::new(stream.data), Vec::new(), stream.decoded_len);
    while left > 0 {
        if groups.len() == MAX_GROUPS {
            return Err(DecodeError::Corrupt("there are too many groups of pictures"));
        }
        let len = cursor.length(left)?;
        groups.push((len, cursor.prefixed()?));
        left -= len;
    }
    cursor.finish().map(|()| groups)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the cost covers the models of all of a block's groups, its output and two copies of its code.
    fn is_covered<T: Tone>(codec: &Pixels<T>, len: usize) -> bool {
        let groups = (len / codec.group_work).clamp(1, MAX_GROUPS);
        groups * Model::<T>::memory(len.div_ceil(groups)) + 3 * len <= codec.cost.memory(len)
    }

    #[test]
    fn the_stated_cost_allows_for_every_group_being_coded_at_once() {
        for len in (0..28).flat_map(|bits| [1 << bits, 3 << bits]) {
            assert!(is_covered(&PIXELS, len) && is_covered(&PIXELS_MAX, len), "{len} bytes");
        }
    }
}
