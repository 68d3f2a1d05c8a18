//! Finding an index's entries in the sorted view of its table. Only the encoder does this.

use foldhash::HashMap;

use crate::format::RowKind;
use crate::format::record::Dialect;
use crate::format::value::{Value, are_equal};
use crate::rows::Rows;
use crate::view::View;

/// For each entry of an `index` that is in the sorted `view`, where it comes and how it is written.
pub fn rank_entries(index: &Rows, view: &View, table: &Rows) -> Vec<Option<(u32, Dialect)>> {
    let order = view.sort(table);
    let lookup = Lookup::new(view, table, &order);
    let mut entry = Vec::new();
    let mut values = Vec::new();
    let mut next = 0;
    let rank = |at| {
        let dialect = index.parse(at, &mut entry)?;
        let mut is_at = |rank: usize| {
            let projected = order.get(rank).and_then(|&row| view.project(table, row as usize, &mut values));
            projected.is_some() && are_equal(&values, &table.bytes, &entry, &index.bytes)
        };
        let found = if is_at(next) {
            next
        } else {
            lookup.rank(table, &entry, &index.bytes).filter(|&rank| is_at(rank))?
        };
        next = found + 1;
        Some((found as u32, dialect))
    };
    (0..index.count()).map(rank).collect()
}

/// The way from an entry to the rank that it is likely to have.
enum Lookup {
    /// The rank of each row.
    ByRowid(Vec<u32>),
    ByHash(HashMap<u32, u32>),
}

impl Lookup {
    fn new(view: &View, table: &Rows, order: &[u32]) -> Self {
        let ranks = order.iter().map(|&row| row as usize).zip(0..);
        if table.kind == RowKind::Table {
            let mut by_row = vec![0; table.count()];
            ranks.for_each(|(row, rank)| by_row[row] = rank);
            return Self::ByRowid(by_row);
        }
        let mut values = Vec::new();
        let hashed = ranks.map(|(row, rank)| {
            view.project(table, row, &mut values);
            (hash(&values, &table.bytes), rank)
        });
        Self::ByHash(hashed.collect())
    }

    fn rank(&self, table: &Rows, entry: &[Value], heap: &[u8]) -> Option<usize> {
        let rank = match (self, entry.last()?) {
            (Self::ByRowid(ranks), &Value::Integer(rowid)) => ranks[table.find(rowid)?],
            (Self::ByRowid(_), _) => return None,
            (Self::ByHash(ranks), _) => *ranks.get(&hash(entry, heap))?,
        };
        Some(rank as usize)
    }
}

fn hash(values: &[Value], heap: &[u8]) -> u32 {
    values.iter().fold(0, |hash, value| value.hash(heap, hash.into()))
}
