//! The folder to mount on.

use std::io;
use std::path::{Path, PathBuf};

use cinch_tree::{Error, ErrorKind, Result};

/// A folder that is fit to mount on.
pub struct MountPoint {
    /// As it was given, for errors.
    name: PathBuf,
    pub(crate) path: PathBuf,
}

impl MountPoint {
    /// Checks that there is FUSE, and that `folder` is a folder with nothing mounted on it, which holds neither
    /// the file `archive` nor temporary files: a server that opened those would be waiting for itself.
    pub fn new(folder: &Path, archive: Option<&Path>) -> Result<Self> {
        let path = usable_path(folder, archive).map_err(|error| error.about_file(folder))?;
        if let Err(error) = std::fs::File::options().read(true).write(true).open(cinch_os::FUSE_DEVICE) {
            let error = Error::io(&format!("use FUSE, through {}", cinch_os::FUSE_DEVICE), error);
            return Err(
                error.with_hint("it takes the fuse module and, in a container, access to that device")
            );
        }
        Ok(Self { name: folder.to_owned(), path })
    }

    /// The system's refusal to do `action` here.
    pub(crate) fn failure(&self, action: &str, error: io::Error) -> Error {
        let text = error.to_string();
        let reason = io::Error::new(error.kind(), cinch_tree::escape(text.trim().as_bytes()).into_owned());
        Error::io(action, reason).about_file(&self.name)
    }
}

fn usable_path(folder: &Path, archive: Option<&Path>) -> Result<PathBuf> {
    const UNMOUNT: &str = "unmount that first, with `fusermount3 -u`, or choose another folder";
    let unusable = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => refusal("there is no such folder", "make it first"),
        io::ErrorKind::NotConnected => {
            refusal("a file system whose server has ended is mounted here", UNMOUNT)
        }
        _ => Error::io("mount", error),
    };
    let path = folder.canonicalize().map_err(unusable)?;
    if !path.metadata().map_err(unusable)?.is_dir() {
        return Err(refusal(
            "it is not a folder",
            "the archive comes first, and then the folder to show it in",
        ));
    }
    if cinch_os::is_mount_point(&path).map_err(unusable)? {
        return Err(refusal("something is mounted here already", UNMOUNT));
    }
    let holds = |inner: &Path| inner.canonicalize().is_ok_and(|real| real.starts_with(&path));
    if archive.is_some_and(|archive| holds(archive) || archive.parent().is_some_and(holds)) {
        return Err(refusal("it holds the archive, which the mount would hide", "choose another folder"));
    }
    if holds(&std::env::temp_dir()) {
        return Err(refusal("it holds temporary files, which the mount would hide", "choose another folder"));
    }
    Ok(path)
}

fn refusal(cause: &str, hint: &str) -> Error {
    Error::new(ErrorKind::Invalid, format!("cannot mount: {cause}")).with_hint(hint)
}
