//! `extract`: an archive copied into a folder.

use std::path::Path;

use cinch_fs::{ExtractOptions, Extraction};
use cinch_tree::{ErrorKind, Job, Report, Result};

use crate::Archive;

impl Archive {
    /// Restores entries beneath `folder`, which is made if need be. Nothing outside it is touched, and a
    /// file gets its name only with all of its bytes checked.
    ///
    /// For root, a cinch archive with several owners, setuid or setgid bits, devices or capabilities fails with
    /// [`ErrorKind::Invalid`] before anything is written, unless [`privileged`](ExtractOptions::privileged)
    /// or [`no_same_owner`](ExtractOptions::no_same_owner) is set.
    pub fn extract(&self, folder: impl AsRef<Path>, options: &ExtractOptions) -> Result<Report> {
        let extract = |job: &Job| {
            let mut extraction = Extraction::new(job, folder.as_ref(), options);
            let limit = self.archiver.output_limit().within(extraction.room());
            let outcome = self.visit(job, &extraction.wanted(), &limit, &mut extraction);
            extraction.finish(outcome)
        };
        match self.run(extract) {
            Ok(((), report)) => Ok(report),
            Err(error) if error.kind() == ErrorKind::Interrupted => Err(error),
            Err(error) => Err(self.input.named(error)),
        }
    }
}
