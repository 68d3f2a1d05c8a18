//! PE programs and libraries, and the COFF objects that they are linked from.

use cinch_codec::{Content, Endian, Level, Machine, Region, Source, Splitter};

use super::{Header, set_fields, worthwhile};
use crate::linkage::Table;

/// Where the MS-DOS header keeps the offset of the signature.
const SIGNATURE_POINTER: usize = 0x3C;
const SIGNATURE: &[u8] = b"PE\0\0";
const FILE_HEADER_LEN: usize = 20;
const SECTION_HEADER_LEN: usize = 40;
const SYMBOL_LEN: usize = 18;

const MACHINE_I386: u64 = 0x14C;
const MACHINE_AMD64: u64 = 0x8664;
const MACHINE_ARM64: u64 = 0xAA64;

const PE32_PLUS: u64 = 0x20B;
const RUNTIME_DIRECTORY: usize = 14;

const SCN_MEM_EXECUTE: u64 = 0x2000_0000;

/// The splitter.
pub struct Pe;

impl Splitter for Pe {
    fn name(&self) -> &'static str {
        "pe"
    }

    fn lowest_level(&self) -> Level {
        Level::Seekable
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let head = Header::little(source.head());
        let is_image = head.bytes.starts_with(b"MZ");
        let start = if is_image {
            let signature = head.size(SIGNATURE_POINTER, 4)?;
            head.bytes.get(signature..)?.starts_with(SIGNATURE).then_some(signature + SIGNATURE.len())?
        } else {
            0
        };
        let machine = match head.number(start, 2)? {
            MACHINE_I386 => Machine::X86,
            MACHINE_AMD64 => Machine::X64,
            MACHINE_ARM64 => Machine::Arm64,
            _ => return None,
        };
        let (count, optional_len) = (head.size(start + 2, 2)?, head.size(start + 16, 2)?);
        let names = names(source, head.size(start + 8, 4)?, head.size(start + 12, 4)?);
        // An object has no signature, but it ends with the names of its symbols.
        if !is_image && (optional_len != 0 || names.as_ref()?.range.end != source.len()) {
            return None;
        }
        // What .NET calls code is metadata and bytecode.
        if is_image && is_managed(head, start + FILE_HEADER_LEN) == Some(true) {
            return Some(Vec::new());
        }
        let headers = source.read(start + FILE_HEADER_LEN + optional_len, count * SECTION_HEADER_LEN);
        let region = |bytes| section(Header::little(bytes), machine, is_image);
        Some(worthwhile(headers.chunks(SECTION_HEADER_LEN).filter_map(region).chain(names).collect()))
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        let [x64, arm64, x86] =
            [MACHINE_AMD64, MACHINE_ARM64, MACHINE_I386].map(|machine| specimen(machine, true));
        vec![x64, arm64, managed(x86), specimen(MACHINE_I386, false)]
    }
}

/// Whether the optional header at `start` points to a header for the .NET runtime.
fn is_managed(head: Header, start: usize) -> Option<bool> {
    let directories = start + if head.number(start, 2)? == PE32_PLUS { 112 } else { 96 };
    let is_listed = head.size(directories - 4, 4)? > RUNTIME_DIRECTORY;
    Some(is_listed && head.number(directories + 8 * RUNTIME_DIRECTORY, 4)? != 0)
}

fn section(header: Header, machine: Machine, is_image: bool) -> Option<Region> {
    let (stored_len, offset) = (header.size(16, 4)?, header.size(20, 4).filter(|&offset| offset != 0)?);
    // An image pads its sections in the file. An object's have no addresses yet, so their offsets serve.
    let (len, address) = if is_image {
        (stored_len.min(header.size(8, 4)?), header.number(12, 4)?)
    } else {
        (stored_len, offset as u64)
    };
    let table = match (header.name(0, 8), machine) {
        _ if header.number(36, 4)? & SCN_MEM_EXECUTE != 0 => {
            return Some(Region::new(offset, len, Content::Code { machine, address }));
        }
        _ if !is_image => return None,
        (b".pdata", Machine::X64) => Table::Functions64,
        (b".pdata", Machine::Arm64) => Table::FunctionsArm64,
        (b".reloc", _) => Table::BaseRelocations,
        (b".eh_fram", _) => Table::Frames,
        _ => return None,
    };
    Some(Region::new(offset, len, table.content(Endian::Little, address)))
}

/// The string table, which follows the symbols and starts with its own length.
fn names(source: &Source, symbols: usize, count: usize) -> Option<Region> {
    let offset = count.checked_mul(SYMBOL_LEN)?.checked_add(symbols).filter(|_| symbols != 0)?;
    Some(Region::new(offset, Header::little(&source.read(offset, 4)).size(0, 4)?, Content::Text))
}

/// From offset 512 on, five sections of 300 bytes padded to 512 and loaded a page apart, then 256 bytes of names.
fn specimen(machine: u64, is_image: bool) -> Vec<u8> {
    let sections = [(".text", SCN_MEM_EXECUTE), (".rdata", 0), (".pdata", 0), (".reloc", 0), (".eh_fram", 0)];
    let names = 512 * (1 + sections.len());
    let mut file = vec![0; names + 256];
    let (start, optional_len) = if is_image { (68, 240) } else { (0, 0) };
    if is_image {
        file[..2].copy_from_slice(b"MZ");
        file[SIGNATURE_POINTER] = 64;
        file[64..start].copy_from_slice(SIGNATURE);
    }
    let header = [(0, 2, machine as usize), (2, 2, sections.len()), (8, 4, names), (16, 2, optional_len)];
    set_fields(&mut file, start, Endian::Little, &header);
    set_fields(&mut file, names, Endian::Little, &[(0, 4, 256)]);
    for (number, (name, flags)) in (1..).zip(sections) {
        let at = start + FILE_HEADER_LEN + optional_len + SECTION_HEADER_LEN * (number - 1);
        file[at..][..name.len()].copy_from_slice(name.as_bytes());
        let fields = [
            (8, 4, 300),
            (12, 4, 0x1000 * number),
            (16, 4, 512),
            (20, 4, 512 * number),
            (36, 4, flags as usize),
        ];
        set_fields(&mut file, at, Endian::Little, &fields);
    }
    file
}

/// Gives a 32-bit image a header for the .NET runtime.
fn managed(mut image: Vec<u8>) -> Vec<u8> {
    let (magic, directory_count, runtime) = ((0, 2, 0x10B), (92, 4, 16), (208, 4, 0x2008));
    set_fields(&mut image, 88, Endian::Little, &[magic, directory_count, runtime]);
    image
}

#[cfg(test)]
mod tests {
    use super::super::split;
    use super::*;

    #[test]
    fn an_image_is_cut_at_its_sections_without_their_padding() {
        let expected = [
            (512, Content::Unknown),
            (300, Content::Code { machine: Machine::X64, address: 0x1000 }),
            (724, Content::Unknown),
            (300, Table::Functions64.content(Endian::Little, 0x3000)),
            (212, Content::Unknown),
            (300, Table::BaseRelocations.content(Endian::Little, 0x4000)),
            (212, Content::Unknown),
            (300, Table::Frames.content(Endian::Little, 0x5000)),
            (212, Content::Unknown),
            (256, Content::Text),
        ];
        assert_eq!(split(&Pe, &specimen(MACHINE_AMD64, true)).unwrap(), expected);
    }

    #[test]
    fn an_image_cut_short_or_with_a_tail_keeps_the_sections_that_it_has() {
        let file = specimen(MACHINE_AMD64, true);
        let code = Content::Code { machine: Machine::X64, address: 0x1000 };
        assert_eq!(split(&Pe, &file[..600]).unwrap(), [(512, Content::Unknown), (88, code)]);
        assert_eq!(split(&Pe, &[file, vec![1; 9]].concat()).unwrap().last(), Some(&(9, Content::Unknown)));
    }

    #[test]
    fn a_dotnet_assembly_has_no_machine_code() {
        let file = managed(specimen(MACHINE_I386, true));
        assert_eq!(split(&Pe, &file).unwrap(), [(file.len(), Content::Unknown)]);
    }

    #[test]
    fn a_false_pointer_to_the_signature_is_refused() {
        let mut file = specimen(MACHINE_AMD64, true);
        file[SIGNATURE_POINTER..][..4].fill(0xFF);
        assert_eq!(split(&Pe, &file), None);
    }

    #[test]
    fn an_object_is_known_only_if_its_names_end_the_file() {
        let file = specimen(MACHINE_I386, false);
        assert_eq!(
            split(&Pe, &file).unwrap()[1],
            (512, Content::Code { machine: Machine::X86, address: 512 })
        );
        assert_eq!(split(&Pe, &[file, vec![0]].concat()), None);
    }
}
