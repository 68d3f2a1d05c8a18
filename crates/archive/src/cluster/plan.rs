//! Cutting a tree into shards of about the same size, with similar files together.

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;

use cinch_fs::{Root, Walk};
use cinch_native::order_by_likeness;
use cinch_tree::{Error, Report, Result};

use crate::create::{DocumentGuard, check_is_no_document};
use crate::{Archiver, CreateOptions, Output, merge};

/// What a file takes while it is planned, beside its path, which is held twice.
const FILE_FOOTPRINT: usize = 192;
/// Storing an entry takes about as long as coding this many bytes.
const ENTRY_WEIGHT: u64 = 4096;

/// Who is to store what.
pub struct Plan {
    /// The paths of each shard, each followed by a NUL. There is at least one shard.
    pub shards: Vec<Vec<u8>>,
    /// The globs that were left out, for the archive to remember.
    pub exclude: Vec<String>,
    /// What could not be listed is among its problems.
    pub report: Report,
}

struct Item {
    root: Arc<Root>,
    name: Vec<u8>,
    size: u64,
    link_group: Option<NonZeroU64>,
}

/// Lists `paths` for an archive at `archive`, and cuts them into up to `count` shards of at least about `min_len`
/// bytes. It fails if that archive could not be written.
pub fn plan_shards(
    archiver: &Archiver,
    archive: &Path,
    paths: &[impl AsRef<Path>],
    options: &CreateOptions,
    count: usize,
    min_len: u64,
) -> Result<Plan> {
    let job = archiver.start_job();
    check_is_no_document(archive)?;
    let mut output = Output::path(archive);
    let name = output.name();
    let named = |error: Error| error.about_archive(name.as_deref());
    let format = output.claim(&job, options, archiver.keys.can_encrypt()).map_err(named)?;
    merge::check_format(format).map_err(named)?;

    let mut walk_options = archiver.walk_options(options, None);
    walk_options.own_files = output.replaced_parts();
    let mut walk = Walk::new(&job, paths, &walk_options, output.existing().as_slice())?;
    let top = walk.roots().first().filter(|_| walk.root_entry().is_some());
    let top = top.map(|root| Item { root: Arc::clone(root), name: Vec::new(), size: 0, link_group: None });
    let mut items = Vec::from_iter(top);
    let mut footprint = 0;
    for found in walk.by_ref() {
        let found = found?;
        footprint += FILE_FOOTPRINT + 2 * found.entry.path.len();
        if footprint > job.memory() {
            return Err(Error::memory_limit("the list of files", job.memory()));
        }
        let root = Arc::clone(found.root());
        let entry = found.entry;
        items.push(Item { root, name: entry.path, size: entry.size, link_group: entry.link_group });
    }
    DocumentGuard::new(&output, format).and_then(|guard| guard.check(&walk)).map_err(named)?;
    Ok(Plan { shards: cut(&items, count, min_len), exclude: walk.excludes(), report: job.report(0) })
}

fn cut(items: &[Item], count: usize, min_len: u64) -> Vec<Vec<u8>> {
    let mut first_names = HashMap::new();
    let mut weights = Vec::with_capacity(items.len());
    for (position, item) in items.iter().enumerate() {
        let first = item.link_group.map_or(position, |group| *first_names.entry(group).or_insert(position));
        weights.push(if first == position { item.size.saturating_add(ENTRY_WEIGHT) } else { 0 });
    }
    let order = order_by_likeness(items.iter().map(|item| (&item.name[..], item.size)));
    let places = places_of(&weights, &order, count, min_len);

    let mut shards = vec![Vec::new(); places.iter().max().map_or(1, |last| last + 1)];
    for (position, item) in items.iter().enumerate() {
        // The names of one file stay links only within a shard.
        let first = item.link_group.map_or(position, |group| first_names[&group]);
        let shard = &mut shards[places[first]];
        shard.extend(item.root.given_path_of(&item.name));
        shard.push(0);
    }
    if !items.is_empty() {
        shards.retain(|shard| !shard.is_empty());
    }
    shards
}

/// The shard for each of `weights`, if they are cut in this `order`. Each shard aims at an equal part of what is
/// left, so that one huge file does not cost the others their shards.
fn places_of(weights: &[u64], order: &[usize], count: usize, min_len: u64) -> Vec<usize> {
    let mut left: u128 = weights.iter().copied().map(u128::from).sum();
    let count = (count as u128).min(left / u128::from(min_len.max(1))).max(1);
    let mut places = vec![0; weights.len()];
    let mut place = 0;
    let mut filled = 0;
    for &position in order {
        let weight = u128::from(weights[position]);
        let is_full = filled > 0 && filled + weight / 2 > left / (count - place);
        if is_full {
            left -= filled;
            filled = 0;
            place += 1;
        }
        filled += weight;
        places[position] = place as usize;
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_are_runs_of_about_equal_weight() {
        let in_turn = |weights: &[u64], count, min_len| {
            places_of(weights, &Vec::from_iter(0..weights.len()), count, min_len)
        };
        assert_eq!(in_turn(&[10; 6], 3, 0), [0, 0, 1, 1, 2, 2]);
        assert_eq!(in_turn(&[1000, 10, 10, 10, 10], 3, 0), [0, 1, 1, 2, 2]);
        assert_eq!(in_turn(&[10; 6], 100, 30), [0, 0, 0, 1, 1, 1]);
        assert_eq!(in_turn(&[10, 10], 5, 0), [0, 1]);
        assert_eq!(places_of(&[10; 4], &[0, 2, 1, 3], 2, 0), [0, 1, 0, 1]);
    }
}
