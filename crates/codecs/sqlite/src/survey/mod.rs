//! Sorting pages into groups of like rows. Only the encoder does this, and no answer can lose a byte.
//!
//! A block seldom holds the schema or whole b-trees, so it goes by the pages themselves: first by the links
//! among them, and then by the types of their values.

mod discover;
mod signature;
mod trees;

use self::discover::Views;
use self::trees::{Cluster, Tree};
use crate::database::Database;
use crate::format::page::Page;
use crate::format::record;
use crate::format::value::Slice;
use crate::format::{LINK_LEN, RowKind, link};
use crate::rows::Rows;
use crate::view::View;

/// The groups of a database: first those that have no view.
#[derive(Default)]
pub struct Survey {
    pub groups: Vec<Rows>,
    pub views: Vec<Option<View>>,
    /// The slots of each group's pages.
    pub slots: Vec<Vec<usize>>,
}

impl Survey {
    /// Adds views of tables without rowids, as far as `effort` allows.
    fn match_signatures(&mut self, mut effort: usize) {
        let candidates = (0..self.groups.len()).filter(|&group| self.views[group].is_none());
        for (group, view) in signature::matches(&self.groups, candidates) {
            if let Some(left) = effort.checked_sub(View::effort(&self.groups[view.table])) {
                effort = left;
                self.views[group] = Some(view);
            }
        }
    }

    fn with_views_last(self) -> Self {
        let parts = self.groups.into_iter().zip(self.views).zip(self.slots);
        let mut parts: Vec<_> = parts.enumerate().collect();
        parts.sort_by_key(|(_, ((_, view), _))| view.is_some());
        let mut renumbered = vec![0; parts.len()];
        let mut sorted = Self::default();
        for (number, ((rows, view), slots)) in parts {
            renumbered[number] = sorted.groups.len();
            sorted.groups.push(rows);
            sorted.views.push(view.map(|view| View { table: renumbered[view.table], ..view }));
            sorted.slots.push(slots);
        }
        sorted
    }
}

/// A sound b-tree page.
#[derive(Clone, Copy)]
struct Member<'a> {
    slot: usize,
    page: Page<'a>,
    /// The slot of its tree's root, if the tree is large.
    root: Option<usize>,
}

pub fn survey(database: &Database, pages: &[u8]) -> Survey {
    let sound = |slot| {
        let page = Page::new(&pages[database.range(slot)], database.number(slot), database.format)?;
        page.is_sound().then_some(Member { slot, page, root: None })
    };
    let members: Vec<_> = (0..database.page_count()).map(sound).collect();
    let is_taken = members.iter().map(Option::is_some).collect();
    let mut gatherer = Gatherer { database, pages, is_taken, survey: Survey::default() };
    let (tables, indexes): (Vec<_>, Vec<_>) =
        Tree::all(database, &members).into_iter().partition(|tree| tree.kind == RowKind::Table);

    for mut cluster in Cluster::all(tables.into_iter().map(|tree| (tree, None))) {
        cluster
            .members
            .sort_by_cached_key(|member| member.page.cell(0).and_then(|cell| record::rowid(cell.local)));
        gatherer.add(RowKind::Table, &cluster.members, None);
    }
    let mut views = Views::new(&gatherer.survey.groups, database.len());
    let clusters = Cluster::all(indexes.into_iter().map(|tree| {
        let view = views.find(&tree);
        (tree, view)
    }));
    let (views, effort) = views.finish();

    let is_branch = |member: &Member| member.page.page_type.row_kind() == RowKind::Branch;
    let branches: Vec<_> = members.into_iter().flatten().filter(is_branch).collect();
    if !branches.is_empty() {
        gatherer.add(RowKind::Branch, &branches, None);
    }
    for mut cluster in clusters {
        let view = cluster.view.map(|view| views[view].clone());
        let order = |member: &Member| {
            let key = first_key(member.page, view.as_ref());
            (member.root, member.page.page_type.is_interior(), key)
        };
        cluster.members.sort_by_cached_key(order);
        gatherer.add(RowKind::Index, &cluster.members, view);
    }
    gatherer.survey.match_signatures(effort);
    gatherer.survey.with_views_last()
}

/// Bytes that put the pages of an index in order.
fn first_key(page: Page, view: Option<&View>) -> Option<Vec<u8>> {
    let row = page.cell(0)?.local;
    let mut values = Vec::new();
    record::parse(RowKind::Index, row, Slice::new(0..row.len()), &mut values)?;
    let mut key = Vec::new();
    for (at, value) in values.into_iter().enumerate() {
        let field = view.and_then(|view| view.fields.get(at).copied());
        field.unwrap_or_default().put_key(&mut key, value, row);
    }
    Some(key)
}

/// Copies rows out of their cells and overflow pages.
struct Gatherer<'a> {
    database: &'a Database,
    pages: &'a [u8],
    is_taken: Vec<bool>,
    survey: Survey,
}

impl Gatherer<'_> {
    fn add(&mut self, kind: RowKind, members: &[Member], view: Option<View>) {
        let format = self.database.format;
        let count = members.iter().map(|member| member.page.cell_count()).sum();
        let mut rows = Rows::with_capacity(kind, count, members.len() * format.usable_len);
        for member in members {
            for cell in member.page.cells() {
                rows.bytes.extend_from_slice(cell.local);
                self.follow(cell.overflow, cell.extent.spilled_len, &mut rows.bytes);
                rows.end_row();
            }
            rows.end_page();
        }
        rows.bytes.shrink_to_fit();
        self.survey.groups.push(rows);
        self.survey.views.push(view);
        self.survey.slots.push(members.iter().map(|member| member.slot).collect());
    }

    /// Appends up to `len` bytes of the overflow chain from page `number`, as far as its pages are here and free.
    #[inline]
    fn follow(&mut self, mut number: u32, mut len: usize, out: &mut Vec<u8>) {
        while len > 0
            && let Some(slot) = self.database.slot(number).filter(|&slot| !self.is_taken[slot])
        {
            self.is_taken[slot] = true;
            let page = &self.pages[self.database.range(slot)];
            let piece_len = len.min(self.database.format.overflow_len());
            out.extend_from_slice(&page[LINK_LEN..][..piece_len]);
            len -= piece_len;
            number = link(page);
        }
    }
}
