//! The archive's header, and the frames that follow it.

use byteorder::{ByteOrder, LE};

use crate::CHECKS_ENFORCED;
use crate::limits::MAX_DECODED;

/// The first bytes of every archive. The high bit and the line end show a copy made in text mode.
pub const SIGNATURE: [u8; 8] = *b"\x89CINCH\r\n";
/// The format version that this crate writes. Each earlier one is a subset of it.
pub const VERSION: u16 = 2;
/// Bytes before the first frame.
pub const HEADER_LEN: usize = 14;
/// The first bytes of every frame. They are not valid in UTF-8.
pub const MARKER: [u8; 4] = [0xC1, 0x9C, 0xF5, 0x8B];

/// The header of an archive of format `version`.
pub fn header(version: u16) -> [u8; HEADER_LEN] {
    let mut header = [0; HEADER_LEN];
    header[..8].copy_from_slice(&SIGNATURE);
    LE::write_u16(&mut header[8..], version);
    let crc = crc32fast::hash(&header[..10]);
    LE::write_u32(&mut header[10..], crc);
    header
}

/// The format version, if `bytes` are an undamaged header.
pub fn version(bytes: &[u8; HEADER_LEN]) -> Option<u16> {
    let version = LE::read_u16(&bytes[8..]);
    (*bytes == header(version)).then_some(version)
}

/// What a frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameType(pub u8);

impl FrameType {
    /// The archive's key, wrapped for each password and recipient.
    pub const KEYS: Self = Self(0x01);
    /// File content.
    pub const BLOCK: Self = Self(0x02);
    /// Entries of the index.
    pub const PAGE: Self = Self(0x03);
    /// What a snapshot consists of.
    pub const COMMIT: Self = Self(0x04);
    /// Where the last commit is.
    pub const END: Self = Self(0x05);
    /// The code of a plugin that blocks need.
    pub const MODULE: Self = Self(0x0A);
    /// Digests of stored chunks.
    pub const CHUNKS: Self = Self(0x86);
    /// One Reed-Solomon recovery shard.
    pub const PARITY: Self = Self(0x87);
    /// A snapshot's commit as it stands at the start, so that its settings outlive the commit.
    pub const DRAFT: Self = Self(0x88);
    /// Recovery shards for pages of the index.
    pub const GUARD: Self = Self(0x89);

    /// Every type that this version knows.
    pub const ALL: [Self; 10] = [
        Self::KEYS,
        Self::BLOCK,
        Self::PAGE,
        Self::COMMIT,
        Self::END,
        Self::MODULE,
        Self::CHUNKS,
        Self::PARITY,
        Self::DRAFT,
        Self::GUARD,
    ];

    /// Whether a reader that does not know this type may skip it.
    pub fn is_skippable(self) -> bool {
        self.0 & 0x80 != 0
    }

    /// Whether an encrypted archive must seal frames of this type.
    pub fn is_secret(self) -> bool {
        [Self::BLOCK, Self::PAGE, Self::COMMIT, Self::MODULE, Self::CHUNKS, Self::DRAFT].contains(&self)
    }
}

/// Where a frame is and what it holds: all but its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// Where its marker is, from the start of the archive.
    pub offset: u64,
    /// What it holds.
    pub kind: FrameType,
    /// Whether the payload is encrypted.
    pub is_sealed: bool,
    /// Bytes of payload.
    pub len: u32,
}

impl Frame {
    /// Bytes before the payload.
    pub const HEAD_LEN: usize = 13;
    /// Bytes after the payload.
    pub const TAIL_LEN: usize = 4;
    /// Bytes in a frame beside its payload.
    pub const OVERHEAD: usize = Self::HEAD_LEN + Self::TAIL_LEN;
    const SEALED: u8 = 0x40;

    /// The bytes before the payload. Their checksum covers the offset, so that the frames of an archive
    /// stored inside another are never taken for the outer one's.
    pub fn head(&self) -> [u8; Self::HEAD_LEN] {
        let mut head = [0; Self::HEAD_LEN];
        head[..4].copy_from_slice(&MARKER);
        head[4] = self.kind.0 | if self.is_sealed { Self::SEALED } else { 0 };
        LE::write_u32(&mut head[5..], self.len);
        let crc = checksum(&[&self.offset.to_le_bytes(), &head[4..9]]);
        head[9..].copy_from_slice(&crc);
        head
    }

    /// The frame that starts with `head` at `offset`, if one does.
    pub fn parse(head: &[u8; Self::HEAD_LEN], offset: u64) -> Option<Self> {
        let (kind, is_sealed) = (FrameType(head[4] & !Self::SEALED), head[4] & Self::SEALED != 0);
        let frame = Self { offset, kind, is_sealed, len: LE::read_u32(&head[5..]) };
        let is_valid = head[..4] == MARKER && (!CHECKS_ENFORCED || frame.head() == *head);
        (is_valid && frame.len as usize <= MAX_DECODED).then_some(frame)
    }

    /// The offset of the next frame.
    pub fn end(&self) -> u64 {
        self.offset + Self::OVERHEAD as u64 + u64::from(self.len)
    }

    /// A whole unsealed frame.
    pub fn assemble(offset: u64, kind: FrameType, payload: &[u8]) -> Vec<u8> {
        let frame = Self { offset, kind, is_sealed: false, len: payload.len() as u32 };
        [&frame.head()[..], payload, &checksum(&[payload])].concat()
    }
}

/// The frames of an archive in memory, with their payloads, as far as they follow one another.
pub fn walk(archive: &[u8]) -> impl Iterator<Item = (Frame, &[u8])> {
    let at = |offset: u64| {
        let (head, rest) = archive.get(offset as usize..)?.split_first_chunk()?;
        Frame::parse(head, offset).and_then(|frame| Some((frame, rest.get(..frame.len as usize)?)))
    };
    std::iter::successors(at(HEADER_LEN as u64), move |(frame, _)| at(frame.end()))
}

/// The CRC-32 of `parts` joined, as it is stored.
pub fn checksum(parts: &[&[u8]]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().to_le_bytes()
}

/// Bytes in an end frame, which is the last thing in a whole archive.
pub const END_LEN: usize = Frame::OVERHEAD + 8;

/// The end frame at `offset` for the commit at `commit`.
pub fn end_frame(offset: u64, commit: u64) -> Vec<u8> {
    Frame::assemble(offset, FrameType::END, &commit.to_le_bytes())
}

/// The offset of the commit, from an end frame's payload.
pub fn parse_end(payload: &[u8]) -> Option<u64> {
    (payload.len() == 8).then(|| LE::read_u64(payload))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_valid_only_at_its_own_offset() {
        let frame = Frame { offset: 500, kind: FrameType::PAGE, is_sealed: true, len: 9 };
        assert_eq!(Frame::parse(&frame.head(), 500), Some(frame));
        assert_eq!(Frame::parse(&frame.head(), 14), None);
    }

    #[test]
    fn a_changed_version_is_damage_and_a_newer_one_is_not() {
        assert_eq!(version(&header(2)), Some(2));
        let mut changed = header(1);
        changed[8] = 2;
        assert_eq!(version(&changed), None);
    }
}
