//! Runs the real binary in a scratch folder.
#![allow(dead_code, reason = "each test crate uses its own share of these")]

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
#[cfg(unix)]
use std::os::unix::{fs::MetadataExt, process::CommandExt};
#[cfg(windows)]
use std::os::windows::{fs::MetadataExt, fs::OpenOptionsExt, process::CommandExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;
use std::time::SystemTime;

use cinch::codec::conformance::Rng;

/// `CINCH_BINARY` names another to test, which must be called `cinch`: a script that runs an emulator, for one.
pub static BINARY: LazyLock<String> =
    LazyLock::new(|| std::env::var("CINCH_BINARY").unwrap_or(env!("CARGO_BIN_EXE_cinch").into()));

#[cfg(windows)]
const DETACHED_PROCESS: u32 = 8;

/// A folder that is removed at the end of the test, and another that stands in for the user's caches.
pub struct Scratch(tempfile::TempDir, tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap())
    }

    /// Where cinch keeps its caches.
    pub fn cache_folder(&self) -> PathBuf {
        self.1.path().join("cinch")
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(path)
    }

    /// Writes a file, making its folders.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(&path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
        self
    }

    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(&path)).unwrap_or_else(|error| panic!("{}: {error}", path.as_ref().display()))
    }

    pub fn set_modified(&self, path: impl AsRef<Path>, time: SystemTime) {
        let mut options = fs::File::options();
        #[cfg(unix)]
        options.read(true);
        // The right to set attributes, and the flag that opens a folder.
        #[cfg(windows)]
        options.access_mode(0x100).custom_flags(0x0200_0000);
        options.open(self.path(path)).unwrap().set_modified(time).unwrap();
    }

    pub fn exists(&self, path: impl AsRef<Path>) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    pub fn status(&self, path: impl AsRef<Path>) -> fs::Metadata {
        self.path(path).symlink_metadata().unwrap()
    }

    pub fn size(&self, path: impl AsRef<Path>) -> u64 {
        self.status(path).len()
    }

    /// The names in a folder, sorted.
    pub fn names(&self, folder: impl AsRef<Path>) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        names
    }

    /// `program`, to be run in this folder with no standard input.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .env("XDG_CACHE_HOME", self.1.path())
            .env_remove("SOURCE_DATE_EPOCH");
        // So that it finds no terminal to ask at.
        #[cfg(unix)]
        command.process_group(0);
        #[cfg(windows)]
        command.creation_flags(DETACHED_PROCESS);
        command
    }

    /// cinch, with the space-separated `args`.
    pub fn command(&self, args: &str) -> Command {
        let mut command = self.program(&*BINARY);
        command.args(args.split_whitespace());
        command
    }

    /// Runs cinch with the space-separated `args`.
    pub fn cinch(&self, args: &str) -> Run {
        Run::of(&mut self.command(args))
    }

    /// Runs a line of `bash`, in which `cinch` is the binary under test. Such lines use GNU's tools and `/proc`.
    #[cfg(target_os = "linux")]
    pub fn shell(&self, line: &str) -> Run {
        let path =
            format!("{}:{}", Path::new(&*BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        Run::of(self.program("bash").env("PATH", path).args(["-o", "pipefail", "-ec", line]))
    }

    /// What `info --json` says of each snapshot of `archive`, which may be followed by flags.
    #[track_caller]
    pub fn snapshots(&self, archive: &str) -> Vec<serde_json::Value> {
        self.cinch(&format!("info --json {archive}")).json()[0]["snapshots"].as_array().unwrap().clone()
    }

    /// The paths in `archive`, with spaces between them.
    #[track_caller]
    pub fn listed(&self, archive: &str) -> String {
        self.cinch(&format!("list {archive}")).succeeds().lines().join(" ")
    }

    /// Everything beneath `folder`: mode, time, and content or target, by path.
    pub fn tree(&self, folder: impl AsRef<Path>) -> BTreeMap<PathBuf, (u32, i64, i64, Vec<u8>)> {
        let (root, mut tree) = (self.path(folder), BTreeMap::new());
        let mut pending = vec![root.clone()];
        while let Some(folder) = pending.pop() {
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                let status = path.symlink_metadata().unwrap();
                let content = match fs::read_link(&path) {
                    Ok(target) => target.into_os_string().into_encoded_bytes(),
                    Err(_) if status.is_file() => fs::read(&path).unwrap(),
                    Err(_) => Vec::new(),
                };
                let (mode, seconds, nanoseconds) = mode_and_time(&status);
                tree.insert(
                    path.strip_prefix(&root).unwrap().to_owned(),
                    (mode, seconds, nanoseconds, content),
                );
                pending.extend(status.is_dir().then_some(path));
            }
        }
        tree
    }

    /// Fails unless the two folders hold the same.
    #[track_caller]
    pub fn assert_same(&self, expected: &str, actual: &str) {
        let (expected, actual) = (self.tree(expected), self.tree(actual));
        assert_eq!(expected.keys().collect::<Vec<_>>(), actual.keys().collect::<Vec<_>>());
        for ((path, expected), actual) in expected.iter().zip(actual.values()) {
            assert_eq!(
                (expected.0, expected.1, expected.2),
                (actual.0, actual.1, actual.2),
                "{}",
                path.display()
            );
            assert!(expected.3 == actual.3, "{} has other content", path.display());
        }
    }

    /// Archives the folder `in` as `a.cinch` with `flags`, tests that, and checks that it extracts the same to `out`.
    #[track_caller]
    pub fn round_trip(&self, flags: &str) {
        _ = fs::remove_dir_all(self.path("out"));
        self.cinch(&format!("create --overwrite a.cinch in {flags}")).succeeds();
        self.cinch("test a.cinch").succeeds();
        self.cinch("extract a.cinch -C out").succeeds();
        self.assert_same("in", "out/in");
    }
}

#[cfg(unix)]
fn mode_and_time(status: &fs::Metadata) -> (u32, i64, i64) {
    (status.mode(), status.mtime(), status.mtime_nsec())
}

/// The flags that cinch keeps stand for the mode: read-only, hidden, system and folder.
#[cfg(windows)]
fn mode_and_time(status: &fs::Metadata) -> (u32, i64, i64) {
    const TICKS_PER_SECOND: i64 = 10_000_000;
    let ticks = status.last_write_time() as i64 - 11_644_473_600 * TICKS_PER_SECOND;
    (
        status.file_attributes() & 0x17,
        ticks.div_euclid(TICKS_PER_SECOND),
        ticks.rem_euclid(TICKS_PER_SECOND) * 100,
    )
}

/// A process that has ended without a panic.
pub struct Run {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}")).into()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Fails unless standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no '{text}' in: {}", self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "'{text}' in: {}", self.stderr);
        self
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn lines(&self) -> Vec<&str> {
        self.text().lines().collect()
    }

    /// Standard output as one JSON value a line.
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl From<Output> for Run {
    #[track_caller]
    fn from(output: Output) -> Self {
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self { code: output.status.code(), stdout: output.stdout, stderr }
    }
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    Rng::new(seed).bytes(len)
}
