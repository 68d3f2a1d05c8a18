//! Telling whether an image's UDF file system (ECMA-167), which is not read, holds more than its ISO 9660 one.

use byteorder::{ByteOrder, LE};
use cinch_tree::{EntryKind, Error, Result};

use super::SECTOR_LEN;
use super::item::Item;
use super::volume::Volume;
use crate::failure::unsupported;
use crate::source::Source;

const ANCHOR_SECTOR: u32 = 256;
/// The tags of descriptors.
const ANCHOR: u16 = 2;
const LOGICAL_VOLUME: u16 = 6;
const INTEGRITY: u16 = 9;
/// A sequence of descriptors is searched this far, which is the length that writers give it.
const SEQUENCE_SECTORS: usize = 16;

/// Where the anchor names the main sequence's sector, and the logical volume that of its integrity descriptor.
const MAIN_SEQUENCE: usize = 20;
const INTEGRITY_SEQUENCE: usize = 436;
/// In the integrity descriptor, the count of files follows two numbers for each partition, and the writer's name.
const PARTITION_COUNT: usize = 72;
const PARTITION_TABLES: usize = 80;
const WRITER_LEN: usize = 32;

const ADVICE: &str = "7-Zip reads UDF, and most systems can mount the image";

/// Fails if `items` are only a stand-in for the UDF file system, and returns a fault if they are only part of it.
pub fn check_nothing_is_hidden(source: &Source, volume: &Volume, items: &[Item]) -> Result<Option<Error>> {
    let files = Vec::from_iter(items.iter().filter(|item| item.member.entry.kind != EntryKind::Directory));
    let udf_count = file_count(source)?;
    let has_more = udf_count.is_some_and(|count| count as usize > files.len());
    let is_stand_in = match files[..] {
        [] => udf_count != Some(0),
        [only] => has_more || is_note_on_udf(source, only)?,
        _ => false,
    };
    // Some writers give a file past 4 GiB a wrong size in ISO 9660, and its real one only in UDF.
    let stored_len = files.iter().map(|file| file.member.packing.stored_len).fold(0, u64::saturating_add);
    let has_wrong_sizes = volume.len.saturating_sub(stored_len) > u32::MAX.into();
    if is_stand_in || has_wrong_sizes {
        return Err(unsupported("the UDF format, which this image's content is in").with_hint(ADVICE));
    }
    Ok(has_more
        .then(|| unsupported("the UDF format, which some of this image's files are in").with_hint(ADVICE)))
}

/// Whether `file` is the note that Windows' tools leave for systems that cannot read UDF.
fn is_note_on_udf(source: &Source, file: &Item) -> Result<bool> {
    let [extent] = file.content.extents() else { return Ok(false) };
    let len = extent.end - extent.start;
    if len > SECTOR_LEN as u64 || !file.member.entry.path.to_ascii_lowercase().starts_with(b"readme") {
        return Ok(false);
    }
    Ok(memchr::memmem::find(&source.read(extent.start, len as usize)?, b"UDF").is_some())
}

/// How many files the UDF file system says that it has.
fn file_count(source: &Source) -> Result<Option<u32>> {
    let Some(anchor) = find(source, ANCHOR_SECTOR, ANCHOR)? else { return Ok(None) };
    let Some(volume) = find(source, LE::read_u32(&anchor[MAIN_SEQUENCE..]), LOGICAL_VOLUME)? else {
        return Ok(None);
    };
    let Some(integrity) = find(source, LE::read_u32(&volume[INTEGRITY_SEQUENCE..]), INTEGRITY)? else {
        return Ok(None);
    };
    let tables_len = 8 * usize::from(LE::read_u16(&integrity[PARTITION_COUNT..]));
    let counts = integrity.get(PARTITION_TABLES + tables_len + WRITER_LEN..);
    Ok(counts.and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count)))
}

/// The first descriptor with this `tag` in the sequence that starts at `sector`.
fn find(source: &Source, sector: u32, tag: u16) -> Result<Option<Vec<u8>>> {
    let sequence = source.read(u64::from(sector) * SECTOR_LEN as u64, SEQUENCE_SECTORS * SECTOR_LEN)?;
    Ok(sequence.chunks_exact(SECTOR_LEN).find(|sector| LE::read_u16(sector) == tag).map(<[u8]>::to_vec))
}
