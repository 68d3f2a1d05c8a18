//! Puts right the checksums of other formats, which would otherwise turn away nearly every mutation.

use std::io;

use flate2::CrcWriter;
use flate2::bufread::GzDecoder;
use memchr::memmem;

const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1A\n";
const GZIP_SIGNATURE: &[u8] = b"\x1F\x8B\x08";
const TAR_BLOCK_LEN: usize = 512;
const TAR_CHECKSUM: std::ops::Range<usize> = 148..156;

/// Mends `input` if it is a tar, and the first PNG and the first gzip file that lie anywhere in it.
pub fn mend(input: &mut [u8]) {
    input.as_chunks_mut().0.iter_mut().for_each(mend_tar_header);
    if let Some(at) = memmem::find(input, PNG_SIGNATURE) {
        let mut chunks = &mut input[at + PNG_SIGNATURE.len()..];
        while mend_png_chunk(&mut chunks).is_some() {}
    }
    if let Some(at) = memmem::find(input, GZIP_SIGNATURE) {
        let mut members = &mut input[at..];
        while mend_gzip_member(&mut members).is_some() {}
    }
}

/// An old header has no signature, so any block that has the digits of a checksum is taken for one.
fn mend_tar_header(block: &mut [u8; TAR_BLOCK_LEN]) {
    if block[TAR_CHECKSUM][..6].iter().all(u8::is_ascii_digit) {
        block[TAR_CHECKSUM].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[TAR_CHECKSUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
    }
}

/// Mends the first of `chunks`, and takes it off.
fn mend_png_chunk(chunks: &mut &mut [u8]) -> Option<()> {
    let len = u32::from_be_bytes(*chunks.split_off_mut(..4)?.first_chunk()?);
    let crc = crc32fast::hash(chunks.split_off_mut(..len as usize + b"IDAT".len())?);
    chunks.split_off_mut(..4).map(|stated| stated.copy_from_slice(&crc.to_be_bytes()))
}

/// Mends the first of `members`, and takes it off.
fn mend_gzip_member(members: &mut &mut [u8]) -> Option<()> {
    let mut unread = &**members;
    // Making the decoder reads the header. What follows is inflated apart, so that no trailer is checked.
    GzDecoder::new(&mut unread).header()?;
    let mut content = CrcWriter::new(io::sink());
    io::copy(&mut flate2::bufread::DeflateDecoder::new(&mut unread), &mut content).ok()?;
    members.split_off_mut(..members.len() - unread.len())?;
    let trailer = [content.crc().sum(), content.crc().amount()].map(u32::to_le_bytes);
    members.split_off_mut(..8).map(|stated| stated.copy_from_slice(trailer.as_flattened()))
}
