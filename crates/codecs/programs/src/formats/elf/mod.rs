//! ELF: programs, libraries and objects, of 32 or 64 bits and either byte order.

mod specimens;

use cinch_codec::{Content, Endian, Layout, Level, Machine, MethodId, Region, Source, Splitter};

use super::{Header, MAX_HEADERS_LEN, worthwhile};
use crate::linkage::{FRAME_INDEX_HEADER_LEN, Table};

const MAGIC: &[u8] = b"\x7FELF";

const ET_REL: u64 = 1;
const ET_DYN: u64 = 3;

const EM_386: u64 = 3;
const EM_X86_64: u64 = 62;
const EM_AARCH64: u64 = 183;

const SHT_SYMTAB: u64 = 2;
const SHT_STRTAB: u64 = 3;
const SHT_RELA: u64 = 4;
const SHT_NOBITS: u64 = 8;
const SHT_REL: u64 = 9;
const SHT_DYNSYM: u64 = 11;

const SHF_EXECINSTR: u64 = 0x4;
const SHF_STRINGS: u64 = 0x20;
const SHF_COMPRESSED: u64 = 0x800;

const ELFCOMPRESS_ZLIB: u64 = 1;
/// `ZLIB` and a length start a `.zdebug` section, as they were compressed before there was a flag for it.
const ZDEBUG_HEADER_LEN: usize = 12;
/// How the names end of the debug sections that pack best with text. Beside strings, those are the streams of
/// one-byte codes, which sorting by context suits better than matching does.
const TEXT_ENDINGS: [&[u8]; 3] = [b"_str", b"_abbrev", b"_line"];
/// The method that expands a zlib stream. Where it is not registered, the stream is left as it is.
const ZLIB: MethodId = MethodId(97);

/// In place of the index of the section of names, says that the first section's link holds it.
const SHN_XINDEX: usize = 0xFFFF;

const PT_LOAD: u64 = 1;
const PF_X: u64 = 1;

/// No name that matters here is longer.
const MAX_NAME_LEN: usize = 16;

/// The splitter.
pub struct Elf;

impl Splitter for Elf {
    fn name(&self) -> &'static str {
        "elf"
    }

    fn lowest_level(&self) -> Level {
        Level::Seekable
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let file = File::new(source)?;
        let sections = file.sections().filter(|sections| !sections.is_empty());
        sections.or_else(|| file.segments()).map(worthwhile)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        let mut stripped = specimens::library(8, Endian::Little, EM_AARCH64);
        stripped[40..48].fill(0);
        let (no_machine, big) =
            (specimens::library(4, Endian::Little, 0), specimens::library(4, Endian::Big, EM_386));
        vec![
            specimens::library(8, Endian::Little, EM_X86_64),
            big,
            no_machine,
            stripped,
            specimens::debug_file(8, Endian::Little),
        ]
    }
}

/// The two classes of file differ in the width of an address, and most offsets here follow from it.
struct File<'a> {
    source: &'a Source<'a>,
    header: Header<'a>,
    word: usize,
    kind: u64,
    machine: Option<Machine>,
}

struct Section {
    name: usize,
    kind: u64,
    flags: u64,
    address: u64,
    offset: usize,
    len: usize,
    link: usize,
    entry_len: usize,
}

impl<'a> File<'a> {
    fn new(source: &'a Source<'a>) -> Option<Self> {
        let [class @ (1 | 2), order @ (1 | 2), ..] = *source.head().strip_prefix(MAGIC)? else { return None };
        let header =
            Header { bytes: source.head(), endian: if order == 1 { Endian::Little } else { Endian::Big } };
        let machine = match header.number(18, 2)? {
            EM_386 => Some(Machine::X86),
            EM_X86_64 => Some(Machine::X64),
            EM_AARCH64 => Some(Machine::Arm64),
            _ => None,
        };
        Some(Self { source, header, word: 4 * usize::from(class), kind: header.number(16, 2)?, machine })
    }

    fn sections(&self) -> Option<Vec<Region>> {
        let Self { source, header, word, .. } = *self;
        let offset = header.size(24 + 2 * word, word).filter(|&offset| offset != 0)?;
        let header_len = 16 + 6 * word;
        // A count or an index that needs over 16 bits is kept in the first section's header.
        let first = self.section(&source.read(offset, header_len))?;
        let count = Some(header.size(36 + 3 * word, 2)?).filter(|&count| count != 0).unwrap_or(first.len);
        let names = Some(header.size(38 + 3 * word, 2)?).filter(|&at| at != SHN_XINDEX).unwrap_or(first.link);

        let headers = source.read(offset, count.saturating_mul(header_len).min(MAX_HEADERS_LEN));
        let sections: Vec<_> = headers.chunks(header_len).map_while(|bytes| self.section(bytes)).collect();
        let names =
            sections.get(names).map(|names| source.read(names.offset, names.len.min(MAX_HEADERS_LEN)));
        let names = Header::little(names.as_deref().unwrap_or_default());
        let region = |section: &Section| self.region(section, names.name(section.name, MAX_NAME_LEN));
        Some(sections.iter().filter_map(region).collect())
    }

    fn section(&self, bytes: &[u8]) -> Option<Section> {
        let (header, word) = (Header { bytes, ..self.header }, self.word);
        Some(Section {
            name: header.size(0, 4)?,
            kind: header.number(4, 4)?,
            flags: header.number(8, word)?,
            address: header.number(8 + word, word)?,
            offset: header.size(8 + 2 * word, word)?,
            len: header.size(8 + 3 * word, word)?,
            link: header.size(8 + 4 * word, 4)?,
            entry_len: header.size(16 + 5 * word, word)?,
        })
    }

    fn region(&self, section: &Section, name: &[u8]) -> Option<Region> {
        let Section { kind, flags, offset, len, entry_len, .. } = *section;
        // An object's sections have no addresses yet. Their offsets serve, and let neighbours be joined.
        let address = if self.kind == ET_REL { offset as u64 } else { section.address };
        let (endian, is_64_bit) = (self.header.endian, self.word == 8);
        let table = |table: Table| table.content(endian, address);
        let content = match (kind, name) {
            _ if kind == SHT_NOBITS => return None,
            _ if flags & SHF_COMPRESSED != 0 || name.starts_with(b".zdebug") => {
                return self.compressed(section, name);
            }
            _ if flags & SHF_EXECINSTR != 0 => Content::Code { machine: self.machine?, address },
            _ if kind == SHT_STRTAB || (flags & SHF_STRINGS != 0 && entry_len == 1) => Content::Text,
            (SHT_SYMTAB | SHT_DYNSYM, _) => {
                table(if is_64_bit { Table::Symbols64 } else { Table::Symbols32 })
            }
            (SHT_RELA, _) => table(if is_64_bit { Table::Addends64 } else { Table::Addends32 }),
            (SHT_REL, _) if !is_64_bit => table(Table::Relocations32),
            (_, b".eh_frame") if endian == Endian::Little && self.kind != ET_REL => table(Table::Frames),
            (_, b".data.rel.ro" | b".data") if is_64_bit && self.kind == ET_DYN => table(Table::Relocated),
            (_, b".eh_frame_hdr") => {
                let skip = FRAME_INDEX_HEADER_LEN;
                let pairs = table(Table::FrameIndex).after(skip);
                return Some(Region::new(offset.checked_add(skip)?, len.checked_sub(skip)?, pairs));
            }
            _ => return None,
        };
        Some(Region::new(offset, len, content))
    }

    /// The stream of a section that zlib has compressed.
    fn compressed(&self, section: &Section, name: &[u8]) -> Option<Region> {
        let start = self.source.read(section.offset, 4);
        let (is_zlib, header_len) = if section.flags & SHF_COMPRESSED != 0 {
            (Header { bytes: &start, ..self.header }.number(0, 4)? == ELFCOMPRESS_ZLIB, 3 * self.word)
        } else {
            (*start == *b"ZLIB", ZDEBUG_HEADER_LEN)
        };
        let is_text = TEXT_ENDINGS.iter().any(|ending| name.ends_with(ending));
        let layout = if is_text { Layout::Text } else { Layout::Binary };
        let content = Content::Packed { method: ZLIB, payload: Some(layout.into()) };
        let offset = section.offset.checked_add(header_len)?;
        is_zlib.then_some(Region::new(offset, section.len.checked_sub(header_len)?, content))
    }

    /// With no sections, only the code can be found, along with whatever shares its segment.
    fn segments(&self) -> Option<Vec<Region>> {
        let Self { source, header, word, .. } = *self;
        let (header_len, flags_at) = if word == 8 { (56, 4) } else { (32, 24) };
        let headers = source.read(header.size(24 + word, word)?, header.size(32 + 3 * word, 2)? * header_len);
        let code = |bytes| {
            let segment = Header { bytes, ..header };
            let is_code = segment.number(0, 4)? == PT_LOAD && segment.number(flags_at, 4)? & PF_X != 0;
            let content = Content::Code { machine: self.machine?, address: segment.number(2 * word, word)? };
            is_code.then_some(Region::new(segment.size(word, word)?, segment.size(4 * word, word)?, content))
        };
        Some(headers.chunks(header_len).filter_map(code).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::super::split;
    use super::*;

    fn library() -> Vec<u8> {
        specimens::library(8, Endian::Little, EM_X86_64)
    }

    #[test]
    fn a_library_is_cut_at_its_sections() {
        let table = |table: Table, address| table.content(Endian::Little, address);
        let expected = [
            (1024, Content::Unknown),
            (288, Content::Text),
            (288, Content::Code { machine: Machine::X64, address: 0x1520 }),
            (288, table(Table::Symbols64, 0x1640)),
            (288, table(Table::Addends64, 0x1760)),
            (300, Content::Unknown),
            (276, table(Table::FrameIndex, 0x19AC)),
            (288, table(Table::Frames, 0x1AC0)),
            (288, table(Table::Relocated, 0x1BE0)),
            (288, Content::Unknown),
            (576, Content::Code { machine: Machine::X64, address: 0x1E20 }),
        ];
        assert_eq!(split(&Elf, &library()).unwrap(), expected);
    }

    #[test]
    fn a_big_endian_32_bit_file_has_tables_to_match() {
        let spans = split(&Elf, &specimens::library(4, Endian::Big, EM_386)).unwrap();
        assert_eq!(spans[3], (288, Table::Symbols32.content(Endian::Big, 0x1640)));
    }

    #[test]
    fn zlib_streams_are_found_after_either_header_of_a_compressed_section() {
        let zlib = |layout: Layout| Content::Packed { method: MethodId(97), payload: Some(layout.into()) };
        for (word, endian, header_len) in [(8, Endian::Little, 24), (4, Endian::Big, 12)] {
            let expected = [
                (header_len, Content::Unknown),
                (288 - header_len, zlib(Layout::Binary)),
                (288 + 12, Content::Unknown),
                (288 - 12, zlib(Layout::Text)),
            ];
            assert_eq!(split(&Elf, &specimens::debug_file(word, endian)).unwrap()[2..], expected);
        }
    }

    #[test]
    fn code_is_found_by_its_segment_when_the_sections_are_missing_or_out_of_reach() {
        let code = (288, Content::Code { machine: Machine::X64, address: 0x1520 });
        for offset in [0, 1 << 20, u64::MAX] {
            let mut file = library();
            file[40..48].copy_from_slice(&offset.to_le_bytes());
            assert_eq!(
                split(&Elf, &file).unwrap(),
                [(1312, Content::Unknown), code, (2592, Content::Unknown)]
            );
        }
    }

    #[test]
    fn a_file_cut_short_or_with_a_tail_keeps_the_sections_that_it_has() {
        let code = Content::Code { machine: Machine::X64, address: 0x1520 };
        assert_eq!(split(&Elf, &library()[..1400]).unwrap().last(), Some(&(88, code)));
        assert_eq!(
            split(&Elf, &[library(), vec![1; 9]].concat()).unwrap().last(),
            Some(&(9, Content::Unknown))
        );
    }
}
