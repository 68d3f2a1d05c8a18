//! What follows a complete member: another, padding, or bytes that are no part of the stream, such as a signature.

use std::io::{self, BufRead};

use cinch_tree::{Compression, Error, Result};

use super::signature::{MAGICS, SIGNATURE_LEN, continues, starting};
use crate::failure::cut_short;
use crate::lookahead::Lookahead;

/// How far junk is searched for a sign that the stream goes on. Further, and chance would too often give one.
const SEARCH_LEN: usize = 64 << 10;

pub enum Sequel {
    Nothing,
    Member,
    /// So many bytes, which have been read to their end.
    Junk(u64),
}

/// Skips the zeros that tape drives need between and after members, and returns whether anything follows.
pub fn skip_padding(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let available = input.fill_buf()?;
        match available.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!available.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}

/// What comes next in `input`, after any padding. It fails if that looks like what is left of a member.
pub fn sequel(input: &mut Lookahead<impl BufRead>, compression: Compression) -> io::Result<Sequel> {
    if !skip_padding(input)? {
        return Ok(Sequel::Nothing);
    }
    if continues(compression, input.peek(SIGNATURE_LEN)?) {
        return Ok(Sequel::Member);
    }
    let junk = input.peek(SEARCH_LEN)?;
    match MAGICS.into_iter().find(|&(of, _)| of == compression).map(|(_, magic)| magic) {
        Some(magic) if magic.starts_with(junk) => Err(cut_short().into()),
        Some(magic) if starts_like(junk, magic) || memchr::memmem::find(junk, magic).is_some() => {
            Err(Error::damaged(format_args!("one of its {} streams has a bad header", compression.name()))
                .into())
        }
        _ => io::copy(input, &mut io::sink()).map(Sequel::Junk),
    }
}

/// What is said of `len` bytes of junk after the end of a `format`.
pub fn ignored_tail(len: u64, format: &str) -> String {
    let bytes = if len == 1 { "1 byte".to_owned() } else { format!("{len} bytes") };
    format!("ignored {bytes} after the end of the {format} data")
}

/// Fails if `head` looks like the damaged start of a stream in any compression.
pub fn refuse_damaged_start(head: &[u8]) -> Result<()> {
    if starting(head).is_none() && MAGICS.iter().any(|(_, magic)| starts_like(head, magic)) {
        return Err(Error::damaged("a later part of it has a bad header"));
    }
    Ok(())
}

/// Whether `junk` starts with `magic` but for one byte, or is cut short in it. A first byte that became zero has gone
/// by as padding.
fn starts_like(junk: &[u8], magic: &[u8]) -> bool {
    let matching = junk.iter().zip(magic).filter(|(found, expected)| found == expected).count();
    matching + 1 >= magic.len() || junk.starts_with(&magic[1..]) || magic.starts_with(junk)
}
