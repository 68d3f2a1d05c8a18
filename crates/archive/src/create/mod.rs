//! The way in: walk → read → split → dedupe → group → choose → encode → verify → write.

mod emit;
mod filter;
mod intake;
pub(crate) mod new_file;
mod options;
mod order;
pub(crate) mod read;
pub(crate) mod walk;
pub(crate) mod write;
pub(crate) mod writer;

use std::io::Write;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;

pub use new_file::NewFile;
pub use options::CreateOptions;
pub use write::Output;
pub use writer::Writer;

use self::walk::Tree;
use self::writer::Start;
use crate::job::Job;
use crate::os::{FileId, Status};
use crate::read::is_cinch;
use crate::{Archiver, Error, ErrorKind, Report, Result};

impl Archiver {
    /// Stores `paths`, and all beneath them, in a new archive. It has its name only once it is whole and on
    /// disk; if this fails, nothing is left and an older archive of that name is intact.
    pub fn create(
        &self,
        archive: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let archive = archive.as_ref();
        let create = || {
            let job = Job::coordinated(self);
            let old = new_file::claim(archive, options.overwrite)?;
            // The walk comes first, as making the temporary file changes its folder's time.
            let tree = walk::walk(&job, paths, options, old.as_deref().and_then(id_of))?;
            if tree.holds_archive
                && old
                    .as_ref()
                    .is_some_and(|old| old.metadata().is_ok_and(|old| old.len() > 0) && !is_cinch(old))
            {
                return Err(Error::new(
                    ErrorKind::Invalid,
                    "it is one of the files to store, so it cannot be the archive too",
                ));
            }
            let file = NewFile::replacing(self, archive, old)?;
            let report = store(job, tree, Output::File(file.as_file()), options)?;
            file.persist().map(|()| report)
        };
        create().map_err(|error| error.about_file(archive))
    }

    /// As [`create`](Self::create), to anything that can be written front to back.
    pub fn create_to(
        &self,
        mut out: impl Write,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let job = Job::coordinated(self);
        // Where `out` is standard output, that may be a file in the tree.
        let tree = walk::walk(&job, paths, options, id_of(&std::io::stdout()))?;
        store(job, tree, Output::Stream(&mut out), options)
    }
}

pub(crate) fn id_of(file: &impl AsFd) -> Option<FileId> {
    Status::of(file).ok().filter(Status::is_file).map(|status| status.id())
}

fn store(job: Arc<Job>, tree: Tree, output: Output, options: &CreateOptions) -> Result<Report> {
    let mut start = Start::new(job.archiver.keys.generate()?);
    start.commit.is_whole_folder = tree.is_whole_folder();
    let workload = tree.found.iter().map(|found| found.entry.size).collect();
    let mut writer = Writer::start(job, output, options, workload, start)?;
    writer.add_found(tree.found)?;
    writer.finish()
}
