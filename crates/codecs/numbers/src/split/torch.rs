//! PyTorch's zip: a pickle named `data.pkl`, and a stored member `data/KEY` for each storage that it names.

use cinch_codec::{Confidence, Content, Endian, Level, Region, Source, Splitter};

use super::pickle;
use super::reader::Reader;
use crate::specimens;

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const CENTRAL_HEADER: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const LOCATOR_64: &[u8] = b"PK\x06\x07";
const END_LEN: usize = 22;
const LOCATOR_64_LEN: usize = 20;
/// Where a local header gives the lengths of its name and its extra fields.
const NAME_LEN_OFFSET: usize = 26;
const LOCAL_HEADER_LEN: usize = 30;
/// In place of a length or an offset: it is in the zip64 field.
const TOO_LARGE: usize = u32::MAX as usize;
const ZIP64_TAG: usize = 1;
const STORED: usize = 0;
const MAX_MEMBERS: usize = 1 << 17;
const MAX_PICKLE_LEN: usize = 16 << 20;

pub struct Torch;

impl Splitter for Torch {
    fn name(&self) -> &'static str {
        "pytorch"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Sure
    }

    fn lowest_level(&self) -> Level {
        Level::Fast
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let folder = folder(source.head())?;
        let members = members(source)?;
        let pickle = members.iter().find(|member| member.name.strip_prefix(folder) == Some(b"data.pkl"))?;
        let pickle = source.read(pickle.data_start(source)?, pickle.len.min(MAX_PICKLE_LEN));
        let storages = pickle::storages(&pickle);
        let region = |member: &Member| {
            let element = storages.get(member.name.strip_prefix(folder)?.strip_prefix(b"data/")?);
            let content = element.map_or(Content::Nested, |element| element.content(0));
            Some(Region::new(member.data_start(source)?, member.len, content))
        };
        (!storages.is_empty()).then(|| members.iter().filter_map(region).collect())
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::torch(false), specimens::torch(true)]
    }
}

/// The one folder that holds all members, if the first is one that PyTorch writes first.
fn folder(head: &[u8]) -> Option<&[u8]> {
    let name_len = u16::from_le_bytes(*head.get(NAME_LEN_OFFSET..)?.first_chunk()?);
    let name = head.get(LOCAL_HEADER_LEN..)?.get(..name_len.into())?;
    if !head.starts_with(LOCAL_HEADER) {
        return None;
    }
    let (folder, rest) = name.split_at(1 + name.iter().position(|&byte| byte == b'/')?);
    (matches!(rest, b"data.pkl" | b"version" | b"data/0")).then_some(folder)
}

/// The stored members.
fn members(source: &Source) -> Option<Vec<Member>> {
    let mut reader = Reader::new(source, directory_start(source)?, Endian::Little);
    let mut members = Vec::new();
    for _ in 0..MAX_MEMBERS {
        if reader.bytes(4)? != CENTRAL_HEADER {
            break;
        }
        let member = Member::read(&mut reader)?;
        if member.method == STORED {
            members.push(member);
        }
    }
    Some(members)
}

/// PyTorch writes no comment, so the end record is the last thing in the file.
fn directory_start(source: &Source) -> Option<usize> {
    let end_start = source.len().checked_sub(END_LEN)?;
    let mut reader = Reader::new(source, end_start.checked_sub(LOCATOR_64_LEN)?, Endian::Little);
    if reader.bytes(4)? == LOCATOR_64 {
        reader.skip(4)?;
        reader.position = reader.number(8)?;
        reader.skip(48)?;
        return reader.number(8);
    }
    reader.position = end_start;
    if reader.bytes(4)? != END {
        return None;
    }
    reader.skip(12)?;
    reader.number(4)
}

struct Member {
    name: Vec<u8>,
    method: usize,
    len: usize,
    header_start: usize,
}

impl Member {
    /// Reads a central header, after its signature.
    fn read(reader: &mut Reader) -> Option<Self> {
        reader.skip(6)?;
        let method = reader.number(2)?;
        reader.skip(8)?;
        let mut stored_len = reader.number(4)?;
        let mut len = reader.number(4)?;
        let name_len = reader.number(2)?;
        let extra_len = reader.number(2)?;
        let comment_len = reader.number(2)?;
        reader.skip(8)?;
        let mut header_start = reader.number(4)?;
        let name = reader.bytes(name_len)?.to_vec();
        let end = reader.position + extra_len + comment_len;
        // PyTorch writes no other extra field here.
        if extra_len > 0 && reader.number(2)? == ZIP64_TAG {
            reader.skip(2)?;
            for field in [&mut len, &mut stored_len, &mut header_start] {
                if *field == TOO_LARGE {
                    *field = reader.number(8)?;
                }
            }
        }
        reader.position = end;
        Some(Self { name, method, len, header_start })
    }

    fn data_start(&self, source: &Source) -> Option<usize> {
        let header = source.read(self.header_start, LOCAL_HEADER_LEN);
        let &[name_low, name_high, extra_low, extra_high] = header.get(NAME_LEN_OFFSET..)? else {
            return None;
        };
        let name_len = usize::from(u16::from_le_bytes([name_low, name_high]));
        let extra_len = usize::from(u16::from_le_bytes([extra_low, extra_high]));
        Some(self.header_start + LOCAL_HEADER_LEN + name_len + extra_len)
    }
}
