//! Telling and opening the formats other than cinch's.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use cinch_foreign::Pipe;
use cinch_storage::{Location, TempFile};
use cinch_tree::{ArchiveTree, ErrorContext, Format, Job, ReadAt, Result};

use super::{Bytes, Input};
use crate::Archiver;

impl Input {
    /// The `object` at `location`, with its other parts if it is a split zip or was cut.
    pub(super) fn of_object(object: Arc<dyn ReadAt>, location: &Location) -> Result<Self> {
        let siblings = cinch_foreign::Siblings::of(location);
        let mut input = Self::named_bytes(Bytes::Seekable(Arc::clone(&object)), &location.shown)?;
        if input.set.is_none()
            && let Some(set) = cinch_foreign::Set::find(&siblings, &object)?
        {
            input = Self::new(Bytes::Seekable(Arc::new(set.joined)), Some(&set.name));
            input.options.if_cut_short = set.if_cut_short;
        }
        input.options.siblings = Some(siblings);
        Ok(input)
    }

    /// Opens it as a `format` other than cinch's.
    pub(crate) fn open_foreign(
        &self,
        job: &Job,
        format: Format,
        archiver: &Archiver,
    ) -> Result<Arc<dyn ArchiveTree>> {
        let bytes = match &self.bytes {
            Bytes::Seekable(bytes) => cinch_foreign::Bytes::Seekable(Arc::clone(bytes)),
            Bytes::Tar(pipe, _) => cinch_foreign::Bytes::Pipe(pipe.clone()),
        };
        let options = cinch_foreign::OpenOptions {
            name: self.name.clone(),
            password: archiver.keys.password_text().map(|password| password.to_owned().into()),
            max_output: archiver.max_output,
            ..self.options.clone()
        };
        Ok(Arc::new(cinch_foreign::Foreign::open(job, bytes, format, options)?))
    }
}

pub(super) fn identify(bytes: &Arc<dyn ReadAt>, name: &Path) -> Result<Format> {
    if let Some(format) = cinch_foreign::headless_format(&**bytes, name) {
        return format;
    }
    cinch_foreign::identify(Arc::clone(bytes), name, || cinch_native::is_cinch(Arc::clone(bytes)))
}

pub(super) fn take_in(mut reader: impl Read + Send + 'static, name: &Path) -> Result<Bytes> {
    let mut head = Vec::new();
    reader.by_ref().take(cinch_foreign::HEAD_LEN as u64).read_to_end(&mut head).context("read")?;
    let format = cinch_foreign::streamable(&head, name);
    let reader = std::io::Cursor::new(head).chain(reader);
    Ok(match format {
        Some(format) => Bytes::Tar(Pipe::new(reader), format),
        None => Bytes::Seekable(Arc::new(TempFile::copy_of(reader)?)),
    })
}
