//! Read: owned copies of a file's bytes, and whether the file held still meanwhile.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use cinch_engine::segment::ReadRange;

use super::walk::Found;
use crate::error::Doing;
use crate::job::Job;
use crate::os::{self, Status};
use crate::{Error, ErrorKind, Result};

/// The most that is read from a file that claims to be small and is not, as those in procfs do.
const MAX_UNDERSTATED_LEN: u64 = 256 << 20;

/// Where a large entry's bytes come from.
pub enum Origin {
    File(File),
    Memory(Vec<u8>),
}

impl ReadRange for Origin {
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        match self {
            Self::File(file) => os::read_range(file, range),
            Self::Memory(bytes) => bytes.read_range(range),
        }
    }
}

/// Opens a file that the walk found, and fills in its attributes.
pub fn open(job: &Job, found: &mut Found) -> Result<File> {
    let disk_path = found.disk_path();
    let file = os::open_file(&disk_path).doing("open").map_err(|error| error.about(&disk_path))?;
    match os::attributes_of(&file) {
        Ok(attributes) => found.entry.attributes = attributes,
        Err(error) => job.problem(Error::io("read its attributes", error).about(&disk_path)),
    }
    Ok(file)
}

/// The content of a small file, to its real end.
pub fn read_small(job: &Job, found: &mut Found) -> Result<Vec<u8>> {
    let mut file = open(job, found)?;
    let size = found.entry.size as usize;
    // Asking for a byte too many shows the end without a second call.
    let mut content = vec![0; size + 1];
    let len = file.read(&mut content).doing("read")?;
    content.truncate(len);
    let is_steady = is_steady(found, &file)?;
    if len != size {
        let limit = MAX_UNDERSTATED_LEN.min(job.memory() as u64 / 4);
        if (&file).take(limit).read_to_end(&mut content).doing("read")? as u64 == limit {
            return Err(Error::new(ErrorKind::Changed, "skipped: it is far longer than its stated size"));
        }
    }
    if !is_steady {
        job.problem(changed(found));
    }
    Ok(content)
}

/// Whether `file` is still as the walk saw it. If another file has taken its name, that is an error.
pub fn is_steady(found: &Found, file: &File) -> Result<bool> {
    let status = Status::of(file).doing("read")?;
    if !found.is_same_file(&status) {
        return Err(Error::new(ErrorKind::Changed, "skipped: it was replaced while the archive was made"));
    }
    Ok(status.size() == found.entry.size && status.modified() == found.modified)
}

pub fn changed(found: &Found) -> Error {
    let cause = "changed while the archive was made; it is stored as it was read";
    Error::new(ErrorKind::Changed, cause).about(&found.disk_path())
}
