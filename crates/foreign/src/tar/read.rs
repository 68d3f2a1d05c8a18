//! Members out of a stream, one after another.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_archive::plumbing::{Body, Doing, Job};
use cinch_archive::{EntryKind, Error, Owner, Result, escape};
use cinch_format::CHECKS_ENFORCED;

use super::header::{self, BLOCK_LEN, Header, kind, until_nul};
use super::pax::Records;
use super::sparse::Map;
use super::{RECORD_LEN, padding};
use crate::failure::{Allowance, cut_short, unsupported};
use crate::member::{Member, relative};
use crate::source::{Stream, fill, read_up_to};
use crate::{NameEncoding, time};

/// What describes one member may take this share of the memory limit. Once parsed it takes several times more.
const DESCRIPTION_SHARES: usize = 64;
/// The same for all faults together, and about what one takes beside its member's name.
const FAULT_SHARES: usize = 4;
const FAULT_FOOTPRINT: u64 = 256;
const MAX_FAULTS_IN_A_ROW: usize = 10_000;

/// Gives members in turn, and between them is the content of the last one given.
pub struct Reader<'a> {
    job: &'a Job,
    stream: Counted<'a>,
    name_encoding: Option<NameEncoding>,
    globals: Records,
    /// The last member's owner, which the next one mostly shares.
    owner: Arc<Owner>,
    /// Where in the stream the next header is.
    next_header: u64,
    /// What is left of the member at hand: its runs of data, the position in it, and its size.
    runs: VecDeque<Range<u64>>,
    position: u64,
    size: u64,
    /// Damage that cost some members, though reading went on.
    pub faults: Vec<Error>,
    /// A job keeps every fault to its end, and a compressed tar can hold any number.
    fault_allowance: Allowance,
    has_passed_end_marker: bool,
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

impl<'a> Reader<'a> {
    pub fn new(job: &'a Job, stream: &'a mut dyn Stream, name_encoding: Option<NameEncoding>) -> Self {
        let (globals, owner, runs, faults) = Default::default();
        let stream = Counted { stream, offset: 0 };
        Self {
            job,
            stream,
            name_encoding,
            globals,
            owner,
            next_header: 0,
            runs,
            position: 0,
            size: 0,
            faults,
            fault_allowance: Allowance::new("its list of problems", job.memory(), FAULT_SHARES),
            has_passed_end_marker: false,
        }
    }

    /// How far into the stream it has read.
    pub fn offset(&self) -> u64 {
        self.stream.offset
    }

    /// The size of the member at hand.
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn is_unread(&self) -> bool {
        self.position == 0
    }

    /// The bytes of the member at hand that are not holes.
    pub fn data_len(&self) -> u64 {
        self.runs.iter().map(|run| run.end - run.start).sum()
    }

    /// Moves to the next member. `None` comes only once the stream has been read to its end.
    pub fn next(&mut self) -> Result<Option<Member>> {
        let fresh = |reader: &Self| {
            let description = Description { records: reader.globals.clone(), ..Description::default() };
            (description, Allowance::new("a tar header", reader.job.memory(), DESCRIPTION_SHARES))
        };
        let (mut description, mut allowance) = fresh(self);
        loop {
            let expected_at = self.next_header;
            let Some(header) = self.header()? else { return Ok(None) };
            if self.offset() != expected_at + BLOCK_LEN as u64 {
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
                _ => self.member(&header, description, &mut allowance),
            };
            match outcome {
                Ok(Some(member)) => return Ok(Some(member)),
                Ok(None) => {}
                Err(error) if error.is_fatal() => return Err(error),
                Err(error) => self.fault(error)?,
            }
            (description, allowance) = fresh(self);
        }
    }

    fn fault(&mut self, error: Error) -> Result<()> {
        self.fault_allowance.spend(FAULT_FOOTPRINT + error.path().map_or(0, <[u8]>::len) as u64)?;
        self.faults.push(error);
        if self.faults.len() < MAX_FAULTS_IN_A_ROW {
            Ok(())
        } else {
            Err(Error::damaged("too much is wrong to go on"))
        }
    }

    /// The next sound header. What is not one is passed over, and so is an end marker with more behind it:
    /// archives get joined, and a zeroed sector must not hide all that follows.
    fn header(&mut self) -> Result<Option<Header>> {
        self.stream.skip(self.next_header.saturating_sub(self.offset()))?;
        let (start, mut has_end_marker, mut has_junk) = (self.offset(), false, false);
        loop {
            self.job.check()?;
            let (at, mut header) = (self.offset(), Header([0; BLOCK_LEN]));
            let len = fill(&mut self.stream, &mut header.0).doing("read")?;
            self.next_header = self.offset();
            let lost =
                || Error::damaged(format_args!("bytes {start} to {} of the tar hold no header", at - 1));
            if len < BLOCK_LEN {
                // Old tools left whatever was in their buffer after the marker.
                let is_slack = has_end_marker && at - start <= RECORD_LEN as u64;
                return match (has_junk && !is_slack, has_end_marker) {
                    (true, _) => Err(lost()),
                    (false, true) => Ok(None),
                    (false, false) => Err(cut_short()),
                };
            } else if header.is_zero() {
                has_end_marker |= at == start;
            } else if header.is_sound() || !CHECKS_ENFORCED {
                if has_junk || at - start == BLOCK_LEN as u64 {
                    self.fault(lost())?;
                } else if has_end_marker && !std::mem::replace(&mut self.has_passed_end_marker, true) {
                    self.job.notice(format!(
                        "the tar ends at byte {start}, but more members follow; they are read too"
                    ));
                }
                return Ok(Some(header));
            } else {
                has_junk = true;
            }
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
        let data = read_up_to(&mut self.stream, len)?;
        if data.len() as u64 != len {
            return Err(cut_short());
        }
        match header.kind() {
            kind::GNU_LONG_NAME => about.long_name = Some(until_nul(&data).to_vec()),
            kind::GNU_LONG_LINK => about.long_link = Some(until_nul(&data).to_vec()),
            kind::PAX_GLOBAL => {
                self.globals.parse(&data).or_else(|error| self.fault(error))?;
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
        let end = self.offset().checked_add(len).and_then(|end| end.checked_add(padding(len)));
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
            self.start_content(header, &records, allowance)?;
            fault.map_or(Ok(()), Err)?;
            let Some(kind) = entry_kind(header, &name, &link)? else { return Ok(None) };
            let mut member = Member::new(&name, kind);
            member.link_to = (header.kind() == kind::HARD_LINK).then(|| relative(&link));
            if member.entry.kind != EntryKind::File || member.link_to.is_some() {
                (self.runs, self.size) = Default::default();
            }
            self.set_attributes(&mut member, header, &records).map(|()| Some(member))
        };
        build().map_err(|error| error.about(&relative(&name)))
    }

    fn start_content(&mut self, header: &Header, records: &Records, allowance: &mut Allowance) -> Result<()> {
        let is_gnu_sparse = header.kind() == kind::GNU_SPARSE && header.is_gnu();
        let gnu_map = is_gnu_sparse.then(|| Map::of_gnu(header, &mut self.stream, allowance)).transpose()?;
        let len = match header.kind() {
            // Old tools gave a hard link its file's size, and no data.
            kind::HARD_LINK if records.iter().next().is_none() => 0,
            kind::SYMLINK..=kind::FIFO => 0,
            _ => records.number("size")?.map_or_else(|| header.number(header::SIZE), Ok)?,
        };
        let len = self.claim(len)?;
        let mut data = (&mut self.stream).take(len);
        let map = gnu_map.or(Map::of_pax(records, &mut data, allowance)?).unwrap_or(Map::dense(len));
        (self.runs, self.position, self.size) = (map.runs(data.limit())?, 0, map.size);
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
        (entry.owner, entry.size) = (Some(Arc::clone(&self.owner)), self.size);
        entry.mode = (header.number::<i64>(header::MODE)? & 0o7777) as u32;
        entry.modified = records
            .time("mtime")?
            .map_or_else(|| header.number(header::MTIME).map(time::from_seconds), Ok)?;
        entry.attributes = records.attributes()?;
        Ok(())
    }

    fn hole_len(&self) -> u64 {
        self.runs.front().map_or(self.size, |run| run.start) - self.position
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

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match (self.hole_len(), self.runs.front_mut()) {
            (0, Some(run)) if !buffer.is_empty() => {
                let len = (&mut self.stream).take(run.end - run.start).read(buffer)?;
                if len == 0 {
                    return Err(cut_short().into());
                }
                run.start += len as u64;
                self.runs.pop_front_if(|run| run.is_empty());
                len
            }
            (hole_len, _) => io::repeat(0).take(hole_len).read(buffer)?,
        };
        self.position += len as u64;
        Ok(len)
    }
}

impl Body for Reader<'_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        let len = self.hole_len();
        self.position += len;
        Ok(len)
    }
}

/// A stream, and how much of it has gone by.
struct Counted<'a> {
    stream: &'a mut dyn Stream,
    offset: u64,
}

impl Counted<'_> {
    fn skip(&mut self, len: u64) -> Result<()> {
        self.stream.skip(len).map(|()| self.offset += len)
    }
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).inspect(|&len| self.offset += len as u64)
    }
}
