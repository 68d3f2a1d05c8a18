//! Files under temporary names, and clearing away those that a killed run left.
//!
//! A name is `.cinch-HOST-PROCESS-NUMBER.part`. A lock would show better that its maker lives, but there may
//! be more of these files than descriptors.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use cinch_os::{self as os, Folder};
use cinch_tree::ErrorContext;
use cinch_tree::Undo;
use cinch_tree::{Cancel, Result, name};

const PREFIX: &str = ".cinch-";
const SUFFIX: &str = ".part";
/// A file from another machine, or whose process id is in use, is dead once it has not changed for this long.
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 60 * 60);
/// Only a file system that calls every name taken gets this far.
const MAX_ATTEMPTS: usize = 100_000;

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

/// Something under a temporary name, beside where it belongs. It is removed unless it is renamed.
pub struct Partial {
    name: Vec<u8>,
    undo: Undo,
}

impl Partial {
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Gives it its final name in `folder`. Unless `replace`, that name must be free.
    pub fn rename(&self, folder: &Folder, name: &[u8], replace: bool) -> Result<()> {
        folder.rename(&self.name, name, replace).context(if replace { "replace" } else { "rename" })?;
        if replace {
            // Renaming onto another name of the same file leaves both names.
            _ = folder.remove(&self.name);
        }
        self.undo.disarm();
        Ok(())
    }
}

/// Makes the temporary files beneath one target.
pub struct Temporaries {
    root: Arc<Folder>,
    cancel: Cancel,
    host: String,
    /// Whether all other runs are known to have ended.
    is_last_run: bool,
}

impl Temporaries {
    pub fn new(root: Arc<Folder>, cancel: Cancel, is_last_run: bool) -> Self {
        Self { root, cancel, host: format!("{:08x}", crc32fast::hash(&os::host_name())), is_last_run }
    }

    /// Calls `create` to make something under a free name in `folder`, which is at `folder_path`.
    pub fn create<T>(
        &self,
        folder: &Folder,
        folder_path: &[u8],
        create: impl Fn(&Folder, &[u8]) -> io::Result<T>,
    ) -> Result<(Partial, T)> {
        self.cancel.step(|| {
            let (name, made) = self.with_free_name("", |name| create(folder, name)).context("create")?;
            let root = Arc::clone(&self.root);
            let path = name::join(folder_path, name.as_bytes());
            let undo = self.cancel.undo_with(move || _ = remove(&root, &path));
            Ok((Partial { name: name.into_bytes(), undo }, made))
        })
    }

    /// Whether `folder` takes different spellings for one name. Only trying tells.
    pub fn confuses_spellings(&self, folder: &Folder) -> Result<bool> {
        self.cancel.step(|| {
            let (name, _) =
                self.with_free_name("-é", |name| folder.create_file(name, 0o600)).context("create")?;
            let spellings = [name.to_ascii_uppercase(), name.replace('é', "e\u{301}"), format!("{name}.")];
            let is_confused = spellings.iter().any(|spelling| folder.status(spelling.as_bytes()).is_ok());
            folder.remove(name.as_bytes()).context("remove a temporary file")?;
            Ok(is_confused)
        })
    }

    fn with_free_name<T>(
        &self,
        tag: &str,
        create: impl Fn(&[u8]) -> io::Result<T>,
    ) -> io::Result<(String, T)> {
        for _ in 0..MAX_ATTEMPTS {
            let number = NEXT_NUMBER.fetch_add(1, Relaxed);
            let name = format!("{PREFIX}{}-{}-{number}{tag}{SUFFIX}", self.host, std::process::id());
            match create(name.as_bytes()) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return Ok((name, outcome?)),
            }
        }
        Err(io::ErrorKind::AlreadyExists.into())
    }

    /// Removes from `folder` the temporary files of runs that are dead, as far as it is allowed to.
    pub fn clear_dead(&self, folder: &Folder) {
        _ = folder.for_each_name(|name| {
            let Some((host, process)) = maker_of(name) else { return };
            let has_ended = self.is_last_run || (host == self.host && !os::is_running(process));
            if has_ended || folder.unchanged_for(name).is_ok_and(|pause| pause > LONGEST_PAUSE) {
                _ = folder.remove(name);
            }
        });
    }
}

/// The host and process in `name`, if it is that of a temporary file.
fn maker_of(name: &[u8]) -> Option<(&str, u32)> {
    let fields = name.strip_prefix(PREFIX.as_bytes())?.strip_suffix(SUFFIX.as_bytes())?;
    let mut fields = str::from_utf8(fields).ok()?.split('-');
    let host = fields.next().filter(|host| host.len() == 8 && u32::from_str_radix(host, 16).is_ok())?;
    let process = fields.next()?.parse().ok()?;
    fields.next()?.parse::<u64>().ok()?;
    Some((host, process))
}

fn remove(root: &Folder, path: &[u8]) -> io::Result<()> {
    let (folder_path, name) = name::split(path);
    let mut folder = None;
    for part in name::parts(folder_path) {
        folder = Some(folder.as_ref().unwrap_or(root).child(part)?);
    }
    folder.as_ref().unwrap_or(root).remove(name)
}
