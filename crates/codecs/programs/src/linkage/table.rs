//! The tables that `linkage` knows, and the columns of each.

use cinch_codec::{Content, Endian};

use super::METHOD;
use super::columns::Column::{self, *};

/// A kind of table. Its number is part of the bitstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// `Elf32_Sym`.
    Symbols32 = 1,
    /// `Elf64_Sym`.
    Symbols64,
    /// `Elf32_Rel`.
    Relocations32,
    /// `Elf32_Rela`.
    Addends32,
    /// `Elf64_Rela`.
    Addends64,
    /// Mach-O's `nlist_64`.
    MachSymbols64,
    /// The sorted pairs of `.eh_frame_hdr`.
    FrameIndex,
    /// `.pdata` on x86-64.
    Functions64,
    /// `.pdata` on ARM64.
    FunctionsArm64,
    /// PE's `.reloc`.
    BaseRelocations,
    /// `.eh_frame`.
    Frames,
    /// Data whose pointers a table of [`Table::Addends64`] may repeat.
    Relocated,
}

/// Set in a run's tag when its fields are big-endian.
const BIG_ENDIAN: u8 = 0x80;

impl Table {
    pub const ALL: [Self; 12] = [
        Self::Symbols32,
        Self::Symbols64,
        Self::Relocations32,
        Self::Addends32,
        Self::Addends64,
        Self::MachSymbols64,
        Self::FrameIndex,
        Self::Functions64,
        Self::FunctionsArm64,
        Self::BaseRelocations,
        Self::Frames,
        Self::Relocated,
    ];

    /// The fields of a record, if the table is made of records.
    pub fn columns(self) -> &'static [Column] {
        match self {
            Self::Symbols32 => &[Rising(4), Rising(4), Small(4), Raw(4)],
            Self::Symbols64 => &[Rising(4), Raw(4), Rising(8), Small(8)],
            Self::Relocations32 => &[Rising(4), Raw(4)],
            Self::Addends32 => &[Rising(4), Raw(4), Recurring(4)],
            Self::Addends64 => &[Rising(8), Small(4), Recurring(4), Recurring(8)],
            Self::MachSymbols64 => &[Rising(4), Raw(4), Rising(8)],
            Self::FrameIndex | Self::FunctionsArm64 => &[Rising(4), Rising(4)],
            Self::Functions64 => {
                &[Following { width: 4, back: 2 }, Following { width: 4, back: 1 }, Recurring(4)]
            }
            Self::BaseRelocations => &[Rising(2)],
            Self::Frames | Self::Relocated => &[],
        }
    }

    /// The content of a span that holds this table, loaded at `address`.
    pub fn content(self, endian: Endian, address: u64) -> Content {
        let tag = self as u8 | if endian == Endian::Big { BIG_ENDIAN } else { 0 };
        Content::Structure { method: METHOD, variant: tag.into(), address }
    }

    /// The table and byte order that a run's tag stands for.
    pub fn from_tag(tag: u8) -> Option<(Self, Endian)> {
        let table = Self::ALL.into_iter().find(|&table| table as u8 == tag & !BIG_ENDIAN)?;
        Some((table, if tag & BIG_ENDIAN == 0 { Endian::Little } else { Endian::Big }))
    }
}
