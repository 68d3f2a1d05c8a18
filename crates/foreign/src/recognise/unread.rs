//! Formats that are named and not read.

use std::path::Path;

use cinch_tree::Result;
use memchr::memmem;

use crate::sevenz;
use crate::source::Source;

const RAR_SIGNATURE: &[u8] = b"Rar!\x1A\x07";
const DMG_TRAILER_LEN: u64 = 512;

/// Each with where its mark is.
const MARKS: &[(usize, &[u8], &str)] = &[
    // Archives
    (0, RAR_SIGNATURE, "RAR"),
    (0, b"RE~^", "RAR"),
    (0, b"xar!", "xar"),
    (0, b"WARC/", "WARC"),
    (0, b"\x60\xEA", "ARJ"),
    (7, b"**ACE**", "ACE"),
    (20, b"\xDC\xA7\xC4\xFD", "Zoo"),
    (0, b"ALZ\x01", "ALZ"),
    (0, b"EGGA", "EGG"),
    (0, b"ArC\x01", "FreeArc"),
    (0, b"7kSt", "zpaq"),
    (0, b"zPQ", "zpaq"),
    (0, b"SIT!", "StuffIt"),
    (0, b"StuffIt", "StuffIt"),
    (0, b"AA01", "Apple Archive"),
    (0, b"AEA1", "Apple Archive"),
    (0, b"ITSF", "CHM"),
    (0, b"#mtree", "mtree"),
    (0, b"!<thin>\n", "thin ar"),
    (0, b"<bigaf>\n", "AIX ar"),
    (0, b"<aiaff>\n", "AIX ar"),
    // Packages
    (0, b"0.939000\n", "pre-1995 deb"),
    (0, b"drpm", "delta RPM"),
    (0, b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "MSI or OLE"),
    (0, b"ISc(", "InstallShield"),
    (8, b"AI\x02", "AppImage"),
    // Images of disks and file systems
    (0, b"hsqs", "SquashFS"),
    (0, b"sqsh", "SquashFS"),
    (0, b"DWARFS", "DwarFS"),
    (0, b"\x45\x3D\xCD\x28", "cramfs"),
    (1024, b"\xE2\xE1\xF5\xE0", "EROFS"),
    (0, b"MSWIM\0", "WIM"),
    (0, b"WLPWM\0", "WIM"),
    (0, b"encrcdsa", "DMG"),
    (0, b"QFI\xFB", "qcow"),
    (0, b"KDMV", "VMDK"),
    (0, b"conectix", "VHD"),
    (0, b"vhdxfile", "VHDX"),
    (0x8001, b"BEA01", "UDF"),
    (0x8009, b"CDROM", "High Sierra"),
    (0, b"\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0", "raw CD image"),
    // Compressions and encodings
    (0, b"\x89LZO\0", "lzop"),
    (0, b"LRZI", "lrzip"),
    (0, b"BZ3v1", "bzip3"),
    (0, b"KANZ", "Kanzi"),
    (0, b"\xFF\x06\0\0sNaPpY", "Snappy"),
    (0, b"bvx2", "LZFSE"),
    (0, b"pbzx", "pbzx"),
    (0, b"SZDD\x88\xF0", "SZDD"),
    (0, b"begin 644 ", "uuencode"),
    (0, b"begin-base64 ", "uuencode"),
    (0, b"(This file must be converted with BinHex", "BinHex"),
];

/// The name of the format whose mark `head` has.
pub fn unread_format(head: &[u8]) -> Option<&'static str> {
    match MARKS.iter().find(|&&(at, mark, _)| super::has_mark(head, at, mark)) {
        Some(&(.., name)) => Some(name),
        None if matches!(head, [_, _, b'-', b'l', b'h' | b'z', _, b'-', ..]) => Some("LHA"),
        None => is_self_extracting_rar(head).then_some("RAR"),
    }
}

/// Brotli has no mark at all.
pub fn is_named_brotli(name: &Path) -> bool {
    name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("br"))
}

/// A DMG is marked only at its end. It may start as a bzip2 or xz file does.
pub fn is_dmg(source: &Source) -> Result<bool> {
    let Some(start) = source.len.checked_sub(DMG_TRAILER_LEN) else { return Ok(false) };
    match source.read(start, 8) {
        Err(error) if error.is_fatal() => Err(error),
        trailer => Ok(trailer.is_ok_and(|trailer| trailer == b"koly\0\0\0\x04")),
    }
}

/// Whether `head` is a program, and a RAR archive is the first to follow it.
fn is_self_extracting_rar(head: &[u8]) -> bool {
    if !head.starts_with(b"MZ") && !head.starts_with(b"\x7FELF") {
        return false;
    }
    // The program may hold the bare signature, so the type of the first header is looked at too.
    let starts_archive = |&at: &usize| {
        matches!(head[at + RAR_SIGNATURE.len()..], [0, _, _, 0x73, ..] | [1, 0, _, _, _, _, _, 1 | 4, ..])
    };
    let Some(start) = memmem::find_iter(head, RAR_SIGNATURE).find(starts_archive) else { return false };
    let program = &head[..start];
    sevenz::find_start(program).is_none() && memmem::find(program, b"PK\x03\x04").is_none()
}
