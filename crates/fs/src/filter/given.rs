//! What git makes of the paths that were given, by the rules of the folders above them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::gitignore::Ignores;
use super::repository;
use cinch_os::{Status, path_bytes};
use cinch_tree::Job;

/// The rules of the folders met so far. Each folder's are read once, however many paths are in it.
#[derive(Default)]
pub struct RulesAbove(HashMap<PathBuf, Rules>);

enum Rules {
    NoRepository,
    KeepAll,
    Apply(Ignores),
}

pub enum Verdict {
    Ignored,
    /// With the rules that it inherits, if it is a folder in which something may be left out.
    Kept(Option<Ignores>),
}

impl RulesAbove {
    /// The verdict on `real_path`, which is absolute and has no links in its folders.
    pub fn judge(&mut self, job: &Job, real_path: &Path, is_folder: bool) -> Verdict {
        // A repository that is asked for is kept, whatever one around it says.
        let is_top = is_folder && repository::is_work_tree(real_path);
        let (Some(folder), Some(name), false) = (real_path.parent(), real_path.file_name(), is_top) else {
            return Verdict::Kept(Some(Ignores::default()));
        };
        self.read_down_to(job, folder);
        match &self.0[folder] {
            Rules::NoRepository => Verdict::Kept(Some(Ignores::default())),
            Rules::KeepAll => Verdict::Kept(None),
            Rules::Apply(ignores) if ignores.leaves_out(name.as_encoded_bytes(), is_folder) => {
                Verdict::Ignored
            }
            Rules::Apply(ignores) => Verdict::Kept(ignores.enter(name.as_encoded_bytes())),
        }
    }

    fn read_down_to(&mut self, job: &Job, folder: &Path) {
        let mut unread = Vec::new();
        for above in folder.ancestors().take_while(|above| !self.0.contains_key(*above)) {
            let is_top = repository::is_work_tree(above);
            unread.push((above, is_top));
            if is_top || is_mount_point(above) {
                break;
            }
        }
        for (above, is_top) in unread.into_iter().rev() {
            let inherited = if is_top { Rules::Apply(Ignores::default()) } else { self.inherited_by(above) };
            let rules = match inherited {
                Rules::Apply(ignores) => {
                    ignores.load(job, &path_bytes(above), |_| true).map_or(Rules::KeepAll, Rules::Apply)
                }
                other => other,
            };
            self.0.insert(above.to_owned(), rules);
        }
    }

    fn inherited_by(&self, folder: &Path) -> Rules {
        let (Some(parent), Some(name), false) = (folder.parent(), folder.file_name(), is_mount_point(folder))
        else {
            return Rules::NoRepository;
        };
        match self.0.get(parent) {
            Some(Rules::Apply(ignores)) => {
                ignores.enter(name.as_encoded_bytes()).map_or(Rules::KeepAll, Rules::Apply)
            }
            Some(Rules::KeepAll) => Rules::KeepAll,
            Some(Rules::NoRepository) | None => Rules::NoRepository,
        }
    }
}

/// Git looks no further up than this for a repository.
fn is_mount_point(folder: &Path) -> bool {
    let device = |path: &Path| Status::at(&path_bytes(path), true).ok().map(|status| status.id().0);
    folder.parent().is_none_or(|parent| device(parent) != device(folder))
}
