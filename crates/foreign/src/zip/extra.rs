//! Extra fields: each an id, a length and data, after a header's name.

use byteorder::LE;
use cinch_coding::bytes::Cursor;
use cinch_tree::{Entry, Owner, Timestamp};

use crate::time;

pub const ZIP64: u16 = 0x0001;
const NTFS: u16 = 0x000A;
const TIMESTAMP: u16 = 0x5455;
const OLD_UNIX: u16 = 0x5855;
const UNICODE_PATH: u16 = 0x7075;
const UNIX_OWNER: u16 = 0x7875;
const AES: u16 = 0x9901;

/// Within the NTFS field: the modification, access and creation times.
const NTFS_TIMES: u16 = 1;
/// The first DOS date that a signed 32-bit time cannot reach: 18 January 2038.
const DOS_2038: u32 = 0x7432_0000;

#[derive(Clone, Copy)]
pub struct Extra<'a>(pub &'a [u8]);

/// How a member is encrypted with WinZip's AES.
#[derive(Clone, Copy)]
pub struct Aes {
    /// Version 2 leaves the checksum out.
    pub has_crc: bool,
    /// 1, 2 or 3, for keys of 128, 192 or 256 bits.
    pub strength: u8,
    pub method: u16,
}

impl<'a> Extra<'a> {
    pub fn field(self, wanted: u16) -> Option<Cursor<'a>> {
        let mut fields = Cursor::new(self.0);
        loop {
            let (id, len) = (fields.u16::<LE>().ok()?, fields.u16::<LE>().ok()?);
            let data = fields.take(len.into()).ok()?;
            if id == wanted {
                return Some(Cursor::new(data));
            }
        }
    }

    /// The name in UTF-8, unless a tool that knew nothing of this field has changed `name` since.
    pub fn unicode_path(self, name: &[u8]) -> Option<&'a [u8]> {
        let mut field = self.field(UNICODE_PATH)?;
        let is_current = field.u8().ok()? == 1 && field.u32::<LE>().ok()? == crc32fast::hash(name);
        Some(field.rest()).filter(|path| is_current && !path.is_empty() && str::from_utf8(path).is_ok())
    }

    /// The time of change in UTC, from the finest field that has it.
    pub fn time(self, dos_time: u32) -> Option<Timestamp> {
        let ntfs = || {
            let ticks = Extra(self.field(NTFS)?.rest().get(4..)?).field(NTFS_TIMES)?.u64::<LE>().ok()?;
            (ticks != 0).then(|| time::from_ticks(ticks))
        };
        let timestamp = || {
            let mut field = self.field(TIMESTAMP)?;
            (field.u8().ok()? & 1 != 0).then(|| field.u32::<LE>().ok())?
        };
        let old_unix = || Cursor::new(self.field(OLD_UNIX)?.rest().get(4..)?).u32::<LE>().ok();
        // The top bit means before 1970 or after 2038, and only the DOS date tells which.
        let widen =
            |seconds: u32| if dos_time >= DOS_2038 { seconds.into() } else { (seconds as i32).into() };
        ntfs().or_else(|| timestamp().or_else(old_unix).map(widen).map(time::from_seconds))
    }

    pub fn owner(self) -> Option<Owner> {
        let mut field = self.field(UNIX_OWNER)?;
        field.u8().ok().filter(|&version| version == 1)?;
        let mut id = || {
            let len = field.u8().ok()?;
            let mut bytes = field.take(len.into()).ok()?.iter().rev();
            bytes.try_fold(0u32, |high, &byte| Some(high.checked_mul(256)? | u32::from(byte)))
        };
        Some(Owner { uid: id()?, gid: id()?, ..Owner::default() })
    }

    pub fn aes(self) -> Option<Aes> {
        let [version, _, b'A', b'E', strength @ 1..=3, low, high] = self.field(AES)?.array().ok()? else {
            return None;
        };
        Some(Aes { has_crc: version == 1, strength, method: u16::from_le_bytes([low, high]) })
    }
}

pub fn field(id: u16, data: &[u8]) -> Vec<u8> {
    [&id.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat()
}

/// The fields that hold `entry`'s time and owner.
pub fn describe(entry: &Entry) -> Vec<u8> {
    let (mut fields, Timestamp { seconds, nanoseconds }) = (Vec::new(), entry.modified);
    if (i32::MIN.into()..=u32::MAX.into()).contains(&seconds) {
        fields.extend(field(TIMESTAMP, &[&[1][..], &(seconds as u32).to_le_bytes()].concat()));
    }
    let is_plain = nanoseconds == 0 && (0..=i32::MAX.into()).contains(&seconds);
    if let Some(ticks) = time::to_ticks(entry.modified).filter(|_| !is_plain) {
        let times = field(NTFS_TIMES, &ticks.to_le_bytes().repeat(3));
        fields.extend(field(NTFS, &[&[0; 4][..], &times].concat()));
    }
    if let Some(owner) = &entry.owner {
        fields.extend(field(
            UNIX_OWNER,
            &[&[1, 4][..], &owner.uid.to_le_bytes(), &[4], &owner.gid.to_le_bytes()].concat(),
        ));
    }
    fields
}
