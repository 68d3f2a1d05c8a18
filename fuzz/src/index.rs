//! Targets for the parsers of the index: pages, commits and lists of chunks.

use std::sync::Arc;

use cinch_archive::Keys;
use cinch_format::block::BlockHeader;
use cinch_format::commit::Commit;
use cinch_format::digest::{Digest, decode_chunks, encode_chunks};
use cinch_format::entry::{Entry, EntryKind, Extent, Owner, Record};
use cinch_format::frame::{self, FrameType};
use cinch_format::guard::Guard;
use cinch_format::page;

use crate::Target;
use crate::container::{archives, guarded_archive};
use crate::plugins::REGISTRY;

pub fn targets() -> Vec<Target> {
    vec![
        Target::new("page", read_page, || [decoded_frames(FrameType::PAGE), vec![special_files()]].concat()),
        Target::new("commit", read_commit, || [decoded_frames(FrameType::COMMIT), vec![chunks()]].concat()),
        Target::new("guard", read_guard, guards),
    ]
}

fn read_page(input: &[u8]) {
    let decode = |bytes: &[u8]| page::decode(bytes.to_vec(), 64 << 20);
    if let Ok(records) = decode(input) {
        assert_eq!(decode(&page::encode(&records)), Ok(records));
    }
}

fn read_commit(input: &[u8]) {
    if let Ok(commit) = Commit::decode(input) {
        assert_eq!(Commit::decode(&commit.encode()).map(|again| again.settings), Ok(commit.settings));
    }
    _ = decode_chunks(input);
}

/// Where the guards that are fuzzed stand in their archive.
const GUARD_OFFSET: u64 = 1 << 40;

fn read_guard(input: &[u8]) {
    if let Ok(guard) = Guard::decode(input, GUARD_OFFSET) {
        assert_eq!(
            Guard::decode(&guard.encode(), GUARD_OFFSET).map(|again| again.encode()),
            Ok(guard.encode())
        );
    }
}

fn guards() -> Vec<Vec<u8>> {
    let archive = guarded_archive();
    let guards = frame::walk(&archive).filter(|(frame, _)| frame.kind == FrameType::GUARD);
    guards.map(|(_, payload)| payload.to_vec()).collect()
}

/// The decoded bytes of the seed archives' frames of `kind`.
fn decoded_frames(kind: FrameType) -> Vec<Vec<u8>> {
    let decode = |payload| {
        let (header, data) = BlockHeader::decode(payload).unwrap();
        REGISTRY.decode(&header.stages, data, usize::MAX, &Default::default()).unwrap()
    };
    let archives = archives(Keys::default(), 0);
    let frames = archives.iter().flat_map(|archive| frame::walk(archive));
    frames.filter(|(frame, _)| frame.kind == kind).map(|(_, payload)| decode(payload)).collect()
}

/// A page of what only root could put in a tree.
fn special_files() -> Vec<u8> {
    let kinds = [EntryKind::BlockDevice(8, 1), EntryKind::CharDevice(4, 300), EntryKind::Fifo];
    let record = |(kind, id): (EntryKind, u32)| {
        let mut entry = Entry::new(format!("dev/{}", kind.name()), kind);
        entry.owner = Some(Arc::new(Owner { uid: id, gid: 6, user: Vec::new(), group: b"disk".into() }));
        entry.attributes = vec![(b"security.label".into(), b"device".into())];
        Record::new(entry, Vec::new())
    };
    page::encode(&kinds.into_iter().zip(0..).map(record).collect::<Vec<_>>())
}

fn chunks() -> Vec<u8> {
    let chunk = |offset: u32| (Digest::of(&offset.to_le_bytes()), Extent { block: 1, offset, len: 70_000 });
    encode_chunks(&[0, 70_000].map(chunk))
}
