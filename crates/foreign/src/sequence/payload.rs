//! Where in an archive its members are, and how to get at them.

use std::io::BufRead;
use std::ops::Range;

use cinch_tree::{Compression, Format, Job};

use super::{Reader, Sequence};
use crate::compression::Decoder;
use crate::{OpenOptions, tar};

/// The part of an archive that holds its members. Only in a package is that less than all of it.
pub struct Payload {
    /// It may end past the archive, which is then cut short, or at `u64::MAX` for wherever that ends.
    pub range: Range<u64>,
    pub compression: Option<Compression>,
    pub layout: Layout,
}

/// What a payload is, once it is decompressed.
pub enum Layout {
    Tar,
    #[cfg(feature = "cpio")]
    Cpio,
    #[cfg(feature = "ar")]
    Ar,
    /// A cpio that a package's header describes further.
    #[cfg(feature = "rpm")]
    Rpm(Box<crate::rpm::Package>),
}

impl Payload {
    /// That of a format which has nothing else, and so can be read from a pipe as it comes.
    pub fn of_whole(format: Format) -> Option<Self> {
        let (layout, compression) = match format {
            Format::Tar(compression) => (Layout::Tar, compression),
            #[cfg(feature = "cpio")]
            Format::Cpio(compression) => (Layout::Cpio, compression),
            #[cfg(feature = "ar")]
            Format::Ar => (Layout::Ar, None),
            _ => return None,
        };
        Some(Self { range: 0..u64::MAX, compression, layout })
    }

    /// Whether it can be parsed as it lies, with no [decoder](Self::decoder).
    pub fn is_verbatim(&self) -> bool {
        match self.layout {
            #[cfg(feature = "rpm")]
            Layout::Rpm(_) => false,
            _ => self.compression.is_none(),
        }
    }

    /// Whether it is known to go on past the end of an archive of `archive_len` bytes.
    pub fn is_cut_short(&self, archive_len: u64) -> bool {
        self.range.end != u64::MAX && self.range.end > archive_len
    }

    /// Decodes and checks `input`, which is its bytes.
    pub fn decoder<'a>(&self, job: &Job, input: Input<'a>) -> Decoder<Input<'a>> {
        let plain = |input: Input<'a>| Decoder::new(self.compression, input, job.memory());
        let mut decoder = match &self.layout {
            #[cfg(feature = "cpio")]
            Layout::Cpio => crate::cpio::decoder(self.compression, input, job.memory()),
            #[cfg(feature = "rpm")]
            Layout::Rpm(package) if let Some(digest) = &package.digest => {
                let mut decoder = plain(Box::new(digest.check(input)));
                decoder.awaits_digest = true;
                decoder
            }
            _ => plain(input),
        };
        decoder.job = Some(job.clone());
        decoder
    }

    /// The parser of what `reader` has.
    pub fn members<'a>(&'a self, reader: Reader<'a>, options: &OpenOptions) -> Box<dyn Sequence<'a> + 'a> {
        let names = options.name_encoding;
        match &self.layout {
            Layout::Tar => Box::new(tar::Parser::new(reader, names, options.ignore_zeros)),
            #[cfg(feature = "cpio")]
            Layout::Cpio => Box::new(crate::cpio::Parser::new(reader, names, None)),
            #[cfg(feature = "ar")]
            Layout::Ar => Box::new(crate::ar::Parser::new(reader, names)),
            #[cfg(feature = "rpm")]
            Layout::Rpm(package) => Box::new(crate::cpio::Parser::new(reader, names, Some(&package.files))),
        }
    }
}

/// A payload's bytes.
pub type Input<'a> = Box<dyn BufRead + Send + 'a>;
