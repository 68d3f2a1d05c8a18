//! Builds archives that cinch itself would never write.

use cinch::codec::{MethodId, Packed, Stage};
use cinch::{Entry, EntryKind};
use cinch_format::block::BlockHeader;
use cinch_format::commit::{BlockInfo, Commit, PageInfo};
use cinch_format::digest::Digest;
use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::frame::{self, Frame, FrameType};
use cinch_format::page;

/// The content of block 0 in a forged archive, unless it is given another.
pub const CONTENT: &[u8] = b"planted";

pub fn file(path: &str) -> Record {
    let mut entry = Entry::new(path, EntryKind::File);
    entry.crc32 = Some(crc32fast::hash(CONTENT));
    Record::new(entry, vec![Piece::Stored(Extent { block: 0, offset: 0, len: CONTENT.len() as u32 })])
}

pub fn other(path: &str, kind: EntryKind) -> Record {
    Record::new(Entry::new(path, kind), Vec::new())
}

pub fn link(path: &str, target: &str) -> Record {
    other(path, EntryKind::Symlink(target.as_bytes().into()))
}

pub fn stage(method: u32, decoded_len: u64) -> Stage {
    Stage { method: MethodId(method), params: Vec::new(), decoded_len }
}

pub fn archive(records: Vec<Record>) -> Vec<u8> {
    archive_with_block(records, stage(0, CONTENT.len() as u64), CONTENT)
}

/// An archive whose one block claims to be `data` encoded by `block_stage`.
pub fn archive_with_block(records: Vec<Record>, stage: Stage, data: &[u8]) -> Vec<u8> {
    archive_with_blocks(
        records,
        vec![(Packed { stages: vec![stage], data: data.to_vec() }, Digest::of(data))],
    )
}

/// An archive of `blocks`, numbered from 0, each with the digest that it claims to decode to.
pub fn archive_with_blocks(records: Vec<Record>, blocks: Vec<(Packed, Digest)>) -> Vec<u8> {
    archive_with_blocks_from(0, records, blocks)
}

/// The same, numbered from `first`.
pub fn archive_with_blocks_from(
    first: u64,
    mut records: Vec<Record>,
    blocks: Vec<(Packed, Digest)>,
) -> Vec<u8> {
    let mut out = frame::header(1).to_vec();
    let mut put = |kind, number, (Packed { stages, data }, digest)| {
        let header = BlockHeader { number, kind: 0, stages, digest };
        let (offset, payload) = (out.len() as u64, [header.encode(), data].concat());
        out.extend(Frame::assemble(offset, kind, &payload));
        (Frame { offset, kind, is_sealed: false, len: payload.len() as u32 }, header)
    };
    let stored = |data: Vec<u8>| {
        let digest = Digest::of(&data);
        (Packed { stages: vec![stage(0, data.len() as u64)], data }, digest)
    };
    records.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
    let blocks =
        blocks.into_iter().zip(first..=u64::MAX).map(|(block, number)| put(FrameType::BLOCK, number, block));
    let blocks = blocks.map(|(frame, header)| BlockInfo::new(&frame, &header)).collect();
    let (page, _) = put(FrameType::PAGE, 1, stored(page::encode(&records)));
    let (first, last) = (records[0].entry.path.clone(), records[records.len() - 1].entry.path.clone());
    let pages = vec![PageInfo { offset: page.offset, spare: None, first, last }];
    let commit = Commit { blocks, pages, ..Commit::default() };
    let (commit, _) = put(FrameType::COMMIT, 1, stored(commit.encode()));
    out.extend(frame::end_frame(commit.end(), commit.offset));
    out
}

/// The frames of a sound archive.
pub fn frames(archive: &[u8]) -> Vec<Frame> {
    frame::walk(archive).map(|(frame, _)| frame).collect()
}

pub fn frames_of(archive: &[u8], kind: FrameType) -> Vec<Frame> {
    frames(archive).into_iter().filter(|frame| frame.kind == kind).collect()
}

pub fn payload<'a>(archive: &'a [u8], frame: &Frame) -> &'a [u8] {
    &archive[frame.offset as usize + Frame::HEAD_LEN..][..frame.len as usize]
}

/// Writes `frame` over what is at its offset, with sound checks.
pub fn replace(archive: &mut [u8], frame: &Frame, payload: &[u8]) {
    let bytes = [&frame.head()[..], payload, &frame::checksum(&[payload])].concat();
    archive[frame.offset as usize..frame.end() as usize].copy_from_slice(&bytes);
}
