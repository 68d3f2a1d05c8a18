//! Members out of a stream, one after another.

use std::io::BufReader;
use std::sync::Arc;

use cinch_tree::{EntryKind, Error, Owner, Result, escape};

use super::header::{self, ASCII_PREFIX, Header, Stat};
use super::links::Links;
use super::{Manifest, decoder};
use crate::compression::{ignored_tail, refuse_damaged_start, starting};
use crate::failure::{cut_short, unsupported};
use crate::member::{DIRECTORY, FIFO, MAX_TARGET_LEN, Member, REGULAR, SYMLINK, TYPE_BITS, relative};
use crate::recognise::unread_format;
use crate::sequence::{Reader, Sequence};
use crate::source::BUFFER_LEN;
use crate::tar::until_nul;
use crate::{NameEncoding, time};

const TRAILER: &[u8] = b"TRAILER!!!";
const CHAR_DEVICE: u32 = 0o020000;
const BLOCK_DEVICE: u32 = 0o060000;
const SOCKET: u32 = 0o140000;
/// How much is looked through at a time, for the end of padding or of damage.
const WINDOW_LEN: usize = 4 << 10;

pub struct Parser<'a> {
    reader: Reader<'a>,
    name_encoding: Option<NameEncoding>,
    manifest: Option<&'a dyn Manifest>,
    links: Links,
    /// The last member's owner, which the next one mostly shares.
    owner: Arc<Owner>,
    /// Where in the stream the next header is.
    next_header: u64,
    is_after_trailer: bool,
    /// Whether members of this archive may have been lost.
    has_gaps: bool,
}

impl<'a> Sequence<'a> for Parser<'a> {
    fn next(&mut self) -> Result<Option<Member>> {
        let next = self.advance();
        if next.is_err() {
            self.abandon_links()?;
        }
        next
    }

    fn reader(&mut self) -> &mut Reader<'a> {
        &mut self.reader
    }
}

impl<'a> Parser<'a> {
    pub fn new(
        reader: Reader<'a>,
        name_encoding: Option<NameEncoding>,
        manifest: Option<&'a dyn Manifest>,
    ) -> Self {
        Self {
            links: Links::new(&reader.job),
            reader,
            name_encoding,
            manifest,
            owner: Arc::default(),
            next_header: 0,
            is_after_trailer: false,
            has_gaps: false,
        }
    }

    fn advance(&mut self) -> Result<Option<Member>> {
        self.reader.start(0);
        loop {
            if let Some(link) = self.links.ready.pop_front() {
                return Ok(Some(link));
            }
            let Some((header, name)) = self.header()? else { return Ok(None) };
            self.is_after_trailer = name == TRAILER;
            if self.is_after_trailer {
                if std::mem::take(&mut self.has_gaps) {
                    self.abandon_links()?;
                }
                self.links.finish();
            } else if let Some(member) = self.member(&header, name)?
                && let Some(member) = self.links.take(member, &header)?
            {
                if member.entry.kind == EntryKind::File {
                    self.reader.start(header.stat.size);
                    self.reader.sum = header.sum;
                }
                return Ok(Some(member));
            }
        }
    }

    fn abandon_links(&mut self) -> Result<()> {
        let lost = || Error::damaged("it is a hard link whose content was not found");
        self.links.abandon().iter().try_for_each(|name| self.reader.fault(lost().about(&name.entry.path)))
    }

    /// The next header and its name, with the stream at its data. `None` comes only after a trailer.
    fn header(&mut self) -> Result<Option<(Header, Vec<u8>)>> {
        self.reader.job.check()?;
        self.reader.stream.skip_to(self.next_header)?;
        if self.is_after_trailer && !self.find_next_archive()? {
            return Ok(None);
        }
        let (header, listed_name) = match self.peek_header()? {
            Some(found) => found,
            None if let Some(found) = self.skip_junk()? => found,
            None => return Ok(None),
        };
        let start = self.reader.offset();
        self.next_header = start.saturating_add(header.member_len());
        self.reader.description_allowance().spend(header.name_len)?;
        self.reader.stream.skip_to(start + header.len)?;
        let stored_name = self.reader.read_field(header.name_len)?;
        self.reader.stream.skip_to(start + header.data_offset())?;
        Ok(Some((header, listed_name.unwrap_or(until_nul(&stored_name)).to_vec())))
    }

    /// The header that comes next, if one does, and its name if the manifest has that.
    fn peek_header(&mut self) -> Result<Option<Found<'a>>> {
        let bytes = self.reader.stream.peek(header::MAX_LEN)?;
        let listed = || self.manifest?.file(Header::stripped_number(bytes)?);
        Ok(match listed() {
            Some((name, stat)) => Some((Header::stripped(stat), Some(name))),
            None => Header::parse(bytes).map(|header| (header, None)),
        })
    }

    /// Skips the padding after a trailer, and returns whether anything follows.
    fn find_next_archive(&mut self) -> Result<bool> {
        if !self.reader.skip_padding(|byte| byte == 0)? {
            return Ok(false);
        }
        let stream = &mut self.reader.stream;
        let is_verbatim = stream.is_verbatim();
        let head = stream.peek(header::MAX_LEN)?;
        if Header::parse(head).is_some() {
            return Ok(true);
        } else if let Some(format) = unread_format(head) {
            return Err(unsupported(format_args!("the rest of it is in the {format} format")));
        }
        refuse_damaged_start(head)?;
        let Some(compression) = starting(head) else { return Ok(true) };
        if !is_verbatim {
            return Err(unsupported("a compressed archive inside another"));
        }
        let memory = self.reader.job.memory();
        stream.decode_rest(|rest| {
            Box::new(BufReader::with_capacity(BUFFER_LEN, decoder(Some(compression), rest, memory)))
        });
        self.find_next_archive()
    }

    /// Goes on to the next header in ASCII, as two bytes are too weak a sign of a binary one. With none, what was
    /// skipped is harmless only after a trailer.
    fn skip_junk(&mut self) -> Result<Option<Found<'a>>> {
        let start = self.reader.offset();
        let is_cut_header = self.reader.stream.peek(header::MAX_LEN)?.len() < header::MAX_LEN;
        let found = self.search()?;
        let end = self.reader.offset();
        let lost = || Error::damaged(format_args!("bytes {start} to {} of the cpio hold no header", end - 1));
        match found {
            Some(_) => {
                self.has_gaps = true;
                self.reader.fault(lost())?;
            }
            None if self.is_after_trailer => self.reader.job.notice(ignored_tail(end - start, "cpio")),
            None if is_cut_header => return Err(cut_short()),
            None => return Err(lost()),
        }
        Ok(found)
    }

    fn search(&mut self) -> Result<Option<Found<'a>>> {
        loop {
            self.reader.job.check()?;
            let offset = self.reader.offset();
            let window = self.reader.stream.peek(WINDOW_LEN)?;
            let is_last = window.len() < WINDOW_LEN;
            // A header that the window's end cuts is looked at again.
            let searched_len = if is_last { window.len() } else { WINDOW_LEN - header::MAX_LEN };
            let is_header = |&at: &usize| {
                let bytes = &window[at..];
                let is_listed = || self.manifest?.file(Header::stripped_number(bytes)?);
                bytes.starts_with(ASCII_PREFIX) && (Header::parse(bytes).is_some() || is_listed().is_some())
            };
            let found = memchr::memchr_iter(ASCII_PREFIX[0], &window[..searched_len]).find(is_header);
            self.reader.stream.skip_to(offset + found.unwrap_or(searched_len) as u64)?;
            if found.is_some() || is_last {
                return self.peek_header();
            }
        }
    }

    /// `None` for what cannot be an entry.
    fn member(&mut self, header: &Header, name: Vec<u8>) -> Result<Option<Member>> {
        let stat = &header.stat;
        let name = self.decoded(name);
        let (major, minor) = stat.special;
        let kind = match stat.mode & TYPE_BITS {
            REGULAR => Ok(EntryKind::File),
            DIRECTORY => Ok(EntryKind::Directory),
            SYMLINK if stat.size >= MAX_TARGET_LEN => Err(Error::damaged("its target is too long")),
            SYMLINK => {
                let target = until_nul(&self.reader.read_field(stat.size)?).to_vec();
                Ok(EntryKind::Symlink(self.decoded(target).into()))
            }
            FIFO => Ok(EntryKind::Fifo),
            CHAR_DEVICE => Ok(EntryKind::CharDevice(major, minor)),
            BLOCK_DEVICE => Ok(EntryKind::BlockDevice(major, minor)),
            SOCKET => {
                self.reader.job.notice(format!("{}: skipped, as it is a socket", escape(&relative(&name))));
                return Ok(None);
            }
            other => Err(unsupported(format_args!("a cpio member of type {other:06o}"))),
        };
        match kind {
            Ok(kind) => Ok(Some(self.described(Member::new(&name, kind), stat))),
            Err(error) => {
                self.has_gaps = true;
                self.reader.fault(error.about(&relative(&name))).map(|()| None)
            }
        }
    }

    fn described(&mut self, mut member: Member, stat: &Stat) -> Member {
        if (self.owner.uid, self.owner.gid) != (stat.uid, stat.gid) {
            self.owner = Arc::new(Owner { uid: stat.uid, gid: stat.gid, ..Owner::default() });
        }
        let entry = &mut member.entry;
        let listed_owner = self.manifest.and_then(|manifest| manifest.owner(&entry.path));
        entry.owner = listed_owner.or_else(|| Some(Arc::clone(&self.owner)));
        entry.size = if entry.kind == EntryKind::File { stat.size } else { 0 };
        entry.mode = stat.mode & 0o7777;
        entry.modified = time::from_seconds(stat.modified as i64);
        member.has_mode = true;
        member
    }

    fn decoded(&self, name: Vec<u8>) -> Vec<u8> {
        self.name_encoding.and_then(|encoding| encoding.decode(&name)).unwrap_or(name)
    }
}

/// A header, and its name if that does not follow it.
type Found<'a> = (Header, Option<&'a [u8]>);
