//! zip archives.

use std::io::{Read, Write};

use aes::cipher::consts::U16;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use hmac::{Hmac, Mac};
use liblzma::stream::{LzmaOptions, Stream};
use sha1::Sha1;

use super::{PASSWORD, TIME, compress, text};
use cinch_tree::Compression;

/// A member. Any field may be made to lie.
#[derive(Clone, Default)]
#[expect(missing_docs, reason = "they are the fields of a zip header")]
pub struct Member {
    pub name: Vec<u8>,
    pub extra: Vec<u8>,
    pub flags: u16,
    pub method: u16,
    pub dos_time: u32,
    pub crc32: u32,
    pub size: u64,
    pub stored: Vec<u8>,
    pub host: u8,
    pub attributes: u32,
    /// Whether its sizes and offset are in a zip64 field.
    pub is_wide: bool,
    /// If set, it has no local header or data of its own, and points at this offset.
    pub alias_of: Option<u64>,
}

/// Says that the checksum and sizes follow the data.
pub const SIZES_FOLLOW: u16 = 8;

impl Member {
    /// A stored file from Unix.
    pub fn new(name: impl AsRef<[u8]>, content: &[u8]) -> Self {
        let member =
            Self { name: name.as_ref().to_vec(), host: 3, attributes: 0o100644 << 16, ..Self::default() };
        let member = member.with_extra(0x5455, &[&[1][..], &TIME.to_le_bytes()].concat());
        Self {
            crc32: crc32fast::hash(content),
            size: content.len() as u64,
            stored: content.to_vec(),
            ..member
        }
    }

    /// A stored file from DOS, with no extra field.
    pub fn from_dos(name: impl AsRef<[u8]>, content: &[u8]) -> Self {
        Self { host: 0, attributes: 0, extra: Vec::new(), ..Self::new(name, content) }
    }

    /// A symbolic link.
    pub fn symlink(name: &str, target: &str) -> Self {
        Self { attributes: 0o120777 << 16, ..Self::new(name, target.as_bytes()) }
    }

    /// Adds an extra field.
    pub fn with_extra(mut self, id: u16, data: &[u8]) -> Self {
        self.extra.extend([&id.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat());
        self
    }

    /// Compresses it with one of [`METHODS`].
    pub fn packed(self, method: u16) -> Self {
        let mut stored = Vec::new();
        let written = match method {
            // Deflate is Deflate64 too, so long as no match is 258 bytes long.
            8 | 9 => flate2::read::DeflateEncoder::new(&self.stored[..], Default::default())
                .read_to_end(&mut stored),
            12 => stored.write(&compress(Compression::Bzip2, &self.stored)),
            93 => stored.write(&compress(Compression::Zstd, &self.stored)),
            95 => stored.write(&compress(Compression::Xz, &self.stored)),
            98 => stored.write(&ppmd(&self.stored)),
            14 => {
                let stream =
                    LzmaOptions::new_preset(0).and_then(|options| Stream::new_lzma_encoder(&options));
                let mut encoder =
                    liblzma::read::XzEncoder::new_stream(&self.stored[..], stream.expect("0 is a preset"));
                encoder
                    .read_to_end(&mut stored)
                    .inspect(|_| stored = [&[9, 20, 5, 0], &stored[..5], &stored[13..]].concat())
            }
            _ => stored.write(&self.stored),
        };
        written.map(|_| Self { method, stored, ..self }).expect("memory can be written")
    }

    /// Encrypts it with the traditional cipher.
    pub fn with_zipcrypto(self) -> Self {
        self.with_zipcrypto_under(PASSWORD.as_bytes())
    }

    /// The same, with another `password` than the usual one.
    pub fn with_zipcrypto_under(self, password: &[u8]) -> Self {
        let crc = |crc: u32, byte: u8| {
            (0..8).fold(crc ^ u32::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320))
        };
        let absorb = |[a, b, c]: [u32; 3], byte: u8| {
            let b = b.wrapping_add(crc(a, byte) & 0xFF).wrapping_mul(0x0808_8405).wrapping_add(1);
            [crc(a, byte), b, crc(c, (b >> 24) as u8)]
        };
        let mut keys = password.iter().copied().fold([305_419_896, 591_751_049, 878_082_192], absorb);
        let encrypt = |byte: u8| {
            let pad = ((keys[2] | 2).wrapping_mul((keys[2] | 2) ^ 1) >> 8) as u8;
            keys = absorb(keys, byte);
            byte ^ pad
        };
        let stored =
            [&[(self.crc32 >> 24) as u8; 12][..], &self.stored].concat().into_iter().map(encrypt).collect();
        Self { flags: self.flags | 1, stored, ..self }
    }

    /// Encrypts it with 128-bit AES, leaving out the checksum.
    pub fn with_aes(self) -> Self {
        self.with_cipher::<aes::Aes128>(16)
    }

    fn with_cipher<C: KeyInit + BlockCipherEncrypt<BlockSize = U16>>(mut self, key_len: usize) -> Self {
        let (salt, mut keys) = (vec![7; key_len / 2], vec![0; 2 * key_len + 2]);
        pbkdf2::pbkdf2_hmac::<Sha1>(PASSWORD.as_bytes(), &salt, 1000, &mut keys);
        let cipher = C::new_from_slice(&keys[..key_len]).expect("the key has the cipher's length");
        for (counter, chunk) in (1u128..).zip(self.stored.chunks_mut(16)) {
            let mut pad = counter.to_le_bytes().into();
            cipher.encrypt_block(&mut pad);
            chunk.iter_mut().zip(pad).for_each(|(byte, pad)| *byte ^= pad);
        }
        let mac = Hmac::<Sha1>::new_from_slice(&keys[key_len..2 * key_len])
            .expect("any key will do")
            .chain_update(&self.stored);
        let stored = [&salt, &keys[2 * key_len..], &self.stored, &mac.finalize().into_bytes()[..10]].concat();
        let field = [2, 0, b'A', b'E', key_len as u8 / 8 - 1, self.method as u8, 0];
        Self { flags: self.flags | 1, method: 99, crc32: 0, stored, ..self }.with_extra(0x9901, &field)
    }

    fn sizes(&self) -> Vec<u8> {
        let narrow = |number: u64| if self.is_wide { u32::MAX } else { number as u32 };
        [self.crc32, narrow(self.stored.len() as u64), narrow(self.size)].map(u32::to_le_bytes).concat()
    }

    /// A header: `start`, the fields that both sorts have, `rest`, the name and the extra fields.
    fn header(&self, start: &[u8], sizes: &[u8], rest: &[u8], offset: u64) -> Vec<u8> {
        let wide = [self.size, self.stored.len() as u64, offset].map(u64::to_le_bytes).concat();
        let extra = if self.is_wide { self.clone().with_extra(1, &wide).extra } else { self.extra.clone() };
        let before = [20, self.flags, self.method].map(u16::to_le_bytes).concat();
        let after = [self.name.len() as u16, extra.len() as u16].map(u16::to_le_bytes).concat();
        [start, &before, &self.dos_time.to_le_bytes(), sizes, &after, rest, &self.name, &extra].concat()
    }
}

/// PPMd of order 6 in 1 MiB, after the 16 bits that say so.
fn ppmd(content: &[u8]) -> Vec<u8> {
    let encoder = ppmd_rust::Ppmd8Encoder::new(vec![5, 0], 6, 1 << 20, ppmd_rust::RestoreMethod::Restart);
    let mut encoder = encoder.expect("the settings are in range");
    encoder.write_all(content).and_then(|()| encoder.finish(true)).expect("memory can be written")
}

/// The methods that are read.
pub const METHODS: [u16; 8] = [0, 8, 9, 12, 14, 93, 95, 98];

/// An archive of `members`, with zip64 end records if any of them is wide.
pub fn archive(members: &[Member]) -> Vec<u8> {
    archive_with_gap(members, 0)
}

/// The same, with offsets that are right once `gap_len` bytes are put after the first member.
pub fn archive_with_gap(members: &[Member], gap_len: u64) -> Vec<u8> {
    let (mut bytes, mut directory) = (Vec::new(), Vec::new());
    let end_of = |bytes: &[u8]| if bytes.is_empty() { 0 } else { bytes.len() as u64 + gap_len };
    for member in members {
        let (offset, sizes) = (member.alias_of.unwrap_or(end_of(&bytes)), member.sizes());
        let (early, late) = match member.flags & SIZES_FOLLOW {
            0 => (sizes.clone(), Vec::new()),
            _ => (vec![0; 12], [b"PK\x07\x08", &sizes[..]].concat()),
        };
        if member.alias_of.is_none() {
            bytes.extend(
                [member.header(b"PK\x03\x04", &early, &[], offset), member.stored.clone(), late].concat(),
            );
        }
        let place =
            [member.attributes, if member.is_wide { u32::MAX } else { offset as u32 }].map(u32::to_le_bytes);
        let rest = [&[0; 6], place.as_flattened()].concat();
        directory.extend(member.header(&[b'P', b'K', 1, 2, 30, member.host], &sizes, &rest, offset));
    }
    let (count, len, start) = (members.len() as u64, directory.len() as u64, end_of(&bytes));
    bytes.extend(directory);
    let mut fields = [count as u32 * 0x1_0001, len as u32, start as u32];
    if members.iter().any(|member| member.is_wide) {
        let numbers = [count, count, len, start].map(u64::to_le_bytes).concat();
        bytes.extend([&b"PK\x06\x06"[..], &44u64.to_le_bytes(), &[45, 3, 45, 0], &[0; 8], &numbers].concat());
        bytes.extend([&b"PK\x06\x07\0\0\0\0"[..], &(start + len).to_le_bytes(), &[1, 0, 0, 0]].concat());
        fields = [u32::MAX; 3];
    }
    [&bytes[..], b"PK\x05\x06\0\0\0\0", &fields.map(u32::to_le_bytes).concat(), &[0; 2]].concat()
}

/// An archive of `members` with a record of extra data, a digital signature and an extensible sector.
pub fn with_optional_records(members: &[Member]) -> Vec<u8> {
    let plain = archive(members);
    let (rest, end) = plain.split_at(plain.len() - 22);
    let start = u32::from_le_bytes([end[16], end[17], end[18], end[19]]);
    let (data, directory) = rest.split_at(start as usize);
    let directory = [b"PK\x06\x08\x04\0\0\0\xFE\xCA\0\0", directory, b"PK\x05\x05\x04\0sign"].concat();
    let count = members.len() as u64;
    let numbers = [count, count, directory.len() as u64, start.into()].map(u64::to_le_bytes).concat();
    let sector = b"\xFE\xCA\x02\0\0\0hi";
    let wide =
        [&b"PK\x06\x06"[..], &52u64.to_le_bytes(), &[45, 3, 45, 0], &[0; 8], &numbers, sector].concat();
    let wide_start = (data.len() + directory.len()) as u64;
    let locator = [&b"PK\x06\x07\0\0\0\0"[..], &wide_start.to_le_bytes(), &[1, 0, 0, 0]].concat();
    [data, &directory, &wide, &locator, b"PK\x05\x06", &[0xFF; 16], &[0; 2]].concat()
}

/// Sound archives, for [`fuzz::zip`](crate::fuzz::zip).
pub fn all() -> Vec<Vec<u8>> {
    let file = |name: &str| Member::new(name, &text());
    let unicode = [&[1][..], &crc32fast::hash(b"\x82").to_le_bytes(), "é".as_bytes()].concat();
    let ntfs = [&[0, 0, 0, 0, 1, 0, 24, 0][..], &[1; 24]].concat();
    let described = [
        Member::new("d/", b""),
        Member::symlink("s", "d"),
        Member::from_dos(b"\x82", b"").with_extra(0x7075, &unicode).with_extra(0x000A, &ntfs),
        Member::from_dos(b"C:\\\x81", b"")
            .with_extra(0x7875, &[1, 1, 5, 2, 6, 0])
            .with_extra(0x5855, &[1; 8]),
    ];
    let shaped = [
        Member { flags: SIZES_FOLLOW, ..file("late").packed(8) },
        Member { is_wide: true, ..file("wide").packed(8) },
    ];
    let encrypted = [file("old").packed(8).with_zipcrypto(), file("aes").packed(8).with_aes()];
    let mut all = METHODS.map(|method| archive(&[file("a").packed(method)])).to_vec();
    all.extend([
        archive(&described),
        archive(&shaped),
        archive(&encrypted),
        archive(&[file("192").packed(12).with_cipher::<aes::Aes192>(24)]),
        archive(&[Member::new("256", b"stored").with_cipher::<aes::Aes256>(32)]),
        [b"#!/bin/sh\n", &all[1][..]].concat(),
        with_optional_records(&[file("a")]),
    ]);
    all
}
