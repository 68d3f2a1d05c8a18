//! Members out of a stream, one after another.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Body, EntryKind, Error, ErrorContext, ErrorKind, Job, Owner, Remedy, Result, escape};

use super::header::{self, BLOCK_LEN, Header, kind, until_nul};
use super::pax::Records;
use super::sparse::Map;
use super::{RECORD_LEN, padding};
use crate::failure::{Allowance, cut_short, is_lasting, unsupported};
use crate::member::{Member, dotted, relative};
use crate::source::{Stream, fill, read_up_to};
use crate::{NameEncoding, time};

/// What describes one member may take this share of the memory limit. Once parsed it takes several times more.
const DESCRIPTION_SHARES: usize = 64;
/// The same for all faults together, and about what one takes beside its member's name.
const FAULT_SHARES: usize = 4;
const FAULT_FOOTPRINT: u64 = 256;
const MAX_FAULTS_IN_A_ROW: usize = 10_000;
const END_MARKER_BLOCKS: u64 = 2;

/// Gives members in turn, and between them is the content of the last one given.
pub struct Reader<'a> {
    job: Job,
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
    /// Whether members after the end marker are read too.
    ignore_zeros: bool,
}

/// The blocks from where a header was due to the next one, or to the stream's end.
struct Gap {
    range: Range<u64>,
    /// How many blocks of zeros it starts with.
    leading_zeros: u64,
    has_junk: bool,
    header: Option<Header>,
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
    pub fn new(
        job: &Job,
        stream: Box<dyn Stream + 'a>,
        name_encoding: Option<NameEncoding>,
        ignore_zeros: bool,
    ) -> Self {
        Self {
            job: job.clone(),
            stream: Counted { stream, offset: 0 },
            name_encoding,
            globals: Records::default(),
            owner: Arc::default(),
            next_header: 0,
            runs: VecDeque::new(),
            position: 0,
            size: 0,
            faults: Vec::new(),
            fault_allowance: Allowance::new("its list of problems", job.memory(), FAULT_SHARES),
            ignore_zeros,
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

    /// The bytes of the member at hand that are not holes.
    pub fn data_len(&self) -> u64 {
        self.runs.iter().map(|run| run.end - run.start).sum()
    }

    /// Where in the member at hand its data is. The runs follow one another in the stream.
    pub fn runs(&self) -> impl Iterator<Item = Range<u64>> {
        self.runs.iter().cloned()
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
                Err(error) if !is_lasting(&error) => return Err(error),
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

    /// The next sound header, unless the end marker comes first. What is neither is skipped as damage.
    fn header(&mut self) -> Result<Option<Header>> {
        self.stream.skip(self.next_header.saturating_sub(self.offset()))?;
        let gap = self.skip_to_header()?;
        let start = gap.range.start;
        let lost = || {
            Error::damaged(format_args!("bytes {start} to {} of the tar hold no header", gap.range.end - 1))
        };
        let Some(header) = gap.header else {
            // Old tools left whatever was in their buffer after the marker.
            let is_slack = gap.leading_zeros > 0 && gap.range.end - start <= RECORD_LEN as u64;
            if gap.has_junk && !is_slack {
                return Err(lost());
            }
            return if gap.leading_zeros > 0 { Ok(None) } else { Err(cut_short()) };
        };
        if gap.leading_zeros >= END_MARKER_BLOCKS && !self.ignore_zeros {
            self.skip_leftovers(start)?;
            return Ok(None);
        }
        if gap.has_junk || gap.leading_zeros == 1 {
            self.fault(lost())?;
        }
        Ok(Some(header))
    }

    fn skip_to_header(&mut self) -> Result<Gap> {
        let start = self.offset();
        let mut gap = Gap { range: start..start, leading_zeros: 0, has_junk: false, header: None };
        while let Some(block) = self.block()? {
            if block.is_zero() {
                gap.leading_zeros += u64::from(!gap.has_junk);
            } else if block.is_sound() || !CHECKS_ENFORCED {
                gap.header = Some(block);
                break;
            } else {
                gap.has_junk = true;
            }
            gap.range.end = self.offset();
        }
        Ok(gap)
    }

    /// Reads to the stream's end, for its checksum, once a header has turned up after the end marker at
    /// `marker`. It may be of a joined tar, of an older one that was written over, or of this one after a
    /// zeroed sector. Nothing tells which, so it is reported and not read.
    fn skip_leftovers(&mut self, marker: u64) -> Result<()> {
        let mut ends_in_zeros = false;
        while let Some(block) = self.block()? {
            ends_in_zeros = block.is_zero();
        }
        // A writer that does not clear its buffer pads the last record with part of the one before.
        let record_end = (marker + END_MARKER_BLOCKS * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN as u64);
        if self.offset() == record_end && !ends_in_zeros {
            return Ok(());
        }
        let cause = format!("the tar ends at byte {marker}, but more members follow, and are not read");
        self.fault(Error::new(ErrorKind::Damaged, cause).with_remedy(Remedy::IgnoreZeros))
    }

    /// The next block, unless the stream ends first.
    fn block(&mut self) -> Result<Option<Header>> {
        self.job.check()?;
        let mut block = Header([0; BLOCK_LEN]);
        let len = fill(&mut self.stream, &mut block.0).context("read")?;
        self.next_header = self.offset();
        Ok((len == BLOCK_LEN).then_some(block))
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
            self.start_content(header, &name, &records, allowance)?;
            fault.map_or(Ok(()), Err)?;
            let Some(kind) = entry_kind(header, &name, &link)? else { return Ok(None) };
            let mut member = Member::new(&name, kind);
            if header.kind() == kind::HARD_LINK {
                member.link_to = Some(relative(&link));
                member.dotted_link = dotted(&link);
            }
            if member.entry.kind != EntryKind::File || member.link_to.is_some() {
                (self.runs, self.size) = Default::default();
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
        let gnu_map = is_gnu_sparse.then(|| Map::of_gnu(header, &mut self.stream, allowance)).transpose()?;
        let len = match header.kind() {
            // Old tools gave a hard link its file's size, and no data.
            kind::HARD_LINK if records.iter().next().is_none() => 0,
            kind::SYMLINK..=kind::FIFO => 0,
            // They gave a folder its size on disk, too.
            kind::OLD_FILE | kind::FILE if name.ends_with(b"/") => 0,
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
        member.has_mode = true;
        records.set_attributes(member)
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
    stream: Box<dyn Stream + 'a>,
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
