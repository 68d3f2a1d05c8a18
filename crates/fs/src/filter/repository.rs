//! Finding a git repository, and reading what it says about ignored files. Git itself is never run.

use std::path::{Path, PathBuf};
use std::{env, io};

use gix_config::Source;
use gix_config::file::{Metadata, includes, init};
use gix_config::path::interpolate;

use super::index::Index;
use cinch_os as os;

/// Git skips a longer file of patterns too.
const MAX_FILE_LEN: u64 = 100 << 20;

pub struct Repository {
    pub index: Index,
    /// The text of `core.excludesFile`, then of `info/exclude`.
    pub exclude_files: [Vec<u8>; 2],
}

/// Where a repository keeps its files.
struct GitFolders {
    own: PathBuf,
    /// Shared by all its work trees.
    common: PathBuf,
}

impl Repository {
    /// The repository whose work tree starts at `top`, if one does.
    pub fn open(top: &Path, memory: usize) -> io::Result<Option<Self>> {
        let Some(folders) = GitFolders::find(top)? else { return Ok(None) };
        let config = folders.config()?;
        let ignores_case = config.boolean("core.ignoreCase").map_err(|_| bad_config())?.unwrap_or(false);
        let hash = match config.string("extensions.objectFormat") {
            Some(format) if format == "sha256" => gix_hash::Kind::Sha256,
            _ => gix_hash::Kind::Sha1,
        };
        let users_excludes = match users_excludes_file(&config) {
            Some(path) => read_if_present(&top.join(path), true)?,
            None => Vec::new(),
        };
        Ok(Some(Self {
            index: Index::read(&folders.own.join("index"), hash, ignores_case, memory)?,
            exclude_files: [users_excludes, read_if_present(&folders.common.join("info/exclude"), true)?],
        }))
    }
}

/// Whether a work tree starts at `folder`.
pub fn is_work_tree(folder: &Path) -> bool {
    matches!(GitFolders::find(folder), Ok(Some(_)))
}

impl GitFolders {
    /// `.git` is the folder or, in a submodule or a linked work tree, a file that names it.
    fn find(top: &Path) -> io::Result<Option<Self>> {
        let dot_git = top.join(".git");
        let own = match read_if_present(&dot_git, true)?.strip_prefix(b"gitdir: ") {
            Some(line) => top.join(path_on(line)),
            None => dot_git,
        };
        let common = own.join(path_on(&read_if_present(&own.join("commondir"), true)?));
        let is_repository = own.join("HEAD").symlink_metadata().is_ok()
            && common.join("objects").is_dir()
            && common.join("refs").is_dir();
        if !is_repository {
            return Ok(None);
        }
        Ok(Some(Self { own: own.canonicalize()?, common }))
    }

    /// The settings of the system, the user, the repository and the environment, with what they include.
    fn config(&self) -> io::Result<gix_config::File> {
        let home = env::home_dir();
        let conditions = includes::conditional::Context { git_dir: Some(&self.own), branch_name: None };
        let includes = includes::Options::follow(with_home(home.as_deref()), conditions);
        let options = init::Options { includes, ..Default::default() };
        let read = |source: Source, path: Option<PathBuf>| {
            let file = path.filter(|path| path.is_file()).map(|path| Metadata::from(source).at(path));
            gix_config::File::from_paths_metadata(file, options).map(Option::unwrap_or_default)
        };
        let read_all = || {
            let mut config = gix_config::File::default();
            for source in [Source::System, Source::Git, Source::User] {
                config.append(read(source, source.storage_location(&mut |name| env::var_os(name)))?)?;
            }
            config.append(read(Source::Local, Some(self.common.join("config")))?)?;
            if config.boolean("extensions.worktreeConfig")? == Some(true) {
                config.append(read(Source::Worktree, Some(self.own.join("config.worktree")))?)?;
            }
            config.append(gix_config::File::from_environment_overrides()?).map(drop).map(|()| config)
        };
        read_all().map_err(|_| bad_config())
    }
}

fn users_excludes_file(config: &gix_config::File) -> Option<PathBuf> {
    let home = env::home_dir();
    if let Some(path) = config.path("core.excludesFile") {
        return path.interpolate(with_home(home.as_deref())).ok();
    }
    let settings = match env::var_os("XDG_CONFIG_HOME") {
        Some(folder) if !folder.is_empty() => folder.into(),
        _ => home?.join(".config"),
    };
    Some(settings.join("git/ignore"))
}

fn with_home(home_dir: Option<&Path>) -> interpolate::Context<'_> {
    interpolate::Context { home_dir, ..Default::default() }
}

fn bad_config() -> io::Error {
    io::Error::other("git's configuration is malformed or unreadable")
}

/// The content of one of git's files. What is missing, or no regular file, is empty.
fn read_if_present(path: &Path, follow: bool) -> io::Result<Vec<u8>> {
    match os::read_regular_file(&os::path_bytes(path), follow, MAX_FILE_LEN) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            Ok(Vec::new())
        }
        content => Ok(content?.unwrap_or_default()),
    }
}

/// The text of the `.gitignore` in `folder`. Like git, this follows no link.
pub fn read_gitignore(folder: &Path) -> io::Result<Vec<u8>> {
    read_if_present(&folder.join(".gitignore"), false)
}

fn path_on(line: &[u8]) -> PathBuf {
    os::os_str(line.trim_ascii_end()).into_owned().into()
}
