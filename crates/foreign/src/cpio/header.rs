//! A member's header, in each of its forms.

use byteorder::{BE, ByteOrder, LE};

/// The longest, which is afio's.
pub const MAX_LEN: usize = 116;
/// What every header in ASCII starts with.
pub const ASCII_PREFIX: &[u8] = b"0707";
/// rpm's header of only a number, and its length with padding.
const STRIPPED_MAGIC: &[u8] = b"07070X";
const STRIPPED_LEN: u64 = 16;

/// What a header says of a file.
#[derive(Clone, Copy, Default)]
pub struct Stat {
    pub device: u64,
    pub inode: u64,
    /// With the bits for its type.
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    /// How many names it has.
    pub links: u64,
    /// The major and minor numbers of the device that it is.
    pub special: (u32, u32),
    pub modified: u64,
    /// The length of the data that follows this name.
    pub size: u64,
}

pub struct Header {
    pub stat: Stat,
    /// The length of its fields, and of the name after them, with its NUL.
    pub len: u64,
    pub name_len: u64,
    /// The name and the data are each padded to a multiple of this.
    alignment: u64,
    /// The sum of the data's bytes.
    pub sum: Option<u32>,
    /// Whether only one of a file's names has its data.
    pub shares_data: bool,
}

impl Header {
    /// The header that `bytes` start with.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        match bytes.first_chunk()? {
            b"070701" => Self::newc(bytes, false),
            b"070702" => Self::newc(bytes, true),
            b"070707" => Self::odc(bytes),
            b"070727" => Self::afio(bytes),
            [0xC7, 0x71, ..] => Self::binary::<LE>(bytes),
            [0x71, 0xC7, ..] => Self::binary::<BE>(bytes),
            _ => None,
        }
    }

    /// The number in the stripped header that `bytes` start with.
    pub fn stripped_number(bytes: &[u8]) -> Option<u64> {
        Fields(bytes.strip_prefix(STRIPPED_MAGIC)?).hex(8)
    }

    /// A stripped header that stands for `stat`.
    pub fn stripped(stat: Stat) -> Self {
        Self { alignment: 4, shares_data: true, ..Self::new(stat, STRIPPED_LEN, 0) }
    }

    fn new(stat: Stat, len: u64, name_len: u64) -> Self {
        Self { stat, len, name_len, alignment: 1, sum: None, shares_data: false }
    }

    fn newc(bytes: &[u8], has_sum: bool) -> Option<Self> {
        let mut fields = Fields(&bytes[6..]);
        let mut next = || fields.hex(8);
        let stat = Stat {
            inode: next()?,
            mode: next()? as u32,
            uid: next()? as u32,
            gid: next()? as u32,
            links: next()?,
            modified: next()?,
            size: next()?,
            device: next()? << 32 | next()?,
            special: (next()? as u32, next()? as u32),
        };
        let name_len = next()?;
        let sum = Some(next()? as u32).filter(|_| has_sum);
        Some(Self { alignment: 4, sum, shares_data: true, ..Self::new(stat, 110, name_len) })
    }

    fn odc(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(&bytes[6..]);
        let stat = Stat {
            device: fields.octal(6)?,
            inode: fields.octal(6)?,
            mode: fields.octal(6)? as u32,
            uid: fields.octal(6)? as u32,
            gid: fields.octal(6)? as u32,
            links: fields.octal(6)?,
            special: Stat::split_device(fields.octal(6)?),
            modified: fields.octal(11)?,
            size: 0,
        };
        let name_len = fields.octal(6)?;
        Some(Self::new(Stat { size: fields.octal(11)?, ..stat }, 76, name_len))
    }

    /// What afio writes for a file that odc's fields are too short for.
    fn afio(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(&bytes[6..]);
        let stat = Stat {
            device: fields.hex(8)?,
            inode: fields.hex(16)?,
            mode: fields.after(b'm')?.octal(6)? as u32,
            uid: fields.hex(8)? as u32,
            gid: fields.hex(8)? as u32,
            links: fields.hex(8)?,
            special: Stat::split_device(fields.hex(8)?),
            modified: fields.hex(16)?,
            size: 0,
        };
        let name_len = fields.after(b'n')?.hex(4)?;
        let _reserved = fields.hex(8)?;
        let size = fields.after(b's')?.hex(16).filter(|&size| size < 1 << 62)?;
        fields.after(b':')?;
        Some(Self::new(Stat { size, ..stat }, MAX_LEN as u64, name_len))
    }

    fn binary<Order: ByteOrder>(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..26)?;
        let word = |number: usize| u64::from(Order::read_u16(&bytes[2 * number..]));
        // The high half comes first in either order.
        let long = |number: usize| word(number) << 16 | word(number + 1);
        let stat = Stat {
            device: word(1),
            inode: word(2),
            mode: word(3) as u32,
            uid: word(4) as u32,
            gid: word(5) as u32,
            links: word(6),
            special: Stat::split_device(word(7)),
            modified: long(8),
            size: long(11),
        };
        Some(Self { alignment: 2, ..Self::new(stat, 26, word(10)) })
    }

    /// How far from its start the data is.
    pub fn data_offset(&self) -> u64 {
        (self.len + self.name_len).next_multiple_of(self.alignment)
    }

    /// How far from its start the next header is.
    pub fn member_len(&self) -> u64 {
        self.data_offset() + self.stat.size.next_multiple_of(self.alignment)
    }
}

impl Stat {
    /// The major and minor numbers in a `device` number, as Linux packs them.
    pub fn split_device(device: u64) -> (u32, u32) {
        ((device >> 8 & 0xFFF) as u32, (device & 0xFF | device >> 12 & 0xF_FF00) as u32)
    }
}

/// Numbers in ASCII, each of a fixed width.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn hex(&mut self, len: usize) -> Option<u64> {
        self.number(len, 16)
    }

    fn octal(&mut self, len: usize) -> Option<u64> {
        self.number(len, 8)
    }

    fn number(&mut self, len: usize, radix: u32) -> Option<u64> {
        self.0.split_off(..len)?.iter().try_fold(0, |high, &digit| {
            Some(high * u64::from(radix) + u64::from(char::from(digit).to_digit(radix)?))
        })
    }

    fn after(&mut self, separator: u8) -> Option<&mut Self> {
        (*self.0.split_off_first()? == separator).then_some(self)
    }
}
