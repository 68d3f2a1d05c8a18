//! Members out of a stream, one after another.

use std::io::Read;
use std::sync::Arc;

use cinch_tree::{EntryKind, Error, Owner, Result, escape};

use super::gap::next_header;
use super::header::{self, BLOCK_LEN, Header, kind, until_nul};
use super::padding;
use super::pax::Records;
use super::sparse::Map;
use crate::failure::{Allowance, cut_short, is_lasting, unsupported};
use crate::member::{Member, dotted, relative};
use crate::sequence::{Reader, Sequence};
use crate::{NameEncoding, time};

pub struct Parser<'a> {
    reader: Reader<'a>,
    name_encoding: Option<NameEncoding>,
    globals: Records,
    /// The last member's owner, which the next one mostly shares.
    owner: Arc<Owner>,
    /// Where in the stream the next header is.
    next_header: u64,
    /// Whether members after the end marker are read too.
    ignore_zeros: bool,
    /// What has been said to be left out.
    left_out: Vec<&'static str>,
}

/// What the members before a header said about it.
#[derive(Default)]
struct Description {
    records: Records,
    long_name: Option<Vec<u8>>,
    long_link: Option<Vec<u8>>,
    /// Why the member is to be skipped.
    fault: Option<Error>,
    is_started: bool,
}

impl<'a> Sequence<'a> for Parser<'a> {
    fn next(&mut self) -> Result<Option<Member>> {
        let fresh = |parser: &Self| {
            let description = Description { records: parser.globals.clone(), ..Description::default() };
            (description, parser.reader.description_allowance())
        };
        let (mut description, mut allowance) = fresh(self);
        loop {
            let expected_at = self.next_header;
            self.reader.stream.skip_to(expected_at)?;
            let Some(header) = next_header(&mut self.reader, self.ignore_zeros)? else {
                let is_cut = description.is_started && self.reader.lacks_end_marker;
                return if is_cut { Err(cut_short()) } else { Ok(None) };
            };
            self.next_header = self.reader.offset();
            if self.next_header != expected_at + BLOCK_LEN as u64 {
                (description, allowance) = fresh(self);
            }
            let outcome = match header.kind() {
                kind::PAX
                | kind::SOLARIS_PAX
                | kind::PAX_GLOBAL
                | kind::GNU_LONG_NAME
                | kind::GNU_LONG_LINK => {
                    self.describe(&header, &mut description, &mut allowance)?;
                    continue;
                }
                kind::SOLARIS_ACL => {
                    self.claim(header.number(header::SIZE)?)?;
                    self.leave_out("Solaris ACLs", &header.name());
                    continue;
                }
                _ => self.member(&header, description, &mut allowance),
            };
            match outcome {
                Ok(Some(member)) => return Ok(Some(member)),
                Ok(None) => {}
                Err(error) if !is_lasting(&error) => return Err(error),
                Err(error) => self.reader.fault(error)?,
            }
            (description, allowance) = fresh(self);
        }
    }

    fn reader(&mut self) -> &mut Reader<'a> {
        &mut self.reader
    }
}

impl<'a> Parser<'a> {
    pub fn new(reader: Reader<'a>, name_encoding: Option<NameEncoding>, ignore_zeros: bool) -> Self {
        Self {
            reader,
            name_encoding,
            globals: Records::default(),
            owner: Arc::default(),
            next_header: 0,
            ignore_zeros,
            left_out: Vec::new(),
        }
    }

    /// Says, the first time, that `what` the member called `name` has is not read.
    fn leave_out(&mut self, what: &'static str, name: &[u8]) {
        if !self.left_out.contains(&what) {
            self.left_out.push(what);
            let path = relative(name);
            self.reader.job.notice(format!("{what}, such as those of '{}', are left out", escape(&path)));
        }
    }

    /// Takes in a member that describes the next.
    fn describe(
        &mut self,
        header: &Header,
        about: &mut Description,
        allowance: &mut Allowance,
    ) -> Result<()> {
        let len = header.number(header::SIZE)?;
        allowance.spend(self.claim(len)? + BLOCK_LEN as u64)?;
        let data = self.reader.read_field(len)?;
        match header.kind() {
            kind::GNU_LONG_NAME => about.long_name = Some(until_nul(&data).to_vec()),
            kind::GNU_LONG_LINK => about.long_link = Some(until_nul(&data).to_vec()),
            kind::PAX_GLOBAL => {
                self.globals.parse(&data).or_else(|error| self.reader.fault(error))?;
                self.globals.keep_globals();
                if !about.is_started {
                    about.records = self.globals.clone();
                }
                return Ok(());
            }
            _ => about.fault = about.records.parse(&data).err().or(about.fault.take()),
        }
        about.is_started = true;
        Ok(())
    }

    /// Notes that `len` bytes of data come next.
    fn claim(&mut self, len: u64) -> Result<u64> {
        let end = self.reader.offset().checked_add(len).and_then(|end| end.checked_add(padding(len)));
        self.next_header = end.filter(|&end| end <= i64::MAX as u64).ok_or_else(cut_short)?;
        Ok(len)
    }

    /// `None` for what is not an entry, such as a volume's label.
    fn member(
        &mut self,
        header: &Header,
        about: Description,
        allowance: &mut Allowance,
    ) -> Result<Option<Member>> {
        let Description { records, long_name, long_link, fault, .. } = about;
        let text = |key, old: Vec<u8>| match (records.get(key), self.name_encoding) {
            (Some(text), _) => text.to_vec(),
            (None, encoding) => encoding.and_then(|encoding| encoding.decode(&old)).unwrap_or(old),
        };
        let name = text("path", long_name.unwrap_or_else(|| header.name()));
        let name = records.get("GNU.sparse.name").map_or(name, <[u8]>::to_vec);
        let link = text("linkpath", long_link.unwrap_or_else(|| header.text(header::LINK).to_vec()));
        let build = || {
            self.start_content(header, &name, &records, allowance)?;
            fault.map_or(Ok(()), Err)?;
            let Some(kind) = entry_kind(header, &name, &link)? else { return Ok(None) };
            let mut member = Member::new(&name, kind);
            if header.kind() == kind::HARD_LINK {
                member.link_to = Some(relative(&link));
                member.dotted_link = dotted(&link);
            }
            if member.entry.kind != EntryKind::File || member.link_to.is_some() {
                self.reader.start(0);
            }
            self.set_attributes(&mut member, header, &records).map(|()| Some(member))
        };
        build().map_err(|error| error.about(&relative(&name)))
    }

    fn start_content(
        &mut self,
        header: &Header,
        name: &[u8],
        records: &Records,
        allowance: &mut Allowance,
    ) -> Result<()> {
        let is_gnu_sparse = header.kind() == kind::GNU_SPARSE && header.is_gnu();
        let gnu_map =
            is_gnu_sparse.then(|| Map::of_gnu(header, &mut self.reader.stream, allowance)).transpose()?;
        let len = match header.kind() {
            // Old tools gave a hard link its file's size, and no data.
            kind::HARD_LINK if records.iter().next().is_none() => 0,
            kind::SYMLINK..=kind::FIFO => 0,
            // They gave a folder its size on disk, too.
            kind::OLD_FILE | kind::FILE if name.ends_with(b"/") => 0,
            _ => records.number("size")?.map_or_else(|| header.number(header::SIZE), Ok)?,
        };
        let len = self.claim(len)?;
        let mut data = (&mut self.reader.stream).take(len);
        let map = gnu_map.or(Map::of_pax(records, &mut data, allowance)?).unwrap_or(Map::dense(len));
        let runs = map.runs(data.limit())?;
        self.reader.start_sparse(runs, map.size);
        Ok(())
    }

    fn set_attributes(&mut self, member: &mut Member, header: &Header, records: &Records) -> Result<()> {
        // An id that this system cannot hold is as good as none.
        let id = |key, field| {
            let id: i64 = records.number(key)?.map_or_else(|| header.number(field), Ok)?;
            Ok::<_, Error>(id.try_into().unwrap_or(u32::MAX))
        };
        let name = |key, field| {
            records.get(key).or(header.is_modern().then(|| header.text(field))).unwrap_or_default()
        };
        let owner = Owner {
            uid: id("uid", header::UID)?,
            gid: id("gid", header::GID)?,
            user: name("uname", header::USER).to_vec(),
            group: name("gname", header::GROUP).to_vec(),
        };
        if owner != *self.owner {
            self.owner = Arc::new(owner);
        }
        let entry = &mut member.entry;
        entry.owner = Some(Arc::clone(&self.owner));
        entry.size = self.reader.size();
        entry.mode = (header.number::<i64>(header::MODE)? & 0o7777) as u32;
        entry.modified = records
            .time("mtime")?
            .map_or_else(|| header.number(header::MTIME).map(time::from_seconds), Ok)?;
        member.has_mode = true;
        records.left_out().for_each(|what| self.leave_out(what, &member.entry.path));
        records.set_attributes(member)
    }
}

fn entry_kind(header: &Header, name: &[u8], link: &[u8]) -> Result<Option<EntryKind>> {
    let device = || Ok::<_, Error>((header.number(header::MAJOR)?, header.number(header::MINOR)?));
    Ok(Some(match header.kind() {
        kind::OLD_FILE | kind::FILE if name.ends_with(b"/") => EntryKind::Directory,
        kind::OLD_FILE | kind::FILE | kind::CONTIGUOUS_FILE | kind::HARD_LINK => EntryKind::File,
        kind::GNU_SPARSE if header.is_gnu() => EntryKind::File,
        kind::SYMLINK => EntryKind::Symlink(link.into()),
        kind::CHAR_DEVICE => device().map(|(major, minor)| EntryKind::CharDevice(major, minor))?,
        kind::BLOCK_DEVICE => device().map(|(major, minor)| EntryKind::BlockDevice(major, minor))?,
        kind::DIRECTORY | kind::GNU_LISTED_DIRECTORY => EntryKind::Directory,
        kind::FIFO => EntryKind::Fifo,
        kind::GNU_LABEL => return Ok(None),
        kind::GNU_CONTINUATION => return Err(unsupported("a file that starts on another volume")),
        other => return Err(unsupported(format_args!("a tar member of type '{}'", escape(&[other])))),
    }))
}
