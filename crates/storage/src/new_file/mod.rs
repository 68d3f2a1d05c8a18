//! A file that gets its name only when it is whole.

mod access;
mod lock;
mod part;

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

pub use self::access::FinalAccess;
pub(crate) use self::lock::busy;
pub use self::lock::{Locked, is_locked, open_locked};
pub(crate) use self::part::{Part, folder_of};
use crate::FileAppender;
use cinch_os as os;
use cinch_tree::name::escape_path;
use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, Remedy, Result};

/// A file in the making, which no one else can open. Unless it is persisted, nothing of it stays.
pub struct NewFile {
    file: File,
    /// Its name for now, where the file system cannot do without one.
    part: Option<Part>,
    path: PathBuf,
    /// The file to replace.
    old: Option<Locked>,
    /// Who may open it once it is persisted.
    pub access: FinalAccess,
    cancel: Cancel,
}

impl NewFile {
    /// Starts the file that is to be at `path`. One that replaces another gets its owner, group, mode and ACL.
    pub fn create(cancel: &Cancel, path: &Path, overwrite: bool) -> Result<Self> {
        claim(path, overwrite)
            .and_then(|old| Self::replacing(cancel, path, old))
            .map_err(|error| error.about_file(path))
    }

    /// As [`create`](Self::create), for a `path` that has been [claimed](claim).
    pub fn replacing(cancel: &Cancel, path: &Path, old: Option<Locked>) -> Result<Self> {
        // A link to the old file stays a link.
        let path = if old.is_some() { path.canonicalize().context("open")? } else { path.to_owned() };
        let cancel = cancel.clone();
        let folder = folder_of(&path);
        let part = Part::reserve(folder, &cancel)?;
        let access = FinalAccess::new(&part, old.as_deref())?;
        let (file, part) = cancel.step(|| {
            // A file can be given its first name only once, so the trial is made with another.
            let trial = os::create_unnamed(folder).and_then(|file| os::link_unnamed(&file, part.path()));
            match trial {
                Ok(()) => Ok((os::create_unnamed(folder).context("create")?, None)),
                Err(_) => Ok((os::create_private(part.path()).context("create")?, Some(part))),
            }
        })?;
        Ok(Self { file, part, path, old, access, cancel })
    }

    /// The file, open to read and write.
    pub fn as_file(&self) -> &File {
        &self.file
    }

    /// A way to append to it.
    pub fn appender(&self) -> Result<FileAppender> {
        FileAppender::new(&self.file, Some(self.folder()), &self.cancel)
    }

    /// The folder that it is in.
    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// The files that it has in its folder for now, and the one that it replaces.
    pub fn own_files(&self) -> Vec<&File> {
        self.part.iter().flat_map(|part| [&self.file, part.lock()]).chain(self.old.as_deref()).collect()
    }

    /// Puts the file on disk, and then its name. If it cannot have that name, the error says where it is kept.
    pub fn persist(mut self) -> Result<()> {
        self.finish(&self.file)?;
        let part = match self.part.take() {
            Some(part) => part,
            None => self.name_part()?,
        };
        self.cancel.step(|| {
            let renamed = match self.old {
                Some(_) => os::rename_over(part.path(), &self.path),
                None => os::rename_no_replace(part.path(), &self.path),
            };
            renamed.map_err(|error| not_renamed(error, &part.keep()))
        })?;
        sync_folder(self.folder())
    }

    fn finish(&self, file: &File) -> Result<()> {
        self.access.apply_to(file);
        os::sync(file).context("write")
    }

    /// Gives the unnamed file a temporary name or, failing that, copies it to one.
    fn name_part(&self) -> Result<Part> {
        let part = Part::reserve(self.folder(), &self.cancel)?;
        let is_linked = self.cancel.step(|| Ok(os::link_unnamed(&self.file, part.path()).is_ok()))?;
        if !is_linked {
            let mut copy = self.cancel.step(|| os::create_private(part.path()).context("create"))?;
            let mut original = &self.file;
            original.rewind().context("read")?;
            io::copy(&mut original, &mut copy).context("write")?;
            self.finish(&copy)?;
        }
        Ok(part)
    }
}

fn not_renamed(error: io::Error, kept: &Path) -> Error {
    let error = match error.kind() {
        io::ErrorKind::AlreadyExists => Error::new(ErrorKind::Exists, "already exists"),
        _ => Error::io("rename", error),
    };
    error.with_hint(format!("the finished file is kept as '{}'", escape_path(kept)))
}

pub(crate) fn sync_folder(folder: &Path) -> Result<()> {
    // A folder that cannot be read, or a file system that cannot sync one, leaves nothing more to do.
    match File::open(folder).map(|folder| os::sync(&folder)) {
        Ok(Err(error)) if error.kind() != io::ErrorKind::InvalidInput => Err(error).context("write"),
        _ => Ok(()),
    }
}

/// Checks that `path` may be written, and locks the file that is there, if any. What killed writers left
/// beside it is removed now, before a walk can find it.
pub fn claim(path: &Path, overwrite: bool) -> Result<Option<Locked>> {
    if path.is_dir() {
        let error = Error::new(ErrorKind::Exists, "is a folder");
        return Err(error.with_hint("the archive's name comes first, then what to put in it"));
    }
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            part::remove_abandoned(folder_of(path));
            Ok(None)
        }
        Err(error) => Err(error).context("create"),
        Ok(_) if overwrite => open_locked(path, false).map(Some),
        Ok(_) => Err(Error::new(ErrorKind::Exists, "already exists").with_remedy(Remedy::Overwrite)),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs::Permissions;
    use std::io::Write;
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn start(path: &Path) -> NewFile {
        let file = NewFile::create(&Cancel::default(), path, true).unwrap();
        file.as_file().write_all(b"work").unwrap();
        file
    }

    fn file_with_mode(path: &Path, mode: u32) -> File {
        let file = File::create(path).unwrap();
        file.set_permissions(Permissions::from_mode(mode)).unwrap();
        file
    }

    fn mode(file: &File) -> u32 {
        file.metadata().unwrap().permissions().mode() & 0o7777
    }

    #[test]
    fn it_is_private_until_it_is_whole_and_then_as_open_as_its_source_and_the_umask_allow() {
        let folder = tempfile::tempdir().unwrap();
        let usual = mode(&File::create(folder.path().join("usual")).unwrap());
        for source_mode in [0o600, 0o640, 0o666] {
            let source = file_with_mode(&folder.path().join("source"), source_mode);
            let path = folder.path().join(source_mode.to_string());
            let mut file = start(&path);
            file.access.limit_to(&os::Access::of(&source).unwrap());
            assert_eq!(mode(file.as_file()), 0o600);
            file.persist().unwrap();
            assert_eq!(mode(&File::open(path).unwrap()), source_mode & usual);
        }
    }

    #[test]
    fn a_replacement_keeps_the_mode_unless_it_is_made_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        file_with_mode(&path, 0o664);
        start(&path).persist().unwrap();
        assert_eq!(mode(&File::open(&path).unwrap()), 0o664);
        let mut file = start(&path);
        file.access.make_private();
        file.persist().unwrap();
        assert_eq!(mode(&File::open(&path).unwrap()), 0o600);
    }

    #[test]
    fn tightening_says_whether_it_changed_anything() {
        let folder = tempfile::tempdir().unwrap();
        let file = file_with_mode(&folder.path().join("a"), 0o644);
        assert!(os::make_private(&file).unwrap());
        assert_eq!(mode(&file), 0o600);
        assert!(!os::make_private(&file).unwrap());
    }

    #[test]
    fn when_the_name_is_taken_meanwhile_both_files_stay() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let file = start(&path);
        fs::write(&path, "theirs").unwrap();
        let error = file.persist().unwrap_err();
        drop(start(&folder.path().join("later")));
        let kept = error.hint().unwrap().split('\'').nth(1).unwrap();
        assert_eq!(fs::read(kept).unwrap(), b"work");
        assert_eq!(fs::read(path).unwrap(), b"theirs");
    }
}
