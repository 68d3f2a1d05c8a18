//! Mach-O programs, libraries and objects, and the universal files that hold one for each machine.

use cinch_codec::{Content, Endian, Level, Machine, Region, Source, Splitter};

use super::{Header, MAX_HEADERS_LEN, set_fields, worthwhile};
use crate::linkage::Table;

const MH_MAGIC: u64 = 0xFEED_FACE;
const MH_MAGIC_64: u64 = 0xFEED_FACF;
const FAT_MAGIC: u64 = 0xCAFE_BABE;
const FAT_MAGIC_64: u64 = 0xCAFE_BABF;
/// A Java class has the same magic number, and where this count would be, a version of 45 or more.
const MAX_SLICES: usize = 32;

const CPU_TYPE_X86: u64 = 7;
const CPU_TYPE_X86_64: u64 = 0x0100_0007;
const CPU_TYPE_ARM64: u64 = 0x0100_000C;

const LC_SEGMENT: u64 = 0x1;
const LC_SYMTAB: u64 = 0x2;
const LC_SEGMENT_64: u64 = 0x19;

const SECTION_TYPE: u64 = 0xFF;
const S_CSTRING_LITERALS: u64 = 0x2;
const S_ATTR_PURE_INSTRUCTIONS: u64 = 0x8000_0000;

const SYMBOL_64_LEN: usize = 16;

/// The splitter.
pub struct MachO;

impl Splitter for MachO {
    fn name(&self) -> &'static str {
        "mach-o"
    }

    fn lowest_level(&self) -> Level {
        Level::Seekable
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let big = Header { bytes: source.head(), endian: Endian::Big };
        let little = Header::little(source.head());
        match (big.number(0, 4)?, little.number(0, 4)?) {
            (FAT_MAGIC, _) => slices(big, 4),
            (FAT_MAGIC_64, _) => slices(big, 8),
            (MH_MAGIC, _) => sections(source, big, 4),
            (MH_MAGIC_64, _) => sections(source, big, 8),
            (_, MH_MAGIC) => sections(source, little, 4),
            (_, MH_MAGIC_64) => sections(source, little, 8),
            _ => None,
        }
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        let little = [(8, CPU_TYPE_ARM64), (8, CPU_TYPE_X86_64), (4, CPU_TYPE_X86)];
        let little = little.map(|(word, cpu)| specimen(word, Endian::Little, cpu));
        let big = [4, 8].map(|word| specimen(word, Endian::Big, 0));
        little.into_iter().chain(big).chain([4, 8].map(universal_specimen)).collect()
    }
}

fn slices(header: Header, word: usize) -> Option<Vec<Region>> {
    let count = header.size(4, 4).filter(|count| (1..=MAX_SLICES).contains(count))?;
    let entry_len = if word == 8 { 32 } else { 20 };
    let slice = |at| {
        Some(Region::new(header.size(at + 8, word)?, header.size(at + 8 + word, word)?, Content::Nested))
    };
    // A slice at offset zero would be this same file again.
    (0..count).map(|index| slice(8 + index * entry_len).filter(|slice| slice.range.start != 0)).collect()
}

fn sections(source: &Source, header: Header, word: usize) -> Option<Vec<Region>> {
    let machine = match header.number(4, 4)? {
        CPU_TYPE_X86 => Some(Machine::X86),
        CPU_TYPE_X86_64 => Some(Machine::X64),
        CPU_TYPE_ARM64 => Some(Machine::Arm64),
        _ => None,
    };
    let commands = source.read(24 + word, header.size(20, 4)?.min(MAX_HEADERS_LEN));
    let mut rest = Header { bytes: &commands, ..header };
    let mut regions = Vec::new();
    while let Some(len @ 8..) = rest.size(4, 4)
        && let Some(bytes) = rest.bytes.split_off(..len)
    {
        let command = Header { bytes, ..header };
        match command.number(0, 4)? {
            LC_SEGMENT | LC_SEGMENT_64 => {
                let headers = bytes.get(40 + 4 * word..).unwrap_or_default().chunks(56 + 3 * word);
                regions
                    .extend(headers.filter_map(|bytes| section(Header { bytes, ..header }, word, machine)));
            }
            LC_SYMTAB => {
                let (offset, len) = (command.size(8, 4)?, command.size(12, 4)?.saturating_mul(SYMBOL_64_LEN));
                let symbols = Table::MachSymbols64.content(header.endian, offset as u64);
                regions.extend((word == 8).then(|| Region::new(offset, len, symbols)));
                regions.push(Region::new(command.size(16, 4)?, command.size(20, 4)?, Content::Text));
            }
            _ => {}
        }
    }
    Some(worthwhile(regions))
}

fn section(header: Header, word: usize, machine: Option<Machine>) -> Option<Region> {
    let (address, len) = (header.number(32, word)?, header.size(32 + word, word)?);
    let offset = header.size(32 + 2 * word, 4).filter(|&offset| offset != 0)?;
    let content = match header.number(48 + 2 * word, 4)? {
        flags if flags & S_ATTR_PURE_INSTRUCTIONS != 0 => Content::Code { machine: machine?, address },
        flags if flags & SECTION_TYPE == S_CSTRING_LITERALS => Content::Text,
        _ => return None,
    };
    Some(Region::new(offset, len, content))
}

/// From offset 512 on, 256 bytes each of code, strings, constants, symbols and their names.
fn specimen(word: usize, endian: Endian, cpu: u64) -> Vec<u8> {
    let (magic, segment) = if word == 8 { (MH_MAGIC_64, LC_SEGMENT_64) } else { (MH_MAGIC, LC_SEGMENT) };
    let sections = [S_ATTR_PURE_INSTRUCTIONS, S_CSTRING_LITERALS, 0];
    let (commands, section_len) = (24 + word, 56 + 3 * word);
    let segment_len = 40 + 4 * word + section_len * sections.len();
    let mut file = vec![0; 512 + 5 * 256];
    let mut set = |base, fields: &[_]| set_fields(&mut file, base, endian, fields);
    set(0, &[(0, 4, magic as usize), (4, 4, cpu as usize), (16, 4, 3), (20, 4, segment_len + 32)]);
    set(commands, &[(0, 4, segment as usize), (4, 4, segment_len)]);
    for (index, flags) in sections.into_iter().enumerate() {
        let (at, offset) = (commands + 40 + 4 * word + section_len * index, 512 + 256 * index);
        set(at, &[(32, word, 0x1000 + offset), (32 + word, word, 256), (32 + 2 * word, 4, offset)]);
        set(at, &[(48 + 2 * word, 4, flags as usize)]);
    }
    let symbols =
        [(0, 4, LC_SYMTAB as usize), (4, 4, 24), (8, 4, 1280), (12, 4, 16), (16, 4, 1536), (20, 4, 256)];
    set(commands + segment_len, &symbols);
    // A command of no interest.
    set(commands + segment_len + 24, &[(4, 4, 8)]);
    file
}

/// Two slices, after a header of 128 bytes.
fn universal_specimen(word: usize) -> Vec<u8> {
    let (magic, entry_len) = if word == 8 { (FAT_MAGIC_64, 32) } else { (FAT_MAGIC, 20) };
    let mut file = vec![0; 128];
    set_fields(&mut file, 0, Endian::Big, &[(0, 4, magic as usize), (4, 4, 2)]);
    for (index, cpu) in [CPU_TYPE_X86_64, CPU_TYPE_ARM64].into_iter().enumerate() {
        let slice = specimen(8, Endian::Little, cpu);
        let place = [(8, word, file.len()), (8 + word, word, slice.len())];
        set_fields(&mut file, 8 + index * entry_len, Endian::Big, &place);
        file.extend(slice);
    }
    file
}

#[cfg(test)]
mod tests {
    use super::super::split;
    use super::*;

    const CODE: Content = Content::Code { machine: Machine::Arm64, address: 0x1200 };

    fn program() -> Vec<u8> {
        specimen(8, Endian::Little, CPU_TYPE_ARM64)
    }

    #[test]
    fn a_program_is_cut_at_its_sections_and_symbols() {
        let symbols = Table::MachSymbols64.content(Endian::Little, 1280);
        let parts = [CODE, Content::Text, Content::Unknown, symbols, Content::Text];
        assert_eq!(split(&MachO, &program()).unwrap()[1..], parts.map(|part| (256, part)));
    }

    #[test]
    fn a_program_cut_short_or_with_a_tail_keeps_the_sections_that_it_has() {
        let file = program();
        assert_eq!(split(&MachO, &file[..600]).unwrap(), [(512, Content::Unknown), (88, CODE)]);
        assert_eq!(split(&MachO, &[file, vec![1; 9]].concat()).unwrap().last(), Some(&(9, Content::Unknown)));
    }

    #[test]
    fn a_command_of_no_length_ends_the_list() {
        let mut file = program();
        file[36..40].fill(0);
        assert_eq!(split(&MachO, &file).unwrap(), [(1792, Content::Unknown)]);
    }

    #[test]
    fn a_universal_file_nests_its_slices_and_a_java_class_is_not_one() {
        let expected = [(128, Content::Unknown), (1792, Content::Nested), (1792, Content::Nested)];
        for word in [4, 8] {
            assert_eq!(split(&MachO, &universal_specimen(word)).unwrap(), expected);
        }
        assert_eq!(split(&MachO, &[&b"\xCA\xFE\xBA\xBE\0\0\0\x34"[..], &[1; 2000]].concat()), None);
    }
}
