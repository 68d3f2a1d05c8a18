//! The header block, and its fields.

use std::ops::Range;

use cinch_tree::{Error, Result};

pub const BLOCK_LEN: usize = 512;

pub type Field = Range<usize>;

pub const NAME: Field = 0..100;
pub const MODE: Field = 100..108;
pub const UID: Field = 108..116;
pub const GID: Field = 116..124;
pub const SIZE: Field = 124..136;
pub const MTIME: Field = 136..148;
const CHECKSUM: Field = 148..156;
const TYPE: usize = 156;
pub const LINK: Field = 157..257;
const MAGIC: Field = 257..265;
pub const USER: Field = 265..297;
pub const GROUP: Field = 297..329;
pub const MAJOR: Field = 329..337;
pub const MINOR: Field = 337..345;
/// Only in ustar: GNU keeps other things here.
const PREFIX: Field = 345..500;

const USTAR_MAGIC: &[u8] = b"ustar\x0000";
const GNU_MAGIC: &[u8] = b"ustar  \0";

/// What a header's type byte says that a member is.
pub mod kind {
    pub const OLD_FILE: u8 = 0;
    pub const FILE: u8 = b'0';
    pub const HARD_LINK: u8 = b'1';
    pub const SYMLINK: u8 = b'2';
    pub const CHAR_DEVICE: u8 = b'3';
    pub const BLOCK_DEVICE: u8 = b'4';
    pub const DIRECTORY: u8 = b'5';
    pub const FIFO: u8 = b'6';
    pub const CONTIGUOUS_FILE: u8 = b'7';
    pub const PAX: u8 = b'x';
    pub const SOLARIS_PAX: u8 = b'X';
    pub const SOLARIS_ACL: u8 = b'A';
    pub const PAX_GLOBAL: u8 = b'g';
    pub const GNU_LISTED_DIRECTORY: u8 = b'D';
    pub const GNU_LONG_LINK: u8 = b'K';
    pub const GNU_LONG_NAME: u8 = b'L';
    pub const GNU_CONTINUATION: u8 = b'M';
    pub const GNU_SPARSE: u8 = b'S';
    pub const GNU_LABEL: u8 = b'V';
}

/// Whether `bytes` starts with a header whose checksum is right.
pub fn is_header(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(|block| Header(*block).is_sound())
}

/// Whether `bytes` starts as a header does, even a damaged one or one cut short.
pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.get(MAGIC).is_some_and(|magic| magic == USTAR_MAGIC || magic == GNU_MAGIC)
}

pub struct Header(pub [u8; BLOCK_LEN]);

impl Header {
    /// A ustar header with only its type set.
    pub fn new(kind: u8) -> Self {
        let mut block = [0; BLOCK_LEN];
        block[MAGIC].copy_from_slice(USTAR_MAGIC);
        block[TYPE] = kind;
        Self(block)
    }

    pub fn kind(&self) -> u8 {
        self.0[TYPE]
    }

    pub fn is_zero(&self) -> bool {
        self.0 == [0; BLOCK_LEN]
    }

    /// Whether the checksum is right. Some old tools summed signed bytes.
    pub fn is_sound(&self) -> bool {
        let is_sum = |sum| sum == self.sum(i64::from) || sum == self.sum(|byte| (byte as i8).into());
        self.number::<i64>(CHECKSUM).is_ok_and(|sum| sum > 0 && is_sum(sum))
    }

    fn sum(&self, value: impl Fn(u8) -> i64) -> i64 {
        let sum = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i64>();
        sum(&self.0) - sum(&self.0[CHECKSUM]) + sum(&[b' '; 8])
    }

    pub fn is_gnu(&self) -> bool {
        self.0[MAGIC] == *GNU_MAGIC
    }

    /// Whether it has the fields that v7 lacks.
    pub fn is_modern(&self) -> bool {
        self.0[MAGIC].starts_with(b"ustar")
    }

    pub fn text(&self, field: Field) -> &[u8] {
        until_nul(&self.0[field])
    }

    pub fn name(&self) -> Vec<u8> {
        match self.text(PREFIX) {
            prefix @ [_, ..] if self.is_modern() && !self.is_gnu() => [prefix, self.text(NAME)].join(&b'/'),
            _ => self.text(NAME).to_vec(),
        }
    }

    /// A number in octal or, if its top bit is set, in two's complement.
    pub fn number<T: TryFrom<i64>>(&self, field: Field) -> Result<T> {
        let value = match self.0[field] {
            [first @ 0x80..=0xFF, ref rest @ ..] => {
                let sign_extended = i64::from((first << 1) as i8 >> 1);
                rest.iter()
                    .try_fold(sign_extended, |high, &byte| high.checked_mul(256)?.checked_add(byte.into()))
            }
            ref text => until_nul(text).trim_ascii().iter().try_fold(0, |high, &digit| {
                matches!(digit, b'0'..=b'7').then(|| high * 8 + i64::from(digit - b'0'))
            }),
        };
        value
            .and_then(|value| value.try_into().ok())
            .ok_or_else(|| Error::damaged("a header has a bad number"))
    }

    /// Stores as much of `text` as fits, and says whether that was all of it.
    pub fn set_text(&mut self, field: Field, text: &[u8]) -> bool {
        let len = text.len().min(field.len() - 1);
        self.0[field][..len].copy_from_slice(&text[..len]);
        len == text.len()
    }

    /// Stores `value`, and says whether that could be done in octal, which every reader knows.
    pub fn set_number(&mut self, field: Field, value: i64) -> bool {
        let digits = field.len() - 1;
        if (0..1 << (3 * digits)).contains(&value) {
            return self.set_text(field, format!("{value:0digits$o}").as_bytes());
        }
        self.0[field.clone()].copy_from_slice(&i128::from(value).to_be_bytes()[15 - digits..]);
        self.0[field.start] |= 0x80;
        false
    }

    /// The block, with its checksum.
    pub fn sealed(mut self) -> [u8; BLOCK_LEN] {
        let checksum = format!("{:06o}\0 ", self.sum(i64::from));
        self.0[CHECKSUM].copy_from_slice(checksum.as_bytes());
        self.0
    }
}

pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
