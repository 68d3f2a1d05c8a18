//! The volume descriptors, and the choice among the trees that they name.

use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, Result};

use super::record::Record;
use super::{SECTOR_LEN, rock_ridge};
use crate::failure::cut_short;
use crate::source::Source;

/// What comes before is left for boot code and partition tables.
const DESCRIPTORS_START: usize = 16 * SECTOR_LEN;
/// Real images have fewer than ten, UDF's among them.
const MAX_DESCRIPTORS: usize = 32;

const MARK: Range<usize> = 1..6;
const ISO_MARK: &[u8] = b"CD001";
const UDF_MARKS: [&[u8]; 2] = [b"NSR02", b"NSR03"];

const PRIMARY: u8 = 1;
const SUPPLEMENTARY: u8 = 2;
const TERMINATOR: u8 = 255;

const VERSION: usize = 6;
const BLOCK_COUNT: usize = 80;
const ESCAPES: Range<usize> = 88..91;
const SET_SIZE: usize = 120;
const NUMBER_IN_SET: usize = 124;
const BLOCK_LEN: usize = 128;
const ROOT: usize = 156;

const JOLIET_ESCAPES: [&[u8]; 3] = [b"%/@", b"%/C", b"%/E"];
/// The version of the descriptor for ISO 9660:1999's long names.
const ENHANCED: u8 = 2;

pub struct Volume {
    /// The length that it states.
    pub len: u64,
    pub block_len: u64,
    /// Its number, if it is one of a set.
    pub number_in_set: Option<u16>,
    pub root: Range<u64>,
    pub dialect: Dialect,
    /// Whether it has a UDF file system too.
    pub has_udf: bool,
}

/// How a tree's records are to be read.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Plain,
    Joliet,
    /// Its entries start this far into each record's spare bytes.
    RockRidge {
        skip: usize,
    },
}

impl Volume {
    /// Takes the tree that says most: Rock Ridge's, then Joliet's, then that of 1999, then the plain one.
    pub fn read(source: &Source) -> Result<Self> {
        let area = source.read(DESCRIPTORS_START as u64, MAX_DESCRIPTORS * SECTOR_LEN)?;
        let sectors = || area.chunks_exact(SECTOR_LEN);
        let descriptors =
            || sectors().take_while(|sector| sector[MARK] == *ISO_MARK && sector[0] != TERMINATOR);
        let supplements = || descriptors().filter(|descriptor| descriptor[0] == SUPPLEMENTARY);
        let has_udf = sectors().any(|sector| UDF_MARKS.contains(&&sector[MARK]));

        let Some(primary) = descriptors().find(|descriptor| descriptor[0] == PRIMARY) else {
            return Err(if area.len() < SECTOR_LEN { cut_short() } else { malformed() });
        };
        let primary = Self::parse(primary, Dialect::Plain, has_udf)?;
        if let Some(skip) = rock_ridge::announced(&source.read(primary.root.start, SECTOR_LEN)?) {
            return Ok(Self { dialect: Dialect::RockRidge { skip }, ..primary });
        }
        if let Some(joliet) = supplements().find(|descriptor| JOLIET_ESCAPES.contains(&&descriptor[ESCAPES]))
        {
            return Self::parse(joliet, Dialect::Joliet, has_udf);
        }
        match supplements().find(|descriptor| descriptor[VERSION] == ENHANCED) {
            Some(enhanced) => Self::parse(enhanced, Dialect::Plain, has_udf),
            None => Ok(primary),
        }
    }

    fn parse(descriptor: &[u8], dialect: Dialect, has_udf: bool) -> Result<Self> {
        let block_len = u64::from(LE::read_u16(&descriptor[BLOCK_LEN..]));
        if !matches!(block_len, 512 | 1024 | 2048) {
            return Err(malformed());
        }
        let is_in_set = LE::read_u16(&descriptor[SET_SIZE..]) > 1;
        Ok(Self {
            len: u64::from(LE::read_u32(&descriptor[BLOCK_COUNT..])) * block_len,
            block_len,
            number_in_set: is_in_set.then(|| LE::read_u16(&descriptor[NUMBER_IN_SET..])),
            root: Record::parse(&descriptor[ROOT..]).ok_or_else(malformed)?.extent(block_len),
            dialect,
            has_udf,
        })
    }
}

fn malformed() -> Error {
    Error::damaged("its volume descriptor is malformed")
}
