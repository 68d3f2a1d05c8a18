//! The size that a compressed file states for its content, found without decoding any.
//!
//! xz has it in the index of each stream, and zstd may in the header of each frame. gzip has only the low 32 bits,
//! of members whose ends only decoding finds. Nothing is checked here: whoever decodes holds the content to it.

use std::io::{BufRead, Read};

use byteorder::{ByteOrder, LE, ReadBytesExt};
use cinch_coding::bytes::Cursor;
use cinch_tree::{Compression, Error, ErrorContext, Job, Result};
use zstd::zstd_safe::get_frame_content_size;

use crate::compression::starting;
use crate::failure::{is_lasting, of_decoder};
use crate::source::{Section, Source, Stream};

/// The length of an xz stream's header, and of its footer.
const XZ_EDGE_LEN: u64 = 12;
/// Enough for a hundred thousand blocks.
const MAX_XZ_INDEX_LEN: u64 = 1 << 20;
const ZSTD_MAGIC: u32 = 0xFD2F_B528;
/// With any value in its low four bits.
const ZSTD_SKIPPABLE_MAGIC: u32 = 0x184D_2A50;
const ZSTD_RLE_BLOCK: u32 = 1;

/// `None` unless every part of `source` states its size.
pub fn of(job: &Job, source: &Source, compression: Compression) -> Result<Option<u64>> {
    let size = match compression {
        Compression::Xz => of_xz(job, source),
        Compression::Zstd => of_zstd(job, source),
        _ => return Ok(None),
    };
    match size {
        Ok(size) => Ok(Some(size).filter(|&size| size <= i64::MAX as u64)),
        Err(error) if is_lasting(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

fn unstated() -> Error {
    Error::damaged("it does not state its size")
}

/// Goes through the streams from the last to the first.
fn of_xz(job: &Job, source: &Source) -> Result<u64> {
    let back = |offset: u64, len| offset.checked_sub(len).ok_or_else(unstated);
    let mut size = 0u64;
    let mut end = source.len;
    while end > 0 {
        job.check()?;
        let footer_start = back(end, XZ_EDGE_LEN)?;
        let footer = source.read(footer_start, XZ_EDGE_LEN as usize)?;
        let index_len = 4 * (u64::from(LE::read_u32(&footer[4..])) + 1);
        if !footer.ends_with(b"YZ") || index_len > MAX_XZ_INDEX_LEN {
            return Err(unstated());
        }
        let index_start = back(footer_start, index_len)?;
        let index = source.read(index_start, index_len as usize)?;
        let (stored_len, content_len) = xz_totals(&index).ok_or_else(unstated)?;
        size = size.saturating_add(content_len);
        end = back(back(index_start, stored_len)?, XZ_EDGE_LEN)?;
        if starting(&source.read(end, XZ_EDGE_LEN as usize)?) != Some(Compression::Xz) {
            return Err(unstated());
        }
    }
    Ok(size)
}

/// The length of the blocks that `index` lists, and of their content.
fn xz_totals(index: &[u8]) -> Option<(u64, u64)> {
    let mut index = Cursor::new(index.strip_prefix(&[0])?);
    let mut stored_len = 0u64;
    let mut content_len = 0u64;
    for _ in 0..index.varint().ok()? {
        stored_len = stored_len.checked_add(index.varint().ok()?.checked_next_multiple_of(4)?)?;
        content_len = content_len.checked_add(index.varint().ok()?)?;
    }
    Some((stored_len, content_len))
}

fn of_zstd(job: &Job, source: &Source) -> Result<u64> {
    let mut input = source.section(0..source.len);
    let mut size = 0u64;
    while !input.fill_buf().context("read")?.is_empty() {
        job.check()?;
        match input.read_u32::<LE>().map_err(of_decoder)? {
            ZSTD_MAGIC => size = size.saturating_add(skip_zstd_frame(job, &mut input)?),
            magic if magic & !0xF == ZSTD_SKIPPABLE_MAGIC => {
                let len = input.read_u32::<LE>().map_err(of_decoder)?;
                input.skip(len.into())?;
            }
            _ => return Err(unstated()),
        }
    }
    Ok(size)
}

/// Skips what follows a frame's magic number, and returns the size that it states.
fn skip_zstd_frame(job: &Job, input: &mut Section) -> Result<u64> {
    let descriptor = input.read_u8().map_err(of_decoder)?;
    let is_single_segment = descriptor & 0x20 != 0;
    let has_checksum = descriptor & 0x04 != 0;
    let dictionary_id_len = [0, 1, 2, 4][usize::from(descriptor & 3)];
    let size_len = [usize::from(is_single_segment), 2, 4, 8][usize::from(descriptor >> 6)];
    let mut fields = vec![0; usize::from(!is_single_segment) + dictionary_id_len + size_len];
    input.read_exact(&mut fields).map_err(of_decoder)?;
    let header = [&ZSTD_MAGIC.to_le_bytes()[..], &[descriptor], &fields].concat();
    let size = get_frame_content_size(&header).ok().flatten().ok_or_else(unstated)?;
    let mut is_last = false;
    while !is_last {
        job.check()?;
        let block = input.read_u24::<LE>().map_err(of_decoder)?;
        is_last = block & 1 != 0;
        input.skip(if block >> 1 & 3 == ZSTD_RLE_BLOCK { 1 } else { (block >> 3).into() })?;
    }
    input.skip(if has_checksum { 4 } else { 0 })?;
    Ok(size)
}
