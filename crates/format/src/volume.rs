//! The trailer that ends each part of a set of volumes, as `spec/volumes.md` defines it.

use byteorder::LE;
use cinch_coding::bytes::Cursor;

use crate::digest::Digest;
use crate::frame::checksum;
use crate::{CHECKS_ENFORCED, Parsed};

/// The last bytes of every part.
pub const SIGNATURE: [u8; 8] = *b"\x89CINVOL\n";
/// The highest number that a part may have.
pub const MAX_PARTS: u32 = 99_999;
/// The least size of a part that is not the last of its run.
pub const MIN_VOLUME_SIZE: u64 = 1 << 10;
/// The size of a set whose parts may be of any length.
pub const UNLIMITED: u64 = u64::MAX;
/// An archive with no trailer is known by this many of its last bytes.
pub const PLAIN_TAIL_LEN: u64 = 16 << 10;
const MAX_OFFSET: u64 = 1 << 62;

const IS_LAST: u8 = 1;
const HAS_PLAIN_FIRST: u8 = 2;

/// Which set a part is of, and where it belongs. A *run* is the parts that one job wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trailer {
    /// The digest of the set's first part.
    pub set: Digest,
    /// The digest of the part before.
    pub link: Digest,
    /// The digest of `link` and this part's content.
    pub digest: Digest,
    /// The most bytes in a part, with its trailer.
    pub volume_size: u64,
    /// Where its content lies in the archive.
    pub offset: u64,
    /// Bytes of content.
    pub len: u64,
    /// Its number, from 1.
    pub number: u32,
    /// The number of the first part of its run.
    pub first: u32,
    /// The number of the last part of the run before, or 0. Any between that and `first` were abandoned.
    pub after: u32,
    /// Whether it ends its run.
    pub is_last: bool,
    /// Whether the set's first part is a whole archive, with no number and no trailer.
    pub has_plain_first: bool,
}

impl Trailer {
    /// Its length.
    pub const LEN: usize = 3 * size_of::<Digest>() + 3 * 8 + 3 * 4 + 1 + 4 + SIGNATURE.len();

    /// What stands in for the trailer of a whole archive of `len` bytes, whose last bytes are `tail`.
    pub fn of_plain(len: u64, tail: &[u8]) -> Self {
        let digest = Digest::of(&[&len.to_le_bytes(), tail].concat());
        Self {
            set: digest,
            digest,
            volume_size: UNLIMITED,
            len,
            number: 1,
            first: 1,
            is_last: true,
            has_plain_first: true,
            ..Self::default()
        }
    }

    /// The most content in a part.
    pub fn capacity(&self) -> u64 {
        self.volume_size - Self::LEN as u64
    }

    /// Where its content ends in the archive.
    pub fn end(&self) -> u64 {
        self.offset + self.len
    }

    /// Where the content of the part with `number` starts, which is of its run and not after it.
    pub fn offset_of(&self, number: u32) -> u64 {
        self.offset - u64::from(self.number - number) * self.capacity()
    }

    /// Where the content of its run starts.
    pub fn run_start(&self) -> u64 {
        self.offset_of(self.first)
    }

    /// Its bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = [self.set.0, self.link.0, self.digest.0].concat();
        out.extend([self.volume_size, self.offset, self.len].map(u64::to_le_bytes).concat());
        out.extend([self.number, self.first, self.after].map(u32::to_le_bytes).concat());
        out.push(u8::from(self.is_last) * IS_LAST + u8::from(self.has_plain_first) * HAS_PLAIN_FIRST);
        out.extend(checksum(&[&out]));
        out.extend(SIGNATURE);
        out
    }

    /// The trailer that `bytes` are, if they are a sound one.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (fields, check) = bytes.strip_suffix(&SIGNATURE)?.split_last_chunk()?;
        if CHECKS_ENFORCED && *check != checksum(&[fields]) {
            return None;
        }
        Self::read(Cursor::new(fields)).ok().filter(Self::is_possible)
    }

    fn read(mut fields: Cursor) -> Parsed<Self> {
        let mut trailer = Self {
            set: Digest(fields.array()?),
            link: Digest(fields.array()?),
            digest: Digest(fields.array()?),
            volume_size: fields.u64::<LE>()?,
            offset: fields.u64::<LE>()?,
            len: fields.u64::<LE>()?,
            number: fields.u32::<LE>()?,
            first: fields.u32::<LE>()?,
            after: fields.u32::<LE>()?,
            ..Self::default()
        };
        let flags = fields.u8()?;
        trailer.is_last = flags & IS_LAST != 0;
        trailer.has_plain_first = flags & HAS_PLAIN_FIRST != 0;
        fields.finish().map(|()| trailer)
    }

    fn is_possible(&self) -> bool {
        let is_in_order = self.after < self.first && self.first <= self.number && self.number <= MAX_PARTS;
        if !is_in_order || self.volume_size < MIN_VOLUME_SIZE || self.offset.max(self.len) > MAX_OFFSET {
            return false;
        }
        let before = u64::from(self.number - self.first).checked_mul(self.capacity());
        let Some(run_start) = before.and_then(|before| self.offset.checked_sub(before)) else { return false };
        let least_len = if self.is_last { 1 } else { self.capacity() };
        (least_len..=self.capacity()).contains(&self.len)
            && (run_start == 0) == (self.after == 0)
            && (self.first == 1) == (self.after == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const THIRD: Trailer = Trailer {
        set: Digest([1; 20]),
        link: Digest([2; 20]),
        digest: Digest([3; 20]),
        volume_size: 1109,
        offset: 2000,
        len: 1000,
        number: 3,
        first: 1,
        after: 0,
        is_last: false,
        has_plain_first: false,
    };

    #[test]
    fn a_trailer_comes_back_unless_any_byte_is_changed() {
        let bytes = THIRD.encode();
        assert_eq!((bytes.len(), Trailer::decode(&bytes)), (109, Some(THIRD)));
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 4;
            assert_eq!(Trailer::decode(&changed), None);
        }
    }

    #[test]
    fn fields_that_contradict_each_other_are_refused() {
        for impossible in [
            Trailer { offset: 1999, ..THIRD },
            Trailer { offset: 2001, ..THIRD },
            Trailer { len: 999, ..THIRD },
            Trailer { first: 4, ..THIRD },
            Trailer { volume_size: 5, ..THIRD },
            Trailer { volume_size: UNLIMITED, is_last: true, ..THIRD },
        ] {
            assert_eq!(Trailer::decode(&impossible.encode()), None, "{impossible:?}");
        }
    }
}
