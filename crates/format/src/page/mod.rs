//! A page of the index: records in order of path, stored column by column so that like sits beside like.

mod decode;
mod encode;

pub use decode::{PageReader, Wanted, decode};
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
    /// Left out of a page that has no digests.
    digests: T,
}

impl<T> Columns<T> {
    fn each(&mut self) -> [&mut T; 15] {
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
            &mut self.digests,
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
    pub const HAS_DIGEST: u8 = 0x40;
    pub const FLAGS: u8 = HAS_LINK_GROUP | HAS_ATTRIBUTES | HAS_DIGEST;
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
    use crate::file_digest::FileDigest;

    fn records() -> Vec<Record> {
        let stored = |block, offset, len| Piece::Stored(Extent { block, offset, len });
        let stage = Stage { method: MethodId(96), params: vec![1, 2], decoded_len: 40 };
        let rebuilt = Rebuilt { stage, inputs: vec![stored(3, 0, 90), stored(1, 7, 2)] };
        let mut file = Entry::new(*b"a/\xFF\n", EntryKind::File);
        (file.size, file.crc32, file.link_group) = ((1 << 40) + 45, Some(7), NonZeroU64::new(9));
        file.modified = Timestamp { seconds: i64::MIN, nanoseconds: 999_999_999 };
        file.owner = Some(Arc::new(Owner { uid: 1, gid: u32::MAX, user: b"ann".into(), group: Vec::new() }));
        file.attributes = vec![(b"user.tag".into(), vec![0, 1])];
        let pieces = vec![stored(1, 500, 5), Piece::Hole(1 << 40), Piece::Rebuilt(rebuilt.into())];
        vec![
            Record::new(Entry::new("", EntryKind::Directory), Vec::new()),
            Record { digest: Some(FileDigest([3; 16])), ..Record::new(file, pieces) },
            Record::removal("b".into()),
            Record::new(Entry::new("c", EntryKind::Symlink((*b"../x").into())), Vec::new()),
            Record::new(Entry::new("d", EntryKind::BlockDevice(8, 1)), Vec::new()),
        ]
    }

    #[test]
    fn every_field_comes_back() {
        assert_eq!(decode(encode(&records()), usize::MAX), Ok(records()));
    }

    #[test]
    fn only_wanted_records_are_kept() {
        let wanted = |path: &[u8]| match path {
            b"b" | b"d" => Wanted::Yes,
            b"c" => Wanted::NoMore,
            _ => Wanted::No,
        };
        let reader = PageReader::new(encode(&records()), usize::MAX).unwrap();
        assert_eq!(Vec::from_iter(reader.records(wanted)), [Ok(Record::removal("b".into()))]);
    }

    #[test]
    fn a_long_page_is_read_a_batch_at_a_time() {
        let records: Vec<_> = (0..5000).map(|n| Record::removal(format!("{n:04}").into())).collect();
        assert!(decode(encode(&records), 100_000).is_err());
        let reader = PageReader::new(encode(&records), 100_000).unwrap();
        assert!(reader.records(|_| Wanted::Yes).eq(records.into_iter().map(Ok)));
    }

    #[test]
    fn records_are_counted_against_the_memory_allowed() {
        assert!(matches!(decode(encode(&records()), 300), Err(DecodeError::MemoryLimit { .. })));
    }

    #[test]
    fn paths_out_of_order_or_repeated_are_refused() {
        for paths in [["b", "a"], ["a", "a"], ["", ""]] {
            let page = encode(&paths.map(|path| Record::removal(path.into())));
            assert!(matches!(decode(page, usize::MAX), Err(DecodeError::Corrupt(_))));
        }
    }

    #[test]
    fn only_a_folder_may_have_the_empty_path() {
        let page = encode(&[Record::new(Entry::new("", EntryKind::Fifo), Vec::new())]);
        assert!(matches!(decode(page, usize::MAX), Err(DecodeError::Corrupt(_))));
    }

    #[test]
    fn every_truncation_is_refused() {
        let page = encode(&records());
        assert!((0..page.len()).all(|len| decode(page[..len].to_vec(), usize::MAX).is_err()));
    }
}
