//! Labels: how a later snapshot knows the chunks that a delta stands for, with nothing decoded.
//!
//! Those chunks are in no block, so deduplication cannot find them. Without labels, each snapshot of a large file
//! would code again all that had ever changed in it.

use std::collections::HashMap;

use cinch_delta::{DELTA, Params};
use cinch_format::digest::Digest;
use cinch_format::entry::Piece;

use super::replace_runs;
use crate::split::{Chunk, Node};

/// A label starts with this much of its first chunk's digest, to be looked up by.
const KEY_LEN: usize = 4;
/// The rest is this much of a digest of all its chunks' digests.
const PROOF_LEN: usize = 16;

/// The label of a delta that stands for `chunks`, which are not none.
pub(super) fn label_of(chunks: &[Chunk]) -> Vec<u8> {
    let digests: Vec<u8> = chunks.iter().flat_map(|chunk| chunk.digest.0).collect();
    [&digests[..KEY_LEN], &Digest::of(&digests).0[..PROOF_LEN]].concat()
}

fn label_in(piece: &Piece) -> Option<&[u8]> {
    let Piece::Rebuilt(rebuilt) = piece else { return None };
    let label = Params::parse(&rebuilt.stage.params).ok()?.label;
    let is_flat = rebuilt.inputs.iter().all(|input| matches!(input, Piece::Stored(_)));
    (rebuilt.stage.method == DELTA && is_flat && label.len() == KEY_LEN + PROOF_LEN).then_some(label)
}

/// The labelled deltas of a file.
#[derive(Default)]
pub struct Labels(HashMap<Vec<u8>, Piece>);

impl Labels {
    /// Those among `pieces`, at any depth.
    pub fn of(pieces: &[Piece]) -> Self {
        let mut by_key = HashMap::new();
        for piece in pieces {
            piece.visit(&mut |piece| {
                by_key.extend(label_in(piece).map(|label| (label[..KEY_LEN].to_vec(), piece.clone())));
            });
        }
        Self(by_key)
    }

    /// `nodes`, with each run of chunks that a delta stands for replaced by it, if `is_sound` agrees.
    pub fn reuse(&self, nodes: Vec<Node>, mut is_sound: impl FnMut(&Piece) -> bool) -> Vec<Node> {
        if self.0.is_empty() {
            return nodes;
        }
        replace_runs(nodes, 0, &mut |chunks, out| {
            let mut starts = vec![0];
            for (at, chunk) in chunks.iter().enumerate() {
                starts.push(starts[at] + chunk.bytes().len() as u64);
            }
            let mut at = 0;
            while at < chunks.len() {
                match self.find(&chunks[at..], &starts[at..]).filter(|(piece, _)| is_sound(piece)) {
                    Some((piece, count)) => {
                        let share = chunks[at..at + count].iter().map(|chunk| chunk.share).sum();
                        out.push(Node::Held { piece: piece.clone(), share });
                        at += count;
                    }
                    None => {
                        out.push(Node::Chunk(chunks[at].clone()));
                        at += 1;
                    }
                }
            }
        })
    }

    /// The delta for some of the first of `chunks`, and how many. `starts` has each one's offset, and the end.
    fn find(&self, chunks: &[Chunk], starts: &[u64]) -> Option<(&Piece, usize)> {
        let piece = self.0.get(&chunks[0].digest.0[..KEY_LEN])?;
        let count = starts.binary_search(&(starts[0] + piece.size())).ok().filter(|&count| count > 0)?;
        (label_in(piece)? == label_of(&chunks[..count])).then_some((piece, count))
    }
}
