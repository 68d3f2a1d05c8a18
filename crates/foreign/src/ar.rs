//! ar, as GNU, BSD and Microsoft write it.
//!
//! A member is a header of text and its data, padded to an even length. GNU and Microsoft keep long names in a member
//! of their own, and BSD before the data. Nothing marks the end.

use std::ops::Range;
use std::sync::Arc;

use cinch_tree::{EntryKind, Error, Owner, Result};

use crate::failure::{Allowance, cut_short};
use crate::member::Member;
use crate::recognise::AR_SIGNATURE;
use crate::sequence::{Reader, Sequence};
use crate::tar::until_nul;
use crate::{NameEncoding, time};

const HEADER_LEN: usize = 60;
const NAME: Range<usize> = 0..16;
const MTIME: Range<usize> = 16..28;
const UID: Range<usize> = 28..34;
const GID: Range<usize> = 34..40;
const MODE: Range<usize> = 40..48;
const SIZE: Range<usize> = 48..58;
const HEADER_END: &[u8] = b"`\n";
/// The table of long names may take this share of the memory limit.
const TABLE_SHARES: usize = 4;
/// A longer name in the table is damage: any number of members could have it, at no cost to the archive.
const MAX_NAME_LEN: usize = 4 << 10;

pub struct Parser<'a> {
    reader: Reader<'a>,
    name_encoding: Option<NameEncoding>,
    long_names: Vec<u8>,
    /// Where in the stream the last member ends.
    end: u64,
}

impl<'a> Sequence<'a> for Parser<'a> {
    fn next(&mut self) -> Result<Option<Member>> {
        while let Some(header) = self.header()? {
            let Some(name) = self.name(&header)? else { continue };
            let name = self.name_encoding.and_then(|encoding| encoding.decode(&name)).unwrap_or(name);
            let size = self.end - self.reader.offset();
            self.reader.start(size);
            return Ok(Some(member(&name, size, &header)));
        }
        Ok(None)
    }

    fn reader(&mut self) -> &mut Reader<'a> {
        &mut self.reader
    }
}

impl<'a> Parser<'a> {
    pub fn new(reader: Reader<'a>, name_encoding: Option<NameEncoding>) -> Self {
        Self { reader, name_encoding, long_names: Vec::new(), end: AR_SIGNATURE.len() as u64 }
    }

    /// The next header, unless only padding is left.
    fn header(&mut self) -> Result<Option<Vec<u8>>> {
        self.reader.job.check()?;
        self.reader.stream.skip_to(self.end)?;
        if !self.reader.skip_padding(|byte| matches!(byte, b'\n' | 0))? {
            return Ok(None);
        }
        let start = self.reader.offset();
        let header = self.reader.read_field(HEADER_LEN as u64)?;
        let is_in_place = start <= self.end.next_multiple_of(2);
        let Some(size) = number(&header[SIZE], 10).filter(|_| is_in_place && header.ends_with(HEADER_END))
        else {
            return Err(Error::damaged(format_args!("byte {} of the ar starts no header", self.end)));
        };
        self.end = self.reader.offset() + size;
        Ok(Some(header))
    }

    /// `None` for what is not a file: a table of symbols or of names.
    fn name(&mut self, header: &[u8]) -> Result<Option<Vec<u8>>> {
        let size = self.end - self.reader.offset();
        let name = match header[NAME].trim_ascii_end() {
            b"//" | b"ARFILENAMES/" => {
                Allowance::new("its list of names", self.reader.job.memory(), TABLE_SHARES).spend(size)?;
                self.long_names = self.reader.read_field(size)?;
                return Ok(None);
            }
            b"/" | b"/SYM64/" | [b'/', b'<', .., b'>', b'/'] => return Ok(None),
            [b'/', digits @ ..] if let Some(offset) = number(digits, 10) => match self.long_name(offset) {
                Some(name) => name.to_vec(),
                None => {
                    let lost = Error::damaged(format_args!(
                        "the member that ends at byte {} has lost its name",
                        self.end
                    ));
                    return self.reader.fault(lost).map(|()| None);
                }
            },
            [b'#', b'1', b'/', digits @ ..] if let Some(len) = number(digits, 10) => {
                self.reader.description_allowance().spend(len)?;
                if len > size {
                    return Err(cut_short());
                }
                until_nul(&self.reader.read_field(len)?).to_vec()
            }
            name => name.strip_suffix(b"/").unwrap_or(name).to_vec(),
        };
        let is_symbol_table =
            matches!(name.strip_prefix(b"__.SYMDEF"), Some(b"" | b" SORTED" | b"_64" | b"_64 SORTED"));
        Ok((!is_symbol_table).then_some(name))
    }

    /// GNU ends a name with `/` and a line feed, and Microsoft with a NUL.
    fn long_name(&self, offset: u64) -> Option<&[u8]> {
        let rest = self.long_names.get(usize::try_from(offset).ok()?..)?;
        let name = &rest[..memchr::memchr2(b'\n', 0, &rest[..rest.len().min(MAX_NAME_LEN)])?];
        Some(name.strip_suffix(b"/").unwrap_or(name))
    }
}

/// Tools leave blank the fields that they have no use for.
fn member(name: &[u8], size: u64, header: &[u8]) -> Member {
    let mut member = Member::new(name, EntryKind::File);
    member.entry.size = size;
    member.entry.modified = time::from_seconds(number(&header[MTIME], 10).unwrap_or(0) as i64);
    if let (Some(uid), Some(gid)) = (number(&header[UID], 10), number(&header[GID], 10)) {
        member.entry.owner = Some(Arc::new(Owner { uid: uid as u32, gid: gid as u32, ..Owner::default() }));
    }
    if let Some(mode @ 1..) = number(&header[MODE], 8) {
        member.entry.mode = mode as u32 & 0o7777;
        member.has_mode = true;
    }
    member
}

fn number(field: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(field.trim_ascii()).ok()?, radix).ok()
}
