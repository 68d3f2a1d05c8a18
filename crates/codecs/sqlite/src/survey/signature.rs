//! Finding the indexes of tables that have no rowids.
//!
//! Both are index b-trees, and no number leads from one to the other. But where the block holds all of both,
//! they have as many rows, and each field of the index has the very values of one of the table's columns.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::format::RowKind;
use crate::rows::Rows;
use crate::view::{Field, MAX_COLUMNS, MAX_FIELDS, View};

/// Fewer rows cost about as little by column as a view's header does.
const MIN_ROWS: usize = 16;
/// How many groups with as many rows an index is compared with.
const MAX_TABLES: usize = 8;

/// Views for those of the `candidates` among `groups` that are indexes of others. Their order is not set.
pub fn matches(groups: &[Rows], candidates: impl Iterator<Item = usize>) -> Vec<(usize, View)> {
    let mut by_count = BTreeMap::<_, Vec<_>>::new();
    for group in candidates {
        if groups[group].kind == RowKind::Index && groups[group].count() >= MIN_ROWS {
            by_count.entry(groups[group].count()).or_default().push(group);
        }
    }
    let mut views = Vec::new();
    for alike in by_count.into_values().filter(|alike| alike.len() > 1) {
        let mut signed: Vec<_> = alike.into_iter().map(|group| (group, signature(&groups[group]))).collect();
        signed.sort_by_key(|(_, signature)| Reverse(signature.len()));
        let mut tables: Vec<(usize, Vec<u64>)> = Vec::new();
        for (group, signature) in signed {
            let mut earlier = tables.iter().take(MAX_TABLES);
            match earlier.find_map(|(table, columns)| view_of(*table, columns, &signature)) {
                Some(view) => views.push((group, view)),
                None => tables.push((group, signature)),
            }
        }
    }
    views
}

/// For each column, a sum over its values that does not depend on their order.
fn signature(rows: &Rows) -> Vec<u64> {
    let mut sums = Vec::new();
    let mut values = Vec::new();
    for row in 0..rows.count() {
        if rows.parse(row, &mut values).is_none() {
            continue;
        }
        sums.resize(sums.len().max(values.len()), 0);
        for (sum, value) in sums.iter_mut().zip(&values) {
            *sum += u64::from(value.hash(&rows.bytes, 0));
        }
    }
    sums
}

fn view_of(table: usize, columns: &[u64], signature: &[u64]) -> Option<View> {
    let field = |sum| {
        Some(Field {
            column: columns.iter().take(MAX_COLUMNS).position(|other| other == sum)?,
            ..Field::default()
        })
    };
    let fields = (1..=MAX_FIELDS)
        .contains(&signature.len())
        .then(|| signature.iter().map(field).collect::<Option<_>>())??;
    Some(View { table, fields })
}
