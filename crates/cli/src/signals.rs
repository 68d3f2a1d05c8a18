//! Ctrl-C and its kin: clean up, say so, and stop at once.

use std::fs::File;

use cinch_archive::{Cancel, Error, ErrorKind, Result};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::console::Console;

pub fn watch(cancel: Cancel, console: Console) -> Result<()> {
    let failure = |error| Error::io("watch for signals", error);
    // Caught, SIGXFSZ becomes a write error like any other.
    let wanted = [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP));
    let mut signals = Signals::new(wanted).map_err(failure)?;
    let terminal = || File::open("/dev/tty").ok();
    let settings = terminal().and_then(|terminal| tcgetattr(terminal).ok());
    let watcher = move || {
        if signals.forever().any(|signal| signal != SIGXFSZ) {
            cancel.cancel();
            // A password prompt may have turned the echo off.
            if let (Some(terminal), Some(settings)) = (terminal(), settings)
                && tcgetattr(&terminal).is_ok_and(|now| now.local_modes != settings.local_modes)
                && rustix::termios::tcgetpgrp(&terminal) == Ok(rustix::process::getpgrp())
            {
                _ = tcsetattr(terminal, OptionalActions::Now, &settings);
            }
            console.fail(&interrupted());
            std::process::exit(crate::FAILED.into());
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(watcher).map(drop).map_err(failure)
}

pub fn interrupted() -> Error {
    Error::new(ErrorKind::Interrupted, "interrupted")
}

/// Whether the process was started deaf to `signal`, as `nohup` starts it.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}
