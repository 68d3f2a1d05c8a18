//! Telling formats apart by content.
//!
//! What a file starts with decides, so an archive inside another is never taken for the outer one. Only
//! when the start says nothing are the other signs weighed, the surest first.

mod unread;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use byteorder::{BE, ByteOrder, LE};
use cinch_tree::{Compression, Error, ErrorKind, Format, ReadAt, Result};

use crate::failure::unsupported;
use crate::sequence::Payload;
use crate::source::Source;
use crate::{compression, sevenz, tar, zip};

pub use unread::unread_format;

/// How far in an archive is looked for. bzip2 gives nothing until it has a whole block, of up to 900 kB.
pub const HEAD_LEN: usize = 1 << 20;
/// Memory for looking inside a compressed stream. Only the pages that its start touches are ever used,
/// though a fuzzer would count them all.
const PEEK_MEMORY: usize = if cfg!(fuzzing) { 64 << 20 } else { 2 << 30 };

/// Enough of a cpio for its first header and any usual name, and of a tar for its first header.
const FIRST_MEMBER_LEN: usize = 4 << 10;
/// Room for the skippable frames and headers before LZ4's first bytes of content.
const LZ4_SLACK: usize = 32 << 10;

pub const AR_SIGNATURE: &[u8] = b"!<arch>\n";
/// Formats that are told by a mark alone, each with where that is.
const MARKED: [(usize, &[u8], Format); 6] = [
    (0, b"\xED\xAB\xEE\xDB", Format::Rpm),
    (0, b"MSCF\0\0\0\0", Format::Cab),
    (0x8001, b"CD001", Format::Iso),
    // One whose first header is sound has been found by then.
    (0, b"070701", Format::Cpio(None)),
    (0, b"070702", Format::Cpio(None)),
    (0, b"070707", Format::Cpio(None)),
];

/// The format of an archive that starts with `head`, if it is one that can be read from a pipe as it comes.
pub fn streamable(head: &[u8], name: &Path) -> Option<Format> {
    by_start(head, name).filter(|&format| Payload::of_whole(format).is_some())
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
        Some(Format::Lone(_)) | None if unread::is_dmg(source)? => Format::Unsupported("DMG"),
        Some(format) => format,
        None if zip::is_at_end(source) => Format::Zip,
        None if is_cinch()? => return Ok(Format::Cinch),
        None if tar::has_magic(&head) => Format::Tar(None),
        None if zip::is_near_end(source) => Format::Zip,
        None if sevenz::find_start(&head).is_some() => Format::SevenZ,
        #[cfg(feature = "cab")]
        None if crate::cab::is_self_extracting(&head) => Format::Cab,
        None if unread::is_named_brotli(name) => Format::Unsupported("Brotli"),
        None => return Err(Error::new(ErrorKind::NotAnArchive, "not an archive")),
    };
    Ok(format)
}

/// The format that `head` alone shows, with no name or end to go by.
pub fn marked_format(head: &[u8]) -> Option<Format> {
    by_start(head, Path::new("")).or_else(|| by_mark(head))
}

/// The format whose mark `head` has.
fn by_mark(head: &[u8]) -> Option<Format> {
    // A damaged tar starts with a member's name, which may be anything.
    if tar::has_magic(head) {
        return None;
    }
    let marked = MARKED.into_iter().find(|&(at, mark, _)| has_mark(head, at, mark));
    marked.map(|(.., format)| format).or_else(|| unread_format(head).map(Format::Unsupported))
}

fn has_mark(head: &[u8], at: usize, mark: &[u8]) -> bool {
    head.get(at..).is_some_and(|rest| rest.starts_with(mark))
}

fn by_start(head: &[u8], name: &Path) -> Option<Format> {
    let promised = Format::promised_by(name);
    if is_tar(head, promised) {
        Some(Format::Tar(None))
    } else if zip::is_start(head) {
        Some(Format::Zip)
    } else if head.starts_with(sevenz::SIGNATURE) {
        Some(Format::SevenZ)
    } else if is_cpio(head) {
        Some(Format::Cpio(None))
    } else if let Some(members) = head.strip_prefix(AR_SIGNATURE) {
        Some(if is_deb(members) { Format::Deb } else { Format::Ar })
    } else {
        by_content(compression::starting(head)?, head, promised)
    }
}

/// The format of a stream in this `compression`, by what it holds.
fn by_content(compression: Compression, head: &[u8], promised: Option<Format>) -> Option<Format> {
    let (start, has_failed) = decoded_start(compression, head, FIRST_MEMBER_LEN);
    let is_unreadable = has_failed && start.len() < tar::BLOCK_LEN;
    let is_tar_further_on = || {
        let (start, has_failed) = decoded_start(compression, head, HEAD_LEN);
        has_failed || is_tar(&start, promised) || tar::has_magic(&start)
    };
    // A damaged stream may give nothing. Then the name is all there is.
    match promised {
        _ if tar::is_header(&start) => Some(Format::Tar(Some(compression))),
        _ if is_cpio(&start) => Some(Format::Cpio(Some(compression))),
        Some(Format::Tar(_)) if is_tar_further_on() => Some(Format::Tar(Some(compression))),
        Some(Format::Cpio(_)) if is_unreadable => Some(Format::Cpio(Some(compression))),
        Some(Format::Lone(_)) => Some(Format::Lone(compression)),
        // Much that is not `.lzma` could be, but few tools write any other properties than these.
        _ if compression == Compression::Lzma && !head.starts_with(b"\x5D\0") => None,
        _ => Some(Format::Lone(compression)),
    }
}

/// Up to `len` bytes out of the stream that starts with `head`, and whether it fails before giving them all.
pub fn decoded_start(compression: Compression, head: &[u8], len: usize) -> (Vec<u8>, bool) {
    // LZ4 decodes all that there is of a block at once.
    let head = if compression == Compression::Lz4 { &head[..head.len().min(len + LZ4_SLACK)] } else { head };
    let mut start = Vec::new();
    let outcome =
        compression::decoder(compression, head, PEEK_MEMORY).take(len as u64).read_to_end(&mut start);
    (start, outcome.is_err())
}

/// An empty tar is only zeros, so that takes its name too.
fn is_tar(start: &[u8], promised: Option<Format>) -> bool {
    tar::is_header(start) || (matches!(promised, Some(Format::Tar(_))) && tar::is_empty(start))
}

/// Whether `start` is a cpio's header and a name. Its magic number alone could start a file of figures.
fn is_cpio(start: &[u8]) -> bool {
    let name_len = |header_len: usize| memchr::memchr(0, start.get(header_len..)?);
    let is_ascii =
        |digits: usize| name_len(digits).is_some() && start[..digits].iter().all(u8::is_ascii_hexdigit);
    let is_binary =
        |read: fn(&[u8]) -> u16| name_len(26).is_some_and(|len| len + 1 == read(&start[20..]).into());
    match start.first_chunk() {
        Some(b"070701" | b"070702") => is_ascii(110),
        Some(b"070707") => is_ascii(76),
        Some(b"070727") => is_ascii(30),
        Some([0xC7, 0x71, ..]) => is_binary(LE::read_u16),
        Some([0x71, 0xC7, ..]) => is_binary(BE::read_u16),
        _ => false,
    }
}

/// Whether the first of an ar's `members` is a Debian package's. BSD's ar may put its name after the header.
fn is_deb(members: &[u8]) -> bool {
    let name_at = if members.starts_with(b"#1/") { 60 } else { 0 };
    has_mark(members, name_at, b"debian-binary")
}

/// For a format whose cargo feature is off.
pub fn left_out(format: impl std::fmt::Display) -> Error {
    unsupported(format_args!("this build leaves out the {format} format"))
}
