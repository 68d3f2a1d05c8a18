//! The paths that `add` is given, of which some may have been deleted.

use std::collections::BTreeSet;
use std::io::ErrorKind::{NotADirectory, NotFound};
use std::path::{Path, PathBuf};

use cinch_native::View;
use cinch_os::Status;
use cinch_tree::{Job, Matches, Result, Selection, name};

use crate::{CreateOptions, Missing};

pub struct Given {
    /// The paths to walk. One that neither the disk nor any snapshot has is among them, for the walk to refuse.
    pub present: Vec<PathBuf>,
    /// The names of those that the last snapshot has and the disk does not.
    pub deleted: Vec<Vec<u8>>,
}

impl Given {
    pub fn sort_out(
        job: &Job,
        last: &View,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Self> {
        let base = options.base.as_deref().unwrap_or(Path::new("."));
        let (gone, present): (Vec<_>, Vec<_>) =
            paths.iter().map(|path| path.as_ref().to_owned()).partition(|path| is_gone(base, path));
        let unheld = unheld_names(job, last, &gone)?;
        let fate = if options.missing == Missing::Keep { "kept" } else { "left out of the new snapshot" };
        let mut given = Self { present, deleted: Vec::new() };
        for path in gone {
            let name = name::of_path(&path);
            let shown = name::escape_path(&path);
            if !unheld.contains(&name) {
                job.notice(format!("{shown}: no longer on disk; it is to be {fate}"));
                given.deleted.push(name);
            } else if let Some(number) = last.last_with(job, &name)? {
                job.notice(format!("{shown}: not on disk; snapshot {number} was the last to have it"));
            } else {
                given.present.push(path);
                break;
            }
        }
        Ok(given)
    }
}

/// The names of those `paths` that `snapshot` has nothing at or beneath.
fn unheld_names(job: &Job, snapshot: &View, paths: &[PathBuf]) -> Result<BTreeSet<Vec<u8>>> {
    let wanted = Selection::of(paths);
    let mut matches = Matches::new(&wanted);
    if !paths.is_empty() {
        for record in snapshot.records(job, &wanted) {
            matches.see(&record?.entry.path);
        }
    }
    Ok(matches.into_unseen())
}

fn is_gone(base: &Path, path: &Path) -> bool {
    // `file/` leads nowhere, though the entry that it names is there.
    let plain: PathBuf = base.join(path).components().collect();
    let status = Status::at(&name::path_bytes(&plain), false);
    status.is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
        && !name::of_path(path).is_empty()
        && base.is_dir()
}
