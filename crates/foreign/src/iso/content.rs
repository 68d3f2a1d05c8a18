//! Files' content, which is read where it lies.

use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use cinch_tree::{Body, ErrorContext, Job, ReadAt, Result};

use super::zisofs::Zisofs;
use crate::failure::{cut_short, unsupported};
use crate::member::{Dense, Failing, Plain, Unpacker, Visit};
use crate::source::{BUFFER_LEN, Source};

/// How to get at a member's content. No extent is empty.
#[derive(PartialEq)]
pub enum Content {
    Stored(Vec<Range<u64>>),
    Zisofs(Vec<Range<u64>>, Zisofs),
    /// A symbolic link's.
    Target(Box<[u8]>),
    Unsupported(&'static str),
}

impl Content {
    pub fn extents(&self) -> &[Range<u64>] {
        match self {
            Self::Stored(extents) | Self::Zisofs(extents, _) => extents,
            Self::Target(_) | Self::Unsupported(_) => &[],
        }
    }
}

pub struct Image {
    pub source: Source,
    /// The same, to be read with no buffer between.
    pub bytes: Arc<dyn ReadAt>,
    /// By the members' numbers.
    pub contents: Vec<Content>,
}

impl Image {
    /// The extents of member `number`, unless the image ends before they do.
    fn extents(&self, number: usize) -> Result<&[Range<u64>]> {
        let extents = self.contents[number].extents();
        if extents.iter().all(|extent| extent.end <= self.source.len) {
            Ok(extents)
        } else {
            Err(cut_short())
        }
    }

    fn body(&self, number: usize) -> Result<Box<dyn Body + '_>> {
        let stored = Extents { bytes: &*self.bytes, current: 0..0, rest: self.extents(number)? };
        Ok(match &self.contents[number] {
            Content::Stored(_) => Box::new(Dense(stored)),
            Content::Zisofs(_, zisofs) => {
                Box::new(Dense(zisofs.decoder(BufReader::with_capacity(BUFFER_LEN, stored))?))
            }
            Content::Target(target) => Box::new(&target[..]),
            Content::Unsupported(what) => return Err(unsupported(what)),
        })
    }
}

impl Unpacker for Image {
    fn unpack(&self, _: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        numbers.iter().try_for_each(|&number| match self.body(number) {
            Ok(mut body) => visit(number, &mut *body),
            Err(error) => visit(number, &mut Failing(self.source.unless_changed(error))),
        })
    }

    fn prefetch(&self, numbers: &[usize]) {
        let extents = numbers.iter().filter_map(|&number| self.extents(number).ok());
        self.source.prefetch(extents.flatten().cloned());
    }

    fn plain(&self, number: usize) -> Result<Option<Plain>> {
        Ok(match (&self.contents[number], self.extents(number)?) {
            (Content::Stored(_), [only]) => Some(Plain::Stored(only.clone())),
            _ => None,
        })
    }
}

/// The bytes of some extents, one after another. They go straight into the reader's buffer.
struct Extents<'a> {
    bytes: &'a dyn ReadAt,
    current: Range<u64>,
    rest: &'a [Range<u64>],
}

impl Read for Extents<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.is_empty() {
            let Some(next) = self.rest.split_off_first() else { return Ok(0) };
            self.current = next.clone();
        }
        let len = (self.current.end - self.current.start).min(buffer.len() as u64);
        self.bytes.read_exact_at(&mut buffer[..len as usize], self.current.start).context("read")?;
        self.current.start += len;
        Ok(len as usize)
    }
}
