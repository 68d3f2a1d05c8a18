//! Another program's server.

use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// Even a busy machine starts a server in this time.
const STARTING_TIME: Duration = Duration::from_secs(90);

/// A server in a folder of its own. Both go when this is dropped or the tests end, however they do.
pub struct Daemon {
    keeper: Child,
    pub folder: std::path::PathBuf,
}

impl Daemon {
    /// Runs the `bash` `line` in a new folder that has these `files`, and waits until it `is_ready`.
    pub fn start(files: &[(&str, &str)], line: &str, is_ready: impl Fn() -> bool) -> Self {
        let folder = tempfile::tempdir().unwrap().keep();
        for (name, text) in files {
            std::fs::write(folder.join(name), text).unwrap();
        }
        let script = format!("({line}) >log 2>&1 & read -r; kill -9 $!; wait; rm -rf \"$PWD\"");
        let mut command = Command::new("bash");
        command.args(["-c", &script]).current_dir(&folder).stdin(Stdio::piped());
        let keeper = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let daemon = Self { keeper, folder };
        let start = Instant::now();
        while !is_ready() {
            let log = std::fs::read_to_string(daemon.folder.join("log")).unwrap_or_default();
            assert!(start.elapsed() < STARTING_TIME && !log.contains(": not found"), "{line}: {log}");
            thread::sleep(Duration::from_millis(100));
        }
        daemon
    }
}

impl Drop for Daemon {
    /// Waiting closes the keeper's standard input, which is its cue.
    fn drop(&mut self) {
        _ = self.keeper.wait();
    }
}
