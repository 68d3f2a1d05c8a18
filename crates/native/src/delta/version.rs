//! An earlier version of a file, as the stored extents that it is made from.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use cinch_engine::delta::{Labels, Role, visit_extents};
use cinch_engine::split::Node;
use cinch_format::entry::{Extent, Piece};

/// The extents of `pieces` that hold content: inside its streams, and the bases and literals of its deltas.
pub fn leaves_of(pieces: &[Piece]) -> Vec<Extent> {
    let mut leaves = Vec::new();
    for piece in pieces {
        visit_extents(piece, &mut |extent, role| {
            if role != Role::Instructions {
                leaves.push(extent);
            }
        });
    }
    leaves
}

/// The parts of `leaves` that hold `range` of their bytes.
pub fn cut(leaves: impl IntoIterator<Item = Extent>, range: Range<u64>) -> Vec<Extent> {
    let mut parts = Vec::new();
    let mut start = 0;
    for leaf in leaves {
        if start >= range.end {
            break;
        }
        let skipped = range.start.saturating_sub(start).min(leaf.len.into()) as u32;
        let end = (range.end - start).min(leaf.len.into()) as u32;
        if skipped < end {
            parts.push(Extent { block: leaf.block, offset: leaf.offset + skipped, len: end - skipped });
        }
        start += u64::from(leaf.len);
    }
    parts
}

struct Leaf {
    extent: Extent,
    /// How many bytes the leaves before it hold.
    start: u64,
    /// The bytes of the file that it helps to make.
    makes: Range<u64>,
    /// Whether it is those very bytes.
    is_plain: bool,
}

/// A file's earlier version, and how far the new one has moved against it.
pub struct Version {
    leaves: Vec<Leaf>,
    /// Each leaf by where it is stored, or `None` for one that the file has more than once.
    by_place: BTreeMap<(u64, u32), Option<usize>>,
    pub labels: Labels,
    /// An old offset less the new one, as last seen.
    shift: Cell<i64>,
}

impl Version {
    pub fn new(pieces: &[Piece]) -> Self {
        let mut leaves = Vec::new();
        let mut by_place = BTreeMap::new();
        let mut offset = 0;
        let mut start = 0;
        for piece in pieces {
            let makes = offset..offset + piece.size();
            offset = makes.end;
            for extent in leaves_of(std::slice::from_ref(piece)) {
                let place = by_place.entry((extent.block, extent.offset));
                place.and_modify(|leaf| *leaf = None).or_insert(Some(leaves.len()));
                leaves.push(Leaf {
                    extent,
                    start,
                    makes: makes.clone(),
                    is_plain: matches!(piece, Piece::Stored(_)),
                });
                start += u64::from(extent.len);
            }
        }
        Self { leaves, by_place, labels: Labels::of(pieces), shift: Cell::new(0) }
    }

    /// Its leaves, up to `max_len` bytes of them.
    pub fn head(&self, max_len: u64) -> Vec<Extent> {
        cut(self.leaves.iter().map(|leaf| leaf.extent), 0..max_len)
    }

    /// The leaves for what is now `range` of the file, and `margin` bytes on each side, up to `max_len` in all.
    pub fn window(&self, range: Range<u64>, margin: u64, max_len: u64) -> Vec<Extent> {
        let [start, end] =
            [range.start, range.end].map(|offset| offset.saturating_add_signed(self.shift.get()));
        let first = self.leaves.get(self.leaves.partition_point(|leaf| leaf.makes.end <= start));
        let before_end = &self.leaves[..self.leaves.partition_point(|leaf| leaf.makes.start < end)];
        let end = before_end.last().map_or(0, |leaf| {
            let after = if leaf.is_plain { leaf.makes.end.saturating_sub(end) } else { 0 };
            leaf.start + u64::from(leaf.extent.len) - after
        });
        let start = first.map_or(end, |leaf| {
            leaf.start + if leaf.is_plain { start.saturating_sub(leaf.makes.start) } else { 0 }
        });
        let margin = margin.min(max_len.saturating_sub(end.saturating_sub(start)) / 2);
        let start = start.saturating_sub(margin);
        let end = (end + margin).clamp(start, start + max_len);
        let skipped = self.leaves.partition_point(|leaf| leaf.start <= start).saturating_sub(1);
        let origin = self.leaves.get(skipped).map_or(0, |leaf| leaf.start);
        cut(self.leaves[skipped..].iter().map(|leaf| leaf.extent), start - origin..end - origin)
    }

    /// Learns the shift from where `nodes`, which start at `offset`, reuse this version. Returns whether they do.
    pub fn follow(&self, nodes: &[Node], mut offset: u64) -> bool {
        let mut shifts = Vec::new();
        for node in nodes {
            let old_offset = longest_held(node).and_then(|extent| self.offset_of(extent));
            shifts.extend(old_offset.map(|old| old.wrapping_sub(offset).cast_signed()));
            offset += node.size();
        }
        shifts.sort_unstable();
        let Some(&median) = shifts.get(shifts.len() / 2) else { return false };
        self.shift.set(median);
        true
    }

    /// About where in the file `extent` is, if it is in one place.
    fn offset_of(&self, extent: Extent) -> Option<u64> {
        let (_, &index) =
            self.by_place.range((extent.block, 0)..=(extent.block, extent.offset)).next_back()?;
        let leaf = &self.leaves[index?];
        let within = extent.offset - leaf.extent.offset;
        (within < leaf.extent.len).then(|| leaf.makes.start + if leaf.is_plain { within.into() } else { 0 })
    }
}

fn longest_held(node: &Node) -> Option<Extent> {
    match node {
        Node::Chunk(_) => None,
        Node::Held { piece, .. } => piece.extents().into_iter().max_by_key(|extent| extent.len),
        Node::Rebuilt(_, inputs) => inputs.iter().filter_map(longest_held).max_by_key(|extent| extent.len),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn extent(block: u64, offset: u32, len: u32) -> Extent {
        Extent { block, offset, len }
    }

    #[test]
    fn a_window_lies_around_the_same_place_and_moves_with_what_is_reused() {
        let stored = |block| Piece::Stored(extent(block, 0, 1000));
        let version = Version::new(&[stored(1), Piece::Hole(5000), stored(2), stored(3)]);
        assert_eq!(version.window(6900..7000, 50, 9000), [extent(2, 850, 150), extent(3, 0, 50)]);
        assert_eq!(version.window(2000..3000, 50, 9000), [extent(1, 950, 50), extent(2, 0, 50)]);
        assert_eq!(version.window(9000..9500, 50, 9000), [extent(3, 950, 50)]);
        assert_eq!(version.window(0..8000, 50, 1100), [extent(1, 0, 1000), extent(2, 0, 100)]);

        let reused = Node::Held { piece: Piece::Stored(extent(3, 200, 100)), share: 0 };
        assert!(version.follow(&[reused], 20_000));
        assert_eq!(version.window(20_100..20_200, 0, 9000), [extent(3, 300, 100)]);
    }
}
