//! A place that holds named objects: a folder on disk, a bucket, or a web server's directory.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use cinch_tree::{Cancel, Error, ErrorKind, ReadAt, Result};

use crate::Append;

/// A place that holds named objects. A name has no `/` in it. One that can only be read needs only `open`.
pub trait Store: Send + Sync {
    /// Opens the object called `name`. If there is none, the error is [`is_absent`].
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>>;

    /// The objects whose names start with `prefix`, in any order, or `None` if this store cannot say.
    fn list(&self, prefix: &OsStr) -> Result<Option<Vec<Listed>>> {
        let _ = prefix;
        Ok(None)
    }

    /// Starts an object that is to be called `name`. Cancelling or dropping it leaves nothing.
    fn create(&self, name: &OsStr, if_exists: IfExists, cancel: &Cancel) -> Result<Box<dyn NewObject>> {
        let _ = (name, if_exists, cancel);
        Err(read_only())
    }

    /// Removes the object called `name`, if there is one. It works after cancelling too.
    fn remove(&self, name: &OsStr) -> Result<()> {
        let _ = name;
        Err(read_only())
    }

    /// The folder that it is, if it is on disk, where files have locks and modes and can be renamed.
    fn folder(&self) -> Option<&Path> {
        None
    }
}

fn read_only() -> Error {
    Error::new(ErrorKind::Unsupported, "it is open only to be read")
}

/// An object in a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    /// Its name in the store.
    pub name: OsString,
    /// Its length.
    pub size: u64,
}

/// What a new object does if its name is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IfExists {
    /// It fails with [`ErrorKind::Exists`], at the latest when it is finished.
    #[default]
    Fail,
    /// It takes the other's place, in one step.
    Replace,
}

/// An object that no one sees until it is finished.
pub trait NewObject: Append {
    /// Makes it durable, and gives it its name.
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Whether `error` says that a store has no such object.
pub fn is_absent(error: &Error) -> bool {
    error.kind() == ErrorKind::Io(std::io::ErrorKind::NotFound)
}
