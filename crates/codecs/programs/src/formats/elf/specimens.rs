//! Small ELF files.

use cinch_codec::Endian;

use super::*;
use crate::formats::set_fields;

/// Bytes in each section.
const LEN: usize = 288;

/// A library with one segment and, from offset 1024 on, sections of 288 bytes that are loaded 0x1000 higher.
pub fn library(word: usize, endian: Endian, machine: u64) -> Vec<u8> {
    let sections = [
        (".shstrtab", SHT_STRTAB, 0),
        (".text", 1, SHF_EXECINSTR),
        (".dynsym", SHT_DYNSYM, 0),
        (".rela.dyn", SHT_RELA, 0),
        (".rodata", 1, 0),
        (".eh_frame_hdr", 1, 0),
        (".eh_frame", 1, 0),
        (".data.rel.ro", 1, 0),
        (".rel.dyn", SHT_REL, 0),
        (".init", 1, SHF_EXECINSTR),
        (".fini", 1, SHF_EXECINSTR),
    ];
    with_sections(word, endian, machine, &sections)
}

/// A file of sections that say they are compressed: with zlib, with zstd, and in the older way.
pub fn debug_file(word: usize, endian: Endian) -> Vec<u8> {
    let sections = [
        (".shstrtab", SHT_STRTAB, 0),
        (".debug_info", 1, SHF_COMPRESSED),
        (".debug_line", 1, SHF_COMPRESSED),
        (".zdebug_str", 1, 0),
    ];
    let mut file = with_sections(word, endian, EM_X86_64, &sections);
    set_fields(&mut file, 1024, endian, &[(LEN, 4, ELFCOMPRESS_ZLIB as usize), (2 * LEN, 4, 2)]);
    file[1024 + 3 * LEN..][..4].copy_from_slice(b"ZLIB");
    file
}

/// A file with `sections` of these names, types and flags.
fn with_sections(word: usize, endian: Endian, machine: u64, sections: &[(&str, u64, u64)]) -> Vec<u8> {
    let mut file = vec![0; 1024 + LEN * sections.len()];
    file[..6]
        .copy_from_slice(&[MAGIC, &[word as u8 / 4, if endian == Endian::Little { 1 } else { 2 }]].concat());
    let (segments, headers) = (64, 128);
    let identity = [(16, 2, ET_DYN as usize), (18, 2, machine as usize)];
    let tables = [(24 + word, word, segments), (24 + 2 * word, word, headers)];
    let counts = [(32 + 3 * word, 2, 1), (36 + 3 * word, 2, 1 + sections.len()), (38 + 3 * word, 2, 1)];
    set_fields(&mut file, 0, endian, &[&identity[..], &tables, &counts].concat());
    let code = [(word, word, 1024 + LEN), (2 * word, word, 0x1400 + LEN), (4 * word, word, LEN)];
    let kind = [(0, 4, PT_LOAD as usize), (if word == 8 { 4 } else { 24 }, 4, PF_X as usize)];
    set_fields(&mut file, segments, endian, &[&kind[..], &code].concat());
    for (index, &(name, kind, flags)) in sections.iter().enumerate() {
        let (offset, name_at) = (1024 + LEN * index, MAX_NAME_LEN * (index + 1));
        file[1024 + name_at..][..name.len()].copy_from_slice(name.as_bytes());
        let what = [(0, 4, name_at), (4, 4, kind as usize), (8, word, flags as usize)];
        let place =
            [(8 + word, word, 0x1000 + offset), (8 + 2 * word, word, offset), (8 + 3 * word, word, LEN)];
        set_fields(&mut file, headers + (16 + 6 * word) * (index + 1), endian, &[what, place].concat());
    }
    file
}
