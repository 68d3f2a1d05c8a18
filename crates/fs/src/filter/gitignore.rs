//! Git's ignore rules, folder by folder.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::index::{Index, Tracked};
use super::pattern::{self, Pattern};
use super::repository::{self, Repository};
use cinch_tree::Job;
use cinch_tree::{Error, name};

/// The rules in force in one folder. The default is for one outside any repository.
#[derive(Clone, Default)]
pub struct Ignores {
    /// The folder's path from the top of its work tree.
    folder: Vec<u8>,
    /// Weakest first.
    lists: Vec<Arc<List>>,
    index: Arc<Index>,
    /// Whether the folder is ignored as a whole, so that only tracked files count.
    is_ignored: bool,
}

/// The patterns of one file.
struct List {
    /// How much of a path from the top is the folder that they start from.
    folder_len: usize,
    patterns: Vec<Pattern>,
}

impl Ignores {
    /// Whether git would leave out `name`, which is in this folder.
    pub fn leaves_out(&self, name: &[u8], is_folder: bool) -> bool {
        let path = name::join(&self.folder, name);
        if !self.ignores(&path, is_folder) {
            return false;
        }
        match self.index.get(&path) {
            Some(Tracked::File) | None if is_folder => self.index.beneath(&path).next().is_none(),
            tracked => tracked.is_none(),
        }
    }

    /// The rules that the folder `name` inherits, or `None` if nothing in it is to be left out.
    pub fn enter(&self, name: &[u8]) -> Option<Self> {
        let folder = name::join(&self.folder, name);
        let is_ignored = match self.index.get(&folder) {
            _ if name == b".git" => return None,
            Some(Tracked::SparseFolder) => return None,
            Some(Tracked::Link) => false,
            Some(Tracked::File) | None => self.ignores(&folder, true),
        };
        Some(Self { folder, lists: self.lists.clone(), index: Arc::clone(&self.index), is_ignored })
    }

    /// Adds the rules of the folder itself, which is at `disk_path`. It lacks the names that `may_hold` denies.
    /// If git's files cannot be read, that is a problem, and nothing in the folder is left out.
    pub fn load(self, job: &Job, disk_path: &[u8], may_hold: impl Fn(&[u8]) -> bool) -> Option<Self> {
        match self.try_load(Path::new(&cinch_os::os_str(disk_path)), job.memory(), may_hold) {
            Ok(ignores) => Some(ignores),
            Err(error) => {
                let error = Error::io("tell what git ignores in it", error).about(disk_path);
                job.problem(error.with_hint("all that is in it counts as not ignored"));
                None
            }
        }
    }

    fn try_load(
        mut self,
        folder: &Path,
        memory: usize,
        may_hold: impl Fn(&[u8]) -> bool,
    ) -> io::Result<Self> {
        if self.is_ignored {
            return Ok(self);
        }
        if may_hold(b".git")
            && let Some(repository) = Repository::open(folder, memory)?
        {
            self = self.start_over(repository);
        }
        if may_hold(b".gitignore") {
            self.add_list(&repository::read_gitignore(folder)?);
        }
        Ok(self)
    }

    /// No rule from outside reaches into a repository, but a file that the outer one tracks is still tracked.
    fn start_over(&self, repository: Repository) -> Self {
        let mut index = repository.index;
        index.extend(self.index.beneath(&self.folder));
        let mut ignores = Self { index: Arc::new(index), ..Self::default() };
        for text in &repository.exclude_files {
            ignores.add_list(text);
        }
        ignores
    }

    fn add_list(&mut self, text: &[u8]) {
        let patterns = pattern::parse(text, self.index.ignores_case());
        let folder_len = if self.folder.is_empty() { 0 } else { self.folder.len() + 1 };
        if !patterns.is_empty() {
            self.lists.push(Arc::new(List { folder_len, patterns }));
        }
    }

    /// What the patterns say of `path`, tracked or not.
    fn ignores(&self, path: &[u8], is_folder: bool) -> bool {
        if self.is_ignored || name::base(path) == b".git" {
            return self.is_ignored;
        }
        let decisive = self.lists.iter().rev().find_map(|list| list.last_match(path, is_folder));
        decisive.is_some_and(|pattern| !pattern.is_negative)
    }
}

impl List {
    fn last_match(&self, path: &[u8], is_folder: bool) -> Option<&Pattern> {
        self.patterns.iter().rfind(|pattern| pattern.matches(&path[self.folder_len..], is_folder))
    }
}
