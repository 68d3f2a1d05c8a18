//! A compressed file that is no tar or cpio, as an archive of one member.

use std::path::Path;
use std::time::SystemTime;

use cinch_os::Status;
use cinch_tree::{Compression, EntryKind, Format, Job, Result};

use crate::checked::Checked;
use crate::failure::of_decoder;
use crate::member::{Dense, Index, Member, NAMELESS, Unpacker, Visit};
use crate::recognise::{decoded_start, unread_format};
use crate::source::{BUFFER_LEN, Source};
use crate::{compression, time};

/// Enough of the content for the mark of nearly any format.
const MARKED_LEN: usize = 2 << 10;

struct Lone {
    source: Source,
    compression: Compression,
    /// What the content is held to, if anything.
    size: Option<u64>,
}

/// The member's size is left at 0, as only decoding it tells.
pub fn open(
    job: &Job,
    source: &Source,
    name: &Path,
    status: Option<Status>,
    compression: Compression,
) -> Result<Index> {
    compression::require(compression)?;
    let head = source.read(0, BUFFER_LEN)?;
    if let Some(format) = unread_format(&decoded_start(compression, &head, MARKED_LEN).0) {
        job.notice(format!(
            "it holds a file in the {format} format, which cinch decompresses but does not open"
        ));
    }
    let mut member = Member::new(&name_of(name, &head), EntryKind::File);
    let now = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
    // As gzip and its like do, the content gets the compressed file's mode and time.
    if let Some(status) = status.filter(Status::is_file) {
        member.has_mode = true;
        member.entry.mode = status.mode() & 0o777;
        member.entry.modified = status.modified();
    } else {
        member.entry.modified = time::from_seconds(now());
    }
    member.methods = vec![compression.name()];
    member.packing.stored_len = source.len;
    Ok(index(member, Lone { source: source.clone(), compression, size: None }))
}

/// The index of a file whose `member` is known to have this `size`.
pub fn with_size(source: &Source, mut member: Member, compression: Compression, size: u64) -> Index {
    member.entry.size = size;
    member.packing.len = size;
    index(member, Lone { source: source.clone(), compression, size: Some(size) })
}

fn index(member: Member, lone: Lone) -> Index {
    Index { members: vec![member], unpacker: Box::new(lone), faults: Vec::new(), guessed_name: None }
}

/// The file's name less its extension; failing that, the last part of the name that gzip recorded.
fn name_of(path: &Path, head: &[u8]) -> Vec<u8> {
    let gzip = flate2::bufread::GzDecoder::new(head);
    let recorded = gzip.header().and_then(|header| header.filename()?.rsplit(|&byte| byte == b'/').next());
    let stem = Format::promised_by(path).and(path.file_stem()).map(|stem| stem.as_encoded_bytes());
    let name = stem.into_iter().chain(recorded).find(|name| !matches!(*name, b"" | b"." | b".."));
    name.unwrap_or(NAMELESS.as_bytes()).to_vec()
}

impl Unpacker for Lone {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        numbers.iter().try_for_each(|&number| {
            let mut content =
                compression::decoder(self.compression, self.source.section(0..u64::MAX), job.memory());
            content.job = Some(job.clone());
            let explain = |error| self.source.unless_changed(of_decoder(error));
            match self.size {
                Some(size) => visit(number, &mut Checked::new(content, size, None, explain)),
                None => visit(number, &mut Dense(content)),
            }
        })
    }
}
