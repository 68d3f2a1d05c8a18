//! A page of the index: records in order of path, stored column by column so that like sits beside like.

mod decode;
mod encode;

pub use decode::{Wanted, decode};
pub use encode::encode;

/// One of each column, in stored order.
#[derive(Default)]
struct Columns<T> {
    shared_lens: T,
    suffixes: T,
    kinds: T,
    modes: T,
    owners: T,
    seconds: T,
    nanoseconds: T,
    extras: T,
    shapes: T,
    blocks: T,
    offsets: T,
    lengths: T,
    params: T,
    checksums: T,
}

impl<T> Columns<T> {
    fn each(&mut self) -> [&mut T; 14] {
        [
            &mut self.shared_lens,
            &mut self.suffixes,
            &mut self.kinds,
            &mut self.modes,
            &mut self.owners,
            &mut self.seconds,
            &mut self.nanoseconds,
            &mut self.extras,
            &mut self.shapes,
            &mut self.blocks,
            &mut self.offsets,
            &mut self.lengths,
            &mut self.params,
            &mut self.checksums,
        ]
    }
}

/// The values of the `kinds` column: a kind in the low bits, and flags.
mod kind {
    pub const REMOVAL: u8 = 0;
    pub const FILE: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const SYMLINK: u8 = 3;
    pub const FIFO: u8 = 4;
    pub const CHAR_DEVICE: u8 = 5;
    pub const BLOCK_DEVICE: u8 = 6;
    pub const HAS_LINK_GROUP: u8 = 0x10;
    pub const HAS_ATTRIBUTES: u8 = 0x20;
}

/// The values that say, in the `shapes` column, what a piece is.
mod shape {
    pub const STORED: u8 = 0;
    pub const HOLE: u8 = 1;
    pub const REBUILT: u8 = 2;
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroU64;
    use std::sync::Arc;

    use cinch_codec::{DecodeError, MethodId, Stage};

    use super::*;
    use crate::entry::{Entry, EntryKind, Extent, Owner, Piece, Rebuilt, Record, Timestamp};

    fn records() -> Vec<Record> {
        let stored = |block, offset, len| Piece::Stored(Extent { block, offset, len });
        let stage = Stage { method: MethodId(96), params: vec![1, 2], decoded_len: 40 };
        let rebuilt = Rebuilt { stage, inputs: vec![stored(3, 0, 90), stored(1, 7, 2)] };
        let mut file = Entry::new(*b"a/\xFF\n", EntryKind::File);
        (file.size, file.crc32, file.link_group) = ((1 << 40) + 45, Some(7), NonZeroU64::new(9));
        file.modified = Timestamp { seconds: i64::MIN, nanoseconds: 999_999_999 };
        file.owner = Some(Arc::new(Owner { uid: 1, gid: u32::MAX, user: b"ann".into(), group: Vec::new() }));
        file.attributes = vec![(b"user.tag".into(), vec![0, 1])];
        vec![
            Record::new(Entry::new("a", EntryKind::Directory), Vec::new()),
            Record::new(file, vec![stored(1, 500, 5), Piece::Hole(1 << 40), Piece::Rebuilt(rebuilt.into())]),
            Record::removal("b".into()),
            Record::new(Entry::new("c", EntryKind::Symlink((*b"../x").into())), Vec::new()),
            Record::new(Entry::new("d", EntryKind::BlockDevice(8, 1)), Vec::new()),
        ]
    }

    #[test]
    fn every_field_comes_back() {
        assert_eq!(decode(&encode(&records()), |_| Wanted::Yes, &mut { usize::MAX }), Ok(records()));
    }

    #[test]
    fn only_wanted_records_are_kept() {
        let wanted = |path: &[u8]| match path {
            b"b" | b"d" => Wanted::Yes,
            b"c" => Wanted::NoMore,
            _ => Wanted::No,
        };
        assert_eq!(decode(&encode(&records()), wanted, &mut { usize::MAX }).as_deref(), Ok(&records()[2..3]));
    }

    #[test]
    fn records_are_counted_against_the_memory_allowed() {
        let refusal = decode(&encode(&records()), |_| Wanted::Yes, &mut 300);
        assert!(matches!(refusal, Err(DecodeError::MemoryLimit { .. })));
    }

    #[test]
    fn paths_out_of_order_or_repeated_are_refused() {
        for paths in [["b", "a"], ["a", "a"]] {
            let page = encode(&paths.map(|path| Record::removal(path.into())));
            assert!(matches!(
                decode(&page, |_| Wanted::Yes, &mut { usize::MAX }),
                Err(DecodeError::Corrupt(_))
            ));
        }
    }

    #[test]
    fn every_truncation_is_refused() {
        let page = encode(&records());
        assert!(
            (0..page.len()).all(|len| decode(&page[..len], |_| Wanted::Yes, &mut { usize::MAX }).is_err())
        );
    }
}
