//! Records into columns.

use std::collections::HashMap;

use cinch_coding::bytes::{put_prefixed, put_signed, put_varint};

use super::{Columns, kind, shape};
use crate::entry::{Entry, EntryKind, Owner, Piece, Record};

/// The decoded bytes of a page of `records`, which must be in order of path.
pub fn encode(records: &[Record]) -> Vec<u8> {
    let mut encoder = Encoder::default();
    records.iter().for_each(|record| encoder.record(record));
    let mut out = Vec::new();
    put_varint(&mut out, records.len() as u64);
    let [always @ .., digests] = encoder.columns.each();
    for column in always {
        put_prefixed(&mut out, column);
    }
    if !digests.is_empty() {
        put_prefixed(&mut out, digests);
    }
    out
}

#[derive(Default)]
struct Encoder<'a> {
    columns: Columns<Vec<u8>>,
    path: &'a [u8],
    seconds: i64,
    owners: HashMap<&'a Owner, u64>,
    block: u64,
    /// Where each block's last extent ended: the next one usually starts there.
    block_ends: HashMap<u64, u32>,
}

impl<'a> Encoder<'a> {
    fn record(&mut self, record: &'a Record) {
        let entry = &record.entry;
        let shared = self.path.iter().zip(&entry.path).take_while(|(old, new)| old == new).count();
        put_varint(&mut self.columns.shared_lens, shared as u64);
        self.columns.suffixes.extend(&entry.path[shared..]);
        self.columns.suffixes.push(0);
        self.path = &entry.path;
        if record.is_removal {
            return self.columns.kinds.push(kind::REMOVAL);
        }
        let mut kind = self.kind_and_extras(entry);
        if let Some(digest) = record.digest {
            kind |= kind::HAS_DIGEST;
            self.columns.digests.extend(digest.0);
        }
        self.columns.kinds.push(kind);
        put_varint(&mut self.columns.modes, entry.mode.into());
        self.owner(entry.owner.as_deref());
        put_signed(&mut self.columns.seconds, entry.modified.seconds.wrapping_sub(self.seconds));
        self.seconds = entry.modified.seconds;
        put_varint(&mut self.columns.nanoseconds, entry.modified.nanoseconds.into());
        if entry.kind == EntryKind::File {
            self.pieces(&record.pieces);
            self.columns.checksums.extend(entry.crc32.unwrap_or_default().to_le_bytes());
        }
    }

    /// Writes the extras, and returns the kind with its flags.
    fn kind_and_extras(&mut self, entry: &Entry) -> u8 {
        let extras = &mut self.columns.extras;
        let mut device = |kind, major: u32, minor: u32| {
            put_varint(extras, major.into());
            put_varint(extras, minor.into());
            kind
        };
        let mut kind = match &entry.kind {
            EntryKind::File => kind::FILE,
            EntryKind::Directory => kind::DIRECTORY,
            EntryKind::Fifo => kind::FIFO,
            &EntryKind::CharDevice(major, minor) => device(kind::CHAR_DEVICE, major, minor),
            &EntryKind::BlockDevice(major, minor) => device(kind::BLOCK_DEVICE, major, minor),
            EntryKind::Symlink(target) => {
                put_prefixed(extras, target);
                kind::SYMLINK
            }
        };
        if let Some(group) = entry.link_group {
            kind |= kind::HAS_LINK_GROUP;
            put_varint(extras, group.get());
        }
        if !entry.attributes.is_empty() {
            kind |= kind::HAS_ATTRIBUTES;
            put_varint(extras, entry.attributes.len() as u64);
            for (name, value) in &entry.attributes {
                put_prefixed(extras, name);
                put_prefixed(extras, value);
            }
        }
        kind
    }

    /// Owners are numbered from 1 as they appear, and spelled out the first time.
    fn owner(&mut self, owner: Option<&'a Owner>) {
        let column = &mut self.columns.owners;
        let Some(owner) = owner else { return column.push(0) };
        let next = self.owners.len() as u64 + 1;
        let number = *self.owners.entry(owner).or_insert(next);
        put_varint(column, number);
        if number == next {
            put_varint(column, owner.uid.into());
            put_varint(column, owner.gid.into());
            put_prefixed(column, &owner.user);
            put_prefixed(column, &owner.group);
        }
    }

    fn pieces(&mut self, pieces: &[Piece]) {
        put_varint(&mut self.columns.shapes, pieces.len() as u64);
        for piece in pieces {
            put_varint(&mut self.columns.lengths, piece.size());
            match piece {
                Piece::Stored(extent) => {
                    self.columns.shapes.push(shape::STORED);
                    put_signed(&mut self.columns.blocks, extent.block.wrapping_sub(self.block) as i64);
                    self.block = extent.block;
                    let end = self.block_ends.insert(extent.block, extent.offset + extent.len).unwrap_or(0);
                    put_signed(&mut self.columns.offsets, i64::from(extent.offset) - i64::from(end));
                }
                Piece::Hole(_) => self.columns.shapes.push(shape::HOLE),
                Piece::Rebuilt(rebuilt) => {
                    self.columns.shapes.push(shape::REBUILT);
                    put_varint(&mut self.columns.shapes, rebuilt.stage.method.0.into());
                    put_prefixed(&mut self.columns.params, &rebuilt.stage.params);
                    self.pieces(&rebuilt.inputs);
                }
            }
        }
    }
}
