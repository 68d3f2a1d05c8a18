//! ISO 9660 (ECMA-119), the file system of discs. Descriptors from sector 16 on each name a root folder. A folder
//! is a list of records, and a record names a run of blocks. Joliet is a second tree with Unicode names, and Rock
//! Ridge adds what Unix needs to the records of the first. Numbers are stored twice, the little-endian one first.

mod content;
mod item;
mod record;
mod rock_ridge;
#[cfg(test)]
mod tests;
mod udf;
mod volume;
mod walk;
mod zisofs;

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::sync::Arc;

use cinch_tree::{Job, ReadAt, Result};

use self::content::Image;
use self::item::Item;
use self::volume::Volume;
use crate::OpenOptions;
use crate::failure::cut_short;
use crate::member::Index;
use crate::source::Source;

const SECTOR_LEN: usize = 2048;

pub fn open(job: &Job, bytes: Arc<dyn ReadAt>, options: &OpenOptions) -> Result<Index> {
    let source = &Source::new(Arc::clone(&bytes))?;
    let volume = Volume::read(source)?;
    let (mut items, mut faults) = walk::all(job, source, &volume, options)?;
    if volume.len > source.len {
        faults.insert(0, cut_short());
    } else if volume.has_udf && faults.is_empty() {
        faults.extend(udf::check_nothing_is_hidden(source, &volume, &items)?);
    }
    items.sort_by(|a, b| a.member.entry.path.cmp(&b.member.entry.path));
    join_hard_links(&mut items);
    let (members, contents) = items.into_iter().map(|item| (item.member, item.content)).unzip();
    let unpacker = Box::new(Image { source: source.clone(), bytes, contents });
    Ok(Index { members, unpacker, faults, guessed_name: None })
}

/// Makes hard links of the files that share their content and all of their attributes.
fn join_hard_links(items: &mut [Item]) {
    let mut firsts = HashMap::new();
    for number in 0..items.len() {
        let Some(identity) = items[number].identity else { continue };
        let first_number = *firsts.entry(identity).or_insert(number);
        let Ok([first, link]) = items.get_disjoint_mut([first_number, number]) else { continue };
        if first.is_same_file(link) {
            let group = NonZeroU64::new(first_number as u64 + 1);
            first.member.entry.link_group = group;
            link.member.entry.link_group = group;
            link.member.link_to = Some(first.member.entry.path.clone());
            link.member.packing.stored_len = 0;
        }
    }
}
