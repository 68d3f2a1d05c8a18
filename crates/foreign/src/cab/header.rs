//! One cabinet's header, and its lists of folders and files.

use std::io::{BufRead, Read, Seek};
use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, ErrorContext, Result};

use super::blocks::Segment;
use super::folder::{Folder, Method};
use crate::failure::{Allowance, cut_short, of_decoder, unsupported};
use crate::member::Member;
use crate::recognise::HEAD_LEN;
use crate::source::{Section, Source, Stream};

const SIGNATURE: &[u8] = b"MSCF\0\0\0\0";
const HEADER_LEN: usize = 36;
const FOLDER_LEN: usize = 8;
const FILE_LEN: usize = 16;
/// The format allows 255 bytes and a NUL, but not every writer keeps to that.
const MAX_NAME_LEN: u64 = 4096;

const CABINET_LEN: usize = 8;
const FILES_OFFSET: usize = 16;
const MINOR_VERSION: usize = 24;
const MAJOR_VERSION: usize = 25;
const FOLDER_COUNT: usize = 26;
const FILE_COUNT: usize = 28;
const FLAGS: usize = 30;
const SET_ID: usize = 32;
const NUMBER_IN_SET: usize = 34;

const HAS_PREVIOUS: u16 = 1;
const HAS_NEXT: u16 = 2;
const HAS_RESERVES: u16 = 4;

/// In place of a folder's number, for a file that is in several cabinets.
const FROM_PREVIOUS: u16 = 0xFFFD;
const INTO_NEXT: u16 = 0xFFFE;
const FROM_PREVIOUS_INTO_NEXT: u16 = 0xFFFF;

#[derive(Clone)]
pub struct Header {
    /// Where it starts, after any program that extracts it, and where it says that it ends.
    pub range: Range<u64>,
    pub set_id: u16,
    pub number_in_set: u16,
    /// The names of its neighbours in the set.
    pub previous: Option<Vec<u8>>,
    pub next: Option<Vec<u8>>,
    folders_start: u64,
    folder_count: u16,
    files_start: u64,
    file_count: u16,
    /// The bytes that are left for a program's own use, after each folder's fields and each block's.
    folder_reserve_len: u8,
    block_reserve_len: u8,
}

pub struct File {
    pub name: Vec<u8>,
    /// Its folder's number, which need not be that of any.
    pub folder: usize,
    /// Where in that folder's content it is.
    pub range: Range<u64>,
    pub dos_time: u32,
    pub attributes: u16,
    /// Whether an earlier cabinet has the start of its folder.
    pub is_continued: bool,
}

/// Whether `head` is a Windows program with a cabinet in it.
pub fn is_self_extracting(head: &[u8]) -> bool {
    head.starts_with(b"MZ") && find_start(head).is_some()
}

/// The program may hold the bare signature, so the fields after it are looked at too.
fn find_start(head: &[u8]) -> Option<usize> {
    let is_plausible = |fields: &[u8]| {
        let files_offset = LE::read_u32(&fields[FILES_OFFSET..]);
        fields[MINOR_VERSION..=MAJOR_VERSION] == [3, 1]
            && (HEADER_LEN as u32..LE::read_u32(&fields[CABINET_LEN..])).contains(&files_offset)
    };
    memchr::memmem::find_iter(head, SIGNATURE)
        .find(|&at| head[at..].get(..HEADER_LEN).is_some_and(is_plausible))
}

impl Header {
    pub fn read(source: &Source) -> Result<Self> {
        let start = if source.read(0, SIGNATURE.len())? == SIGNATURE {
            0
        } else {
            find_start(&source.read(0, HEAD_LEN)?)
                .ok_or_else(|| Error::damaged("it has no cabinet's header"))? as u64
        };
        let mut input = source.section(start..source.len);
        let fields = array::<HEADER_LEN>(&mut input)?;
        if fields[MAJOR_VERSION] > 1 {
            return Err(unsupported(format_args!(
                "CAB version {}.{}",
                fields[MAJOR_VERSION], fields[MINOR_VERSION]
            )));
        }
        let has = |flag| LE::read_u16(&fields[FLAGS..]) & flag != 0;
        let reserves = if has(HAS_RESERVES) { array(&mut input)? } else { [0; 4] };
        input.skip(LE::read_u16(&reserves).into())?;
        let previous = has(HAS_PREVIOUS).then(|| neighbour(&mut input)).transpose()?;
        let next = has(HAS_NEXT).then(|| neighbour(&mut input)).transpose()?;
        let offset = |field: usize| start + u64::from(LE::read_u32(&fields[field..]));
        Ok(Self {
            range: start..offset(CABINET_LEN),
            set_id: LE::read_u16(&fields[SET_ID..]),
            number_in_set: LE::read_u16(&fields[NUMBER_IN_SET..]),
            previous,
            next,
            folders_start: start + input.stream_position().context("read")?,
            folder_count: LE::read_u16(&fields[FOLDER_COUNT..]),
            files_start: offset(FILES_OFFSET),
            file_count: LE::read_u16(&fields[FILE_COUNT..]),
            folder_reserve_len: reserves[2],
            block_reserve_len: reserves[3],
        })
    }

    /// Its folders, each with the one segment that is in this cabinet.
    pub fn folders(&self, source: &Source, allowance: &mut Allowance) -> Result<Vec<Folder>> {
        let mut input = source.section(self.folders_start..source.len);
        let mut folders = Vec::new();
        for _ in 0..self.folder_count {
            allowance.spend((size_of::<Folder>() + size_of::<Segment>()) as u64)?;
            let fields = array::<FOLDER_LEN>(&mut input)?;
            input.skip(self.folder_reserve_len.into())?;
            let start = (self.range.start + u64::from(LE::read_u32(&fields))).min(source.len);
            let block_count = LE::read_u16(&fields[4..]);
            let segment = Segment { range: start..start, block_count, reserve_len: self.block_reserve_len };
            folders.push(Folder::new(Method::parse(LE::read_u16(&fields[6..])), segment));
        }
        // Each ends where the next starts, so that no byte is decoded for two.
        let mut segments = Vec::from_iter(folders.iter_mut().flat_map(|folder| &mut folder.segments));
        segments.retain(|segment| segment.block_count > 0);
        segments.sort_by_key(|segment| segment.range.start);
        let mut end = source.len;
        for segment in segments.into_iter().rev() {
            segment.range.end = end;
            end = segment.range.start;
        }
        Ok(folders)
    }

    pub fn files(&self, source: &Source, allowance: &mut Allowance) -> Result<Vec<File>> {
        let mut input = source.section(self.files_start..source.len);
        let mut files = Vec::new();
        for _ in 0..self.file_count {
            let fields = array::<FILE_LEN>(&mut input)?;
            let name = text(&mut input)?;
            // Decoding may treble a name.
            allowance.spend((size_of::<File>() + size_of::<Member>() + 4 * name.len()) as u64)?;
            let start = u64::from(LE::read_u32(&fields[4..]));
            let folder = LE::read_u16(&fields[8..]);
            files.push(File {
                name,
                folder: usize::from(match folder {
                    FROM_PREVIOUS | FROM_PREVIOUS_INTO_NEXT => 0,
                    INTO_NEXT => self.folder_count.saturating_sub(1),
                    number => number,
                }),
                range: start..start + u64::from(LE::read_u32(&fields)),
                dos_time: LE::read_u32(&fields[10..]).rotate_left(16),
                attributes: LE::read_u16(&fields[14..]),
                is_continued: matches!(folder, FROM_PREVIOUS | FROM_PREVIOUS_INTO_NEXT),
            });
        }
        Ok(files)
    }
}

pub fn array<const LEN: usize>(input: &mut Section) -> Result<[u8; LEN]> {
    let mut bytes = [0; LEN];
    input.read_exact(&mut bytes).map_err(of_decoder)?;
    Ok(bytes)
}

/// The bytes before the next NUL.
fn text(input: &mut Section) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    let len = input.take(MAX_NAME_LEN).read_until(0, &mut text).context("read")?;
    match text.pop() {
        Some(0) => Ok(text),
        _ if len as u64 == MAX_NAME_LEN => Err(Error::damaged("a name in its header has no end")),
        _ => Err(cut_short()),
    }
}

/// The name of another cabinet, which is followed by the label of its disk.
fn neighbour(input: &mut Section) -> Result<Vec<u8>> {
    let name = text(input)?;
    text(input)?;
    Ok(name)
}
