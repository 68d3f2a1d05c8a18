//! Trees, which are pages that link to one another, and clusters, which are trees that look alike.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Member;
use crate::database::Database;
use crate::format::RowKind;
use crate::format::record::{self, MAX_VALUES};

/// SQLite's b-trees are never deeper. A damaged file's links may go round in a ring.
const MAX_DEPTH: usize = 20;
/// How many cells of a tree its shape is judged from.
const SHAPE_CELLS: usize = 8;
/// The most clusters of one width. With more, a tree joins the last whatever it holds, which bounds the time.
const MAX_ALIKE: usize = 48;
/// A tree with this many pages has enough rows to teach a model of its own.
const LARGE_TREE: usize = 12;

/// The pages that hold rows, of all or part of a table or an index.
pub struct Tree<'a> {
    pub kind: RowKind,
    pub members: Vec<Member<'a>>,
}

impl<'a> Tree<'a> {
    /// The trees that `members` make, largest first. There is one entry for each slot.
    pub fn all(database: &Database, members: &[Option<Member<'a>>]) -> Vec<Self> {
        let is_index = |member: &Member| member.page.page_type.row_kind() == RowKind::Index;
        let mut parents = vec![None; members.len()];
        for parent in members.iter().flatten() {
            for slot in parent.page.children().filter_map(|number| database.slot(number)) {
                if members[slot].is_some_and(|child| is_index(&child) == is_index(parent)) {
                    parents[slot].get_or_insert(parent.slot);
                }
            }
        }
        let mut trees = BTreeMap::new();
        for &member in members.iter().flatten() {
            let kind = member.page.page_type.row_kind();
            let ancestors = std::iter::successors(Some(member.slot), |&slot| parents[slot]);
            let root = ancestors.take(MAX_DEPTH).last();
            if kind != RowKind::Branch {
                trees.entry(root).or_insert(Self { kind, members: Vec::new() }).members.push(member);
            }
        }
        // Two indexes on the same columns have one view, and their pages must not be shuffled together.
        for (&root, tree) in trees.iter_mut().filter(|(_, tree)| tree.members.len() >= LARGE_TREE) {
            tree.members.iter_mut().for_each(|member| member.root = root);
        }
        let mut trees: Vec<_> = trees.into_values().collect();
        trees.sort_by_key(|tree| Reverse(tree.members.len()));
        trees
    }

    /// For each column, a bit for each of numbers, blobs and text that it was seen to hold.
    fn shape(&self) -> Vec<u8> {
        let step = self.members.len().div_ceil(SHAPE_CELLS);
        let pages = self.members.iter().step_by(step);
        let cells_each = SHAPE_CELLS.div_ceil(pages.len());
        let mut shape = Vec::new();
        for cell in pages.flat_map(|member| member.page.cells().take(cells_each)) {
            for (column, serial_type) in
                record::serial_types(self.kind, cell.local).take(MAX_VALUES).enumerate()
            {
                if column == shape.len() {
                    shape.push(0);
                }
                shape[column] |= match serial_type {
                    0 => 0,
                    1..12 => 1,
                    _ => 2 << (serial_type % 2),
                };
            }
        }
        shape
    }

    /// The lowest and the highest rowid of a table.
    fn rowids(&self) -> Option<(i64, i64)> {
        let pages = self.members.iter().map(|member| member.page).filter(|_| self.kind == RowKind::Table);
        let ends = pages.flat_map(|page| [page.cell(0), page.cell(page.cell_count().saturating_sub(1))]);
        let rowids = ends.flatten().filter_map(|cell| record::rowid(cell.local));
        rowids.clone().min().zip(rowids.max())
    }
}

/// Trees that may well be of one table or index.
pub struct Cluster<'a> {
    pub members: Vec<Member<'a>>,
    /// The number of the view that its entries are in.
    pub view: Option<usize>,
    shape: Vec<u8>,
    /// The lowest and the highest rowid of each tree.
    rowids: BTreeMap<i64, i64>,
    stands_alone: bool,
}

impl<'a> Cluster<'a> {
    /// The clusters of `trees`, which are all of one kind.
    pub fn all(trees: impl Iterator<Item = (Tree<'a>, Option<usize>)>) -> Vec<Self> {
        let mut by_width = BTreeMap::<_, Vec<Self>>::new();
        for (tree, view) in trees {
            let shape = if view.is_some() { Vec::new() } else { tree.shape() };
            let rowids = tree.rowids();
            let alike = by_width.entry((view, shape.len())).or_default();
            // A table's rowids tell it from others, and an index's view does. Nothing else tells indexes apart.
            let stands_alone = rowids.is_none() && view.is_none() && tree.members.len() >= LARGE_TREE;
            let fitting = alike
                .iter()
                .position(|cluster| !stands_alone && !cluster.stands_alone && cluster.fits(&shape, rowids));
            if fitting.is_none() && alike.len() < MAX_ALIKE {
                alike.push(Self {
                    members: Vec::new(),
                    view,
                    shape: shape.clone(),
                    rowids: BTreeMap::new(),
                    stands_alone,
                });
            }
            let chosen = fitting.unwrap_or(alike.len() - 1);
            let cluster = &mut alike[chosen];
            cluster.members.extend(tree.members);
            cluster.rowids.extend(rowids);
            cluster.shape.iter_mut().zip(shape).for_each(|(seen, more)| *seen |= more);
        }
        let mut clusters: Vec<_> = by_width.into_values().flatten().collect();
        clusters.sort_by_key(|cluster| Reverse(cluster.members.len()));
        clusters
    }

    fn fits(&self, shape: &[u8], rowids: Option<(i64, i64)>) -> bool {
        let clashes = |(&ours, &theirs): (&u8, &u8)| ours != 0 && theirs != 0 && ours & theirs == 0;
        let overlaps =
            |(low, high)| self.rowids.range(..=high).next_back().is_some_and(|(_, &end)| end >= low);
        !self.shape.iter().zip(shape).any(clashes) && !rowids.is_some_and(overlaps)
    }
}
