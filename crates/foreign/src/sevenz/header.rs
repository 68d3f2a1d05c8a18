//! Finding the header, unpacking it, and reading its parts.

use byteorder::{ByteOrder, LE};
use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Error, ErrorKind, Job, Result};

use super::block::Block;
use super::cipher::Keys;
use super::decode::Decoding;
use super::fields::{Fields, id, malformed};
use super::files::{self, File};
use super::streams::Streams;
use super::{SIGNATURE, START_LEN, find_start};
use crate::checked::Checked;
use crate::failure::{Allowance, cut_short, in_doubt_if, unsupported};
use crate::recognise::HEAD_LEN;
use crate::source::{Source, read_up_to};

/// The header's bytes get this share of the memory limit, and what is made of them gets half.
const HEADER_SHARES: usize = 8;
/// 7-Zip packs a header once, and reads one that is packed up to this many times.
const MAX_NESTING: usize = 4;
/// With no start header to say where it is, it is looked for this far from the end, at no more places than this.
const SEARCH_LEN: u64 = 1 << 20;
const MAX_CANDIDATES: usize = 16;

#[derive(Default)]
pub struct Header {
    pub blocks: Vec<Block>,
    pub files: Vec<File>,
}

pub struct Reader<'a> {
    job: &'a Job,
    source: &'a Source,
    keys: &'a Keys,
    /// Where the start header ends. Positions count from there.
    base: u64,
}

impl<'a> Reader<'a> {
    /// The header, and the damage that had to be got round to find it.
    pub fn read(job: &'a Job, source: &'a Source, keys: &'a Keys) -> Result<(Header, Option<Error>)> {
        let mut reader = Self { job, source, keys, base: START_LEN as u64 };
        if let Err(missing) = source.check_present(0..START_LEN as u64) {
            return Ok((reader.search()?.ok_or(missing)?, None));
        }
        let mut start = source.read(0, START_LEN)?;
        if !start.starts_with(SIGNATURE) {
            let offset = find_start(&source.read(0, HEAD_LEN)?).unwrap_or(0) as u64;
            start = source.read(offset, START_LEN)?;
            reader.base += offset;
        }
        if start.len() < START_LEN {
            return Err(cut_short());
        } else if let [major @ 1..=u8::MAX, minor, ..] = start[SIGNATURE.len()..] {
            return Err(unsupported(format_args!("7z version {major}.{minor}")));
        } else if find_start(&start).is_some() {
            return Ok((reader.follow(&start)?, None));
        }
        let fault = match start[8..].iter().all(|&byte| byte == 0) {
            true => Error::damaged("the tool that wrote it did not finish"),
            false => Error::damaged("its start header does not match its checksum"),
        };
        match reader.search()? {
            Some(header) => Ok((header, Some(fault.with_hint("its list of files was found at its end")))),
            None => Err(fault),
        }
    }

    /// The header that the `start` header points at.
    fn follow(&self, start: &[u8]) -> Result<Header> {
        let offset = self.base.saturating_add(LE::read_u64(&start[12..]));
        let len = LE::read_u64(&start[20..]);
        if offset.saturating_add(len) > self.source.len {
            return Err(cut_short());
        } else if len == 0 {
            return Ok(Header::default());
        }
        self.check_len(len)?;
        let bytes = read_up_to(self.source.section(offset..offset + len), len)?;
        if CHECKS_ENFORCED && crc32fast::hash(&bytes) != LE::read_u32(&start[28..]) {
            return Err(Error::damaged("its header does not match its checksum"));
        }
        self.parse(&bytes, 0)
    }

    /// The last thing in the archive that reads as a header.
    fn search(&self) -> Result<Option<Header>> {
        let tail = self.source.read_tail(SEARCH_LEN)?;
        let starts_header = |&at: &usize| matches!(tail[at..], [0x17, 0x06, ..] | [0x01, 0x04, 0x06, ..]);
        for at in (0..tail.len()).rev().filter(starts_header).take(MAX_CANDIDATES) {
            match self.parse(&tail[at..], 0) {
                Ok(header) if !header.files.is_empty() => return Ok(Some(header)),
                Err(error) if !matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Unsupported) => {
                    return Err(error);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn check_len(&self, len: u64) -> Result<()> {
        Allowance::new("its header", self.job.memory(), HEADER_SHARES).spend(len)
    }

    /// `bytes` have been unpacked `depth` times.
    fn parse(&self, bytes: &[u8], depth: usize) -> Result<Header> {
        let fields = &mut Fields::new(bytes);
        let allowance = &mut Allowance::new("its list of files", self.job.memory(), 2);
        if depth < MAX_NESTING && fields.accept(id::PACKED_HEADER) {
            let streams = Streams::parse(fields, self.base, allowance)?;
            let block = streams.blocks.first().ok_or_else(malformed)?;
            let header = self.parse(&self.unpack(block)?, depth + 1);
            return header.map_err(|error| in_doubt_if(block.is_encrypted(), error));
        } else if !fields.accept(id::HEADER) {
            return Err(malformed());
        }
        if fields.accept(id::ARCHIVE_PROPERTIES) {
            fields.skip_to(id::END)?;
        }
        if fields.accept(id::ADDITIONAL_STREAMS) {
            Streams::parse(fields, self.base, allowance)?;
        }
        let mut streams = Streams::default();
        if fields.accept(id::MAIN_STREAMS) {
            streams = Streams::parse(fields, self.base, allowance)?;
        }
        let mut files = Vec::new();
        if fields.accept(id::FILES) {
            files = files::parse(fields, &streams.substreams, allowance)?;
        } else if !streams.substreams.is_empty() {
            return Err(malformed());
        }
        fields.skip_to(id::END)?;
        Ok(Header { blocks: streams.blocks, files })
    }

    fn unpack(&self, block: &Block) -> Result<Vec<u8>> {
        self.check_len(block.len())?;
        let decoding = Decoding::new(self.job, self.source, self.keys, block);
        let content =
            Checked::new(decoding.content(false)?, block.len(), None, |error| decoding.explain(error));
        read_up_to(content, block.len())
    }
}
