//! What a local header or a directory entry says of a member.

use std::io::Read;
use std::sync::Arc;

use byteorder::{ByteOrder, LE};
use cinch_tree::{EntryKind, Error, Result, Timestamp};
use jiff::tz::TimeZone;

use super::extra::{self, Aes, Extra};
use super::{CENTRAL, CENTRAL_LEN, IN_ZIP64, LOCAL, LOCAL_LEN, UNIX_HOST, flag, method};
use crate::coders::BZIP2_MEMORY;
use crate::failure::of_decoder;
use crate::member::{DOS_DIRECTORY, Member, Packing};
use crate::source::Source;
use crate::{NameEncoding, time};

/// The systems whose attributes hold a Unix mode: Unix, BeOS and macOS.
const UNIX_HOSTS: [u8; 3] = [UNIX_HOST, 16, 19];
/// PPMd's model takes up to about this many bytes for each that it has seen, and never more than so many in all.
const PPMD_GROWTH: u64 = 32;
const MAX_PPMD_MEMORY: u64 = 256 << 20;

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub name: Vec<u8>,
    pub extra: Vec<u8>,
    pub flags: u16,
    pub method: u16,
    pub dos_time: u32,
    pub crc32: u32,
    pub stored_len: u64,
    pub size: u64,
    /// Which system wrote it, and that system's attributes. A local header has neither.
    pub host: u8,
    pub attributes: u32,
    /// In a split zip, the number of the part that the local header is in, from 0.
    pub disk: u32,
    /// Where the local header is, and where the room for it and the data ends.
    pub offset: u64,
    pub bound: u64,
}

impl Record {
    pub fn read_local(reader: &mut impl Read) -> Result<Self> {
        let fixed = read_fixed::<LOCAL_LEN>(reader, LOCAL, "its header is destroyed")?;
        Self::default().read_rest(&fixed[6..], reader)
    }

    /// The local header at `offset`, with nothing after it read.
    pub fn local_at(source: &Source, offset: u64) -> Result<Self> {
        let fixed = source.read(offset, LOCAL_LEN)?;
        let len_at = |at: usize| fixed.get(at..at + 2).map_or(0, LE::read_u16);
        let end = offset + LOCAL_LEN as u64 + u64::from(len_at(26)) + u64::from(len_at(28));
        Ok(Self { offset, ..Self::read_local(&mut source.section(offset..end))? })
    }

    pub fn read_central(reader: &mut impl Read) -> Result<Self> {
        let fixed = read_fixed::<CENTRAL_LEN>(reader, CENTRAL, "its directory is malformed")?;
        let (attributes, offset) = (LE::read_u32(&fixed[38..]), LE::read_u32(&fixed[42..]).into());
        let disk = LE::read_u16(&fixed[34..]).into();
        let record = Self { host: fixed[5], attributes, disk, offset, ..Self::default() };
        let record = record.read_rest(&fixed[8..], reader)?;
        let _comment = read_counted(reader, &fixed[32..])?;
        Ok(record)
    }

    /// Takes the `fields` that both sorts of header have, from the flags on, and reads the name and extra fields.
    fn read_rest(mut self, fields: &[u8], reader: &mut impl Read) -> Result<Self> {
        (self.flags, self.method) = (LE::read_u16(fields), LE::read_u16(&fields[2..]));
        (self.dos_time, self.crc32) = (LE::read_u32(&fields[4..]), LE::read_u32(&fields[8..]));
        (self.stored_len, self.size) =
            (LE::read_u32(&fields[12..]).into(), LE::read_u32(&fields[16..]).into());
        (self.name, self.extra) =
            (read_counted(reader, &fields[20..])?, read_counted(reader, &fields[22..])?);
        if let Some(mut wide) = Extra(&self.extra).field(extra::ZIP64) {
            for number in [&mut self.size, &mut self.stored_len, &mut self.offset] {
                if *number == IN_ZIP64 {
                    *number = wide.u64::<LE>().unwrap_or(IN_ZIP64);
                }
            }
            if self.disk == u16::MAX.into() {
                self.disk = wide.u32::<LE>().unwrap_or(self.disk);
            }
        }
        Ok(self)
    }

    pub fn local_header(&self) -> Vec<u8> {
        let (fields, extra) = self.fields(false);
        [LOCAL, &fields, &self.name, &extra].concat()
    }

    pub fn central_header(&self) -> Vec<u8> {
        let (fields, extra) = self.fields(true);
        let (attributes, offset) = (self.attributes.to_le_bytes(), narrow(self.offset));
        // The zeros are the comment's length, the disk and the internal attributes.
        [CENTRAL, &[63, self.host], &fields, &[0; 6], &attributes, &offset, &self.name, &extra].concat()
    }

    /// The fields that both sorts of header have, from the version on, and the extra fields. Their length
    /// does not depend on the stored length, so a local header can be written again once that is known.
    fn fields(&self, is_central: bool) -> (Vec<u8>, Vec<u8>) {
        // Deflate never grows data by this much.
        let is_large = self.size.saturating_add(self.size / 8) >= IN_ZIP64;
        let sizes = [self.size, self.stored_len].into_iter().filter(|_| is_large);
        let offset = Some(self.offset).filter(|&offset| is_central && offset >= IN_ZIP64);
        let wide: Vec<_> = sizes.chain(offset).flat_map(u64::to_le_bytes).collect();
        let (version, mut extra) =
            if wide.is_empty() { (20, Vec::new()) } else { (45, extra::field(extra::ZIP64, &wide)) };
        extra.extend(&self.extra);
        let [stored_len, size] =
            [self.stored_len, self.size].map(|len| narrow(if is_large { IN_ZIP64 } else { len }));
        let fields = [
            [version, self.flags, self.method].map(u16::to_le_bytes).as_flattened(),
            [self.dos_time.to_le_bytes(), self.crc32.to_le_bytes(), stored_len, size].as_flattened(),
            [self.name.len() as u16, extra.len() as u16].map(u16::to_le_bytes).as_flattened(),
        ]
        .concat();
        (fields, extra)
    }

    pub fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    pub fn aes(&self) -> Option<Aes> {
        (self.method == method::AES && self.has(flag::ENCRYPTED)).then(|| Extra(&self.extra).aes())?
    }

    pub fn compression(&self) -> u16 {
        self.aes().map_or(self.method, |aes| aes.method)
    }

    pub fn checksum(&self) -> Option<u32> {
        self.aes().is_none_or(|aes| aes.has_crc).then_some(self.crc32)
    }

    /// About how much memory it takes, with the member that is made of it.
    pub fn footprint(&self) -> u64 {
        (size_of::<Self>() + size_of::<Member>() + 4 * self.name.len() + self.extra.len()) as u64
    }

    /// The name in UTF-8, unless its character set can only be guessed.
    pub fn decoded_name(&self, encoding: Option<NameEncoding>) -> Option<Vec<u8>> {
        let as_utf8 = || str::from_utf8(&self.name).is_ok().then(|| self.name.clone());
        (self.has(flag::UTF8).then(as_utf8).flatten())
            .or_else(|| encoding?.decode(&self.name))
            .or_else(|| Extra(&self.extra).unicode_path(&self.name).map(<[u8]>::to_vec))
            .or_else(as_utf8)
    }

    /// It has the `unstated` time if its own is all zeros.
    pub fn member(&self, mut name: Vec<u8>, zone: &TimeZone, unstated: Timestamp) -> Member {
        let is_unix = UNIX_HOSTS.contains(&self.host);
        if !is_unix {
            // Only now: in Shift-JIS and GBK, a backslash's byte can be half of a character.
            name.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
            if let [b'A'..=b'Z' | b'a'..=b'z', b':', b'/', ..] = name[..] {
                name.drain(..2);
            }
        }
        let is_folder = name.ends_with(b"/") || (self.attributes & DOS_DIRECTORY != 0 && self.size == 0);
        let (mut member, extra) =
            (Member::with_attributes(&name, is_folder, self.attributes, is_unix), Extra(&self.extra));
        member.entry.modified = match extra.time(self.dos_time) {
            Some(time) => time,
            None if self.dos_time == 0 => unstated,
            None => time::from_dos(self.dos_time, zone),
        };
        member.entry.owner = extra.owner().map(Arc::new);
        if member.entry.kind == EntryKind::Directory {
            return member;
        } else if member.entry.kind == EntryKind::File {
            (member.entry.size, member.entry.crc32) = (self.size, self.checksum());
        }
        let is_encrypted = self.has(flag::ENCRYPTED);
        let cipher = is_encrypted.then_some(if self.method == method::AES { "aes" } else { "zipcrypto" });
        member.methods = [method::name(self.compression())].into_iter().chain(cipher).collect();
        let memory = match self.compression() {
            method::STORE | method::DEFLATE | method::DEFLATE64 => 0,
            method::BZIP2 => BZIP2_MEMORY,
            method::PPMD => self.size.saturating_mul(PPMD_GROWTH).min(MAX_PPMD_MEMORY),
            // No more of a window is touched than is decoded.
            _ => self.size,
        };
        member.packing =
            Packing { solid_block: None, len: self.size, stored_len: self.stored_len, memory, is_encrypted };
        member
    }
}

/// `number` for a 32-bit field.
pub fn narrow(number: u64) -> [u8; 4] {
    (number.min(IN_ZIP64) as u32).to_le_bytes()
}

fn read_fixed<const N: usize>(reader: &mut impl Read, mark: &[u8], otherwise: &str) -> Result<[u8; N]> {
    let mut fixed = [0; N];
    reader.read_exact(&mut fixed).map_err(of_decoder)?;
    if fixed.starts_with(mark) { Ok(fixed) } else { Err(Error::damaged(otherwise)) }
}

/// Reads as many bytes as the 16-bit number at the start of `len` says.
fn read_counted(reader: &mut impl Read, len: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = vec![0; LE::read_u16(len).into()];
    reader.read_exact(&mut bytes).map(|()| bytes).map_err(of_decoder)
}
