//! A Debian package: an ar of a version, a tar of control files, and a tar of the files that it installs.

use cinch_tree::{Compression, Error, Format, Job, Result, escape};

use crate::ar;
use crate::failure::unsupported;
use crate::sequence::{Counted, Layout, Payload, Reader, Sequence};
use crate::source::{Source, read_up_to};

/// dpkg reads any minor version.
const VERSION: &[u8] = b"2.";

/// Finds the tar of files.
pub fn open(job: &Job, source: &Source) -> Result<Payload> {
    let stream = Counted::verbatim(Box::new(source.section(0..source.len)));
    let mut members = ar::Parser::new(Reader::new(job, stream), None);
    while let Some(member) = members.next()? {
        let name = &member.entry.path[..];
        if name == b"debian-binary" && read_up_to(members.reader(), VERSION.len() as u64)? != VERSION {
            return Err(unsupported("a later version of the deb format"));
        }
        if name.starts_with(b"data.tar") {
            let start = members.reader().offset();
            let range = start..start + member.entry.size;
            return Ok(Payload { range, compression: compression_of(name)?, layout: Layout::Tar });
        }
    }
    Err(Error::damaged("it ends before the files that it installs"))
}

fn compression_of(name: &[u8]) -> Result<Option<Compression>> {
    let name = escape(name);
    match Format::promised_by(name.as_ref().as_ref()) {
        Some(Format::Tar(compression)) => Ok(compression),
        _ => Err(unsupported(format_args!("the compression of its {name}"))),
    }
}
