//! Finding which table and columns an index is of, by looking up the rowids of some of its entries.

use std::cell::Cell;

use super::trees::Tree;
use crate::format::RowKind;
use crate::format::record;
use crate::format::value::{Slice, Value, are_equal};
use crate::rows::Rows;
use crate::view::{EFFORT_PER_BYTE, Field, MAX_COLUMNS, MAX_FIELDS, View};

/// How many entries are looked up. Where the block holds a small part of the table, few are found.
const SAMPLE_LEN: usize = 128;
/// They come from up to this many pages.
const SAMPLE_PAGES: usize = 8;
/// How many tables are searched for an index, and how many of the views found so far.
const MAX_CANDIDATES: usize = 32;
/// A table is given up on when this many more entries have disagreed with it than agreed.
const PATIENCE: usize = 2;
/// With fewer entries to go by, a column may agree by chance.
const MIN_AGREED: usize = 4;
/// The search may take this many steps for each byte of the database. A step is about one rowid looked up.
const STEPS_PER_BYTE: usize = 2;

/// A bit for each of [`MAX_COLUMNS`].
type Mask = u128;

/// The views that have been found.
pub struct Views<'a> {
    tables: &'a [Rows],
    views: Vec<View>,
    /// What is left of the effort that is allowed for sorting.
    effort: usize,
    /// What is left of the steps that are allowed for searching.
    steps: Cell<usize>,
}

/// An index's entry, which ends with a rowid.
struct Entry<'a> {
    heap: &'a [u8],
    values: Vec<Value>,
    rowid: i64,
    /// The slot of its page.
    page: usize,
}

impl<'a> Views<'a> {
    /// For the `tables` of a database of `len` bytes.
    pub fn new(tables: &'a [Rows], len: usize) -> Self {
        Self {
            tables,
            views: Vec::new(),
            effort: EFFORT_PER_BYTE * len,
            steps: Cell::new(STEPS_PER_BYTE * len),
        }
    }

    /// The views, and the effort that is left.
    pub fn finish(self) -> (Vec<View>, usize) {
        (self.views, self.effort)
    }

    /// The number of a view that has entries of `index`.
    pub fn find(&mut self, index: &Tree) -> Option<usize> {
        self.spend(self.tables.len() + self.views.len())?;
        let entries = Self::sample(index);
        let width = entries.first()?.values.len();
        let known = self.views.iter().enumerate().filter(|(_, view)| view.fields.len() == width);
        let mut known = known.take(MAX_CANDIDATES);
        if let Some((number, _)) = known.find(|(_, view)| self.confirms(view, &entries)) {
            return Some(number);
        }

        let count: usize = index.members.iter().map(|member| member.page.cell_count()).sum();
        let mut tables: Vec<_> = (0..self.tables.len()).collect();
        if tables.len() > MAX_CANDIDATES {
            tables.select_nth_unstable_by_key(MAX_CANDIDATES, |&table| {
                (self.tables[table].count().abs_diff(count), table)
            });
            tables.truncate(MAX_CANDIDATES);
        }
        let matches = tables.into_iter().filter_map(|table| self.match_columns(table, &entries));
        let (_, mut view) = matches.max_by_key(|(agreed, view)| (*agreed, view.table))?;
        self.effort = self.effort.checked_sub(View::effort(&self.tables[view.table]))?;
        guess_order(&mut view.fields, &entries);
        self.views.push(view);
        Some(self.views.len() - 1)
    }

    /// Runs of entries of one width, from a few pages.
    fn sample<'p>(index: &Tree<'p>) -> Vec<Entry<'p>> {
        let pages = index.members.iter().step_by(index.members.len().div_ceil(SAMPLE_PAGES));
        let cells_each = SAMPLE_LEN / pages.len();
        let entry = |page: usize, heap: &'p [u8]| {
            let mut values = Vec::new();
            record::parse(RowKind::Index, heap, Slice::new(0..heap.len()), &mut values)?;
            let &Value::Integer(rowid) = values.last()? else { return None };
            (2..=MAX_FIELDS).contains(&values.len()).then_some(Entry { heap, values, rowid, page })
        };
        let mut entries = Vec::new();
        for member in pages {
            let cells = member.page.cells().take(cells_each);
            entries.extend(cells.filter_map(|cell| entry(member.slot, cell.local)));
        }
        let width = entries.first().map_or(0, |entry| entry.values.len());
        entries.retain(|entry| entry.values.len() == width);
        entries
    }

    /// Takes `steps` from those that the search may take, if there are as many.
    fn spend(&self, steps: usize) -> Option<()> {
        self.steps.set(self.steps.get().saturating_sub(steps));
        (self.steps.get() > 0).then_some(())
    }

    /// How many of `entries` agree with their rows of `table`, unless too many that have rows do not.
    /// `agrees` is given an entry, its row, and room for values.
    fn poll(
        &self,
        table: &Rows,
        entries: &[Entry],
        mut agrees: impl FnMut(&Entry, usize, &mut Vec<Value>) -> bool,
    ) -> Option<usize> {
        self.spend(entries.len())?;
        let mut values = Vec::new();
        let mut agreed = 0;
        let mut disagreed = 0;
        for entry in entries {
            let Some(row) = table.find(entry.rowid) else { continue };
            self.spend(table.get(row).len().min(MAX_COLUMNS) / 4)?;
            if agrees(entry, row, &mut values) {
                agreed += 1;
            } else {
                disagreed += 1;
            }
            if disagreed >= agreed + PATIENCE {
                return None;
            }
        }
        (agreed > 3 * disagreed).then_some(agreed)
    }

    fn confirms(&self, view: &View, entries: &[Entry]) -> bool {
        let table = &self.tables[view.table];
        let agreed = self.poll(table, entries, |entry, row, values| {
            view.project(table, row, values).is_some()
                && are_equal(values, &table.bytes, &entry.values, entry.heap)
        });
        agreed.is_some()
    }

    /// The view of a table that agrees with `entries`, and with how many.
    fn match_columns(&self, number: usize, entries: &[Entry]) -> Option<(usize, View)> {
        let table = &self.tables[number];
        let width = entries[0].values.len();
        let mut masks = [Mask::MAX; MAX_FIELDS];
        let agreed = self.poll(table, entries, |entry, row, values| {
            if table.parse_first(MAX_COLUMNS, row, values).is_none() {
                return false;
            }
            let mut narrowed = masks;
            for (mask, wanted) in narrowed.iter_mut().zip(&entry.values) {
                let columns = values.iter().zip(0..Mask::BITS);
                let equal = columns.filter(|(value, _)| value.word(&table.bytes) == wanted.word(entry.heap));
                *mask &= equal.fold(0, |mask: Mask, (_, column)| mask | 1 << column);
                if *mask == 0 {
                    return false;
                }
            }
            masks = narrowed;
            true
        })?;
        let field = |mask: &Mask| Field { column: mask.trailing_zeros() as usize, ..Field::default() };
        let view = View { table: number, fields: masks[..width].iter().map(field).collect() };
        (agreed >= MIN_AGREED).then_some((agreed, view))
    }
}

/// Sets each field to the order that puts the fewest neighbours the wrong way round.
fn guess_order(fields: &mut [Field], entries: &[Entry]) {
    for (at, field) in fields.iter_mut().enumerate() {
        let is_tied = |[first, second]: &&[Entry; 2]| {
            (0..at).all(|earlier| {
                first.values[earlier].word(first.heap) == second.values[earlier].word(second.heap)
            })
        };
        let inversions = |field: &Field| {
            let key = |entry: &Entry| {
                let mut key = Vec::new();
                field.put_key(&mut key, entry.values[at], entry.heap);
                key
            };
            let pairs = entries.array_windows().filter(is_tied);
            pairs.filter(|[first, second]| first.page == second.page && key(first) > key(second)).count()
        };
        let orders = [(false, false), (true, false), (false, true), (true, true)];
        let variants =
            orders.map(|(is_descending, ignores_case)| Field { is_descending, ignores_case, ..*field });
        *field = variants.into_iter().min_by_key(inversions).unwrap_or(*field);
    }
}
