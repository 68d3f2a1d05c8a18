//! Telling formats apart by content.
//!
//! What a file starts with decides, so an archive inside another is never taken for the outer one. Only
//! when the start says nothing are the other signs weighed, the surest first.

use std::path::Path;
use std::sync::Arc;

use cinch_tree::{Error, ErrorKind, Format, ReadAt, Result};
use memchr::memmem;

use crate::source::{Source, read_up_to};
use crate::{compression, sevenz, tar, zip};

/// How far in an archive is looked for. bzip2 gives nothing until it has a whole block, of up to 900 kB.
pub const HEAD_LEN: usize = 1 << 20;
/// Memory for looking inside a compressed stream. Only the pages that its start touches are ever used,
/// though a fuzzer would count them all.
const PEEK_MEMORY: usize = if cfg!(fuzzing) { 64 << 20 } else { 2 << 30 };

const RAR_SIGNATURE: &[u8] = b"Rar!\x1A\x07";
/// Formats that are told by a mark alone, each with where that is.
const MARKED: [(usize, &[u8], Format); 2] =
    [(0, b"MSCF\0\0\0\0", Format::Cab), (0x8001, b"CD001", Format::Iso)];
/// Formats that are named and not read, each with where its mark is.
const UNSUPPORTED: [(usize, &[u8], &str); 25] = [
    (0, RAR_SIGNATURE, "RAR"),
    (0, b"RE~^", "RAR"),
    (0, b"!<arch>\n", "ar"),
    (0, b"!<thin>\n", "ar"),
    (0, b"\xC7\x71", "cpio"),
    (0, b"\x71\xC7", "cpio"),
    (0, b"070701", "cpio"),
    (0, b"070702", "cpio"),
    (0, b"070707", "cpio"),
    (0, b"\xED\xAB\xEE\xDB", "RPM"),
    (0, b"xar!", "xar"),
    (0, b"hsqs", "SquashFS"),
    (0, b"MSWIM\0", "WIM"),
    (0, b"7kSt", "zpaq"),
    (0, b"LZIP", "lzip"),
    (0, b"\x04\x22\x4D\x18", "LZ4"),
    (0, b"\x89LZO\0", "lzop"),
    (0, b"\x5D\0\0", "lzma"),
    (0, b"\x60\xEA", "ARJ"),
    (0, b"\x02\x21\x4C\x18", "LZ4"),
    (2, b"-lh0-", "LHA"),
    (2, b"-lh6-", "LHA"),
    (2, b"-lh7-", "LHA"),
    (2, b"-lh5-", "LHA"),
    (0x8001, b"BEA01", "UDF"),
];

/// The format of an archive that starts with `head`, if it is one that can be read from a pipe as it comes.
pub fn streamable(head: &[u8], name: &Path) -> Option<Format> {
    by_start(head, name).filter(|format| matches!(format, Format::Tar(_)))
}

/// The format of `bytes`, which have this `name`. `is_cinch` looks for a cinch archive whose start is lost.
pub fn identify(bytes: Arc<dyn ReadAt>, name: &Path, is_cinch: impl Fn() -> Result<bool>) -> Result<Format> {
    let source = &Source::new(bytes)?;
    let read_head = |len| match source.read(0, len) {
        Err(error) if error.is_fatal() => Err(error),
        head => Ok(head.ok()),
    };
    // These two are told from a few bytes, which spares a server the rest.
    match read_head(tar::BLOCK_LEN)?.filter(|start| !tar::is_header(start)) {
        Some(start) if start.starts_with(&cinch_format::frame::SIGNATURE) => return Ok(Format::Cinch),
        Some(start) if zip::is_start(&start) => return Ok(Format::Zip),
        _ => {}
    }
    // cinch's reader gets round sectors that the disk cannot read, and says what an empty file is.
    let Some(head) = read_head(HEAD_LEN)? else { return Ok(Format::Cinch) };
    let format = match by_start(&head, name).or_else(|| by_mark(&head)) {
        Some(format) => format,
        None if zip::is_at_end(source) => Format::Zip,
        None if is_cinch()? => return Ok(Format::Cinch),
        None if tar::has_magic(&head) => Format::Tar(None),
        None if zip::is_near_end(source) => Format::Zip,
        None if sevenz::find_start(&head).is_some() => Format::SevenZ,
        #[cfg(feature = "cab")]
        None if crate::cab::is_self_extracting(&head) => Format::Cab,
        None => return Err(Error::new(ErrorKind::NotAnArchive, "not an archive")),
    };
    Ok(format)
}

/// The format whose mark `head` has.
fn by_mark(head: &[u8]) -> Option<Format> {
    // A damaged tar starts with a member's name, which may be anything.
    if tar::has_magic(head) {
        return None;
    }
    let is_marked = |at, mark| head.get(at..).is_some_and(|rest: &[u8]| rest.starts_with(mark));
    let unsupported = UNSUPPORTED.map(|(at, mark, name)| (at, mark, Format::Unsupported(name)));
    match MARKED.into_iter().chain(unsupported).find(|&(at, mark, _)| is_marked(at, mark)) {
        Some((.., format)) => Some(format),
        None if is_self_extracting_rar(head) => Some(Format::Unsupported("RAR")),
        None => None,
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

fn by_start(head: &[u8], name: &Path) -> Option<Format> {
    // An empty tar is only zeros, and a damaged stream may give nothing. Then the name is all there is.
    let is_named_tar = matches!(Format::promised_by(name), Some(Format::Tar(_)));
    let is_tar = |start: &[u8]| tar::is_header(start) || (is_named_tar && tar::is_empty(start));
    if is_tar(head) {
        return Some(Format::Tar(None));
    } else if zip::is_start(head) {
        return Some(Format::Zip);
    } else if head.starts_with(sevenz::SIGNATURE) {
        return Some(Format::SevenZ);
    }
    let compression = compression::starting(head)?;
    let peek = |len: usize| read_up_to(compression::decoder(compression, head, PEEK_MEMORY), len as u64);
    let holds_tar = match peek(tar::BLOCK_LEN) {
        Ok(start) if tar::is_header(&start) => true,
        Ok(_) => {
            is_named_tar && peek(HEAD_LEN).ok().is_none_or(|start| is_tar(&start) || tar::has_magic(&start))
        }
        Err(_) => is_named_tar,
    };
    Some(if holds_tar { Format::Tar(Some(compression)) } else { Format::Lone(compression) })
}

/// For a format whose cargo feature is off.
pub fn left_out(format: impl std::fmt::Display) -> Error {
    crate::failure::unsupported(format_args!("this build leaves out the {format} format"))
}
