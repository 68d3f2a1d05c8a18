//! Ctrl-C and its kin: clean up, say so, and stop at once.

use std::fs::File;

use cinch_archive::{Cancel, Error, ErrorKind, Result};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcgetpgrp, tcsetattr};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::console::Console;

pub fn watch(cancel: Cancel, console: Console) -> Result<()> {
    let failure = |error| Error::io("watch for signals", error);
    // Caught, SIGXFSZ becomes a write error like any other.
    let wanted = [SIGHUP, SIGINT, SIGTERM, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = Signals::new(wanted).map_err(failure)?;
    let settings = terminal().and_then(|terminal| tcgetattr(terminal).ok());
    let watcher = move || {
        if signals.forever().any(|signal| signal != SIGXFSZ) {
            cancel.cancel();
            if let Some(settings) = settings {
                restore_terminal(&settings);
            }
            console.fail(&interrupted());
            std::process::exit(crate::FAILED.into());
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(watcher).map_err(failure)?;
    Ok(())
}

fn terminal() -> Option<File> {
    File::open("/dev/tty").ok()
}

/// A password prompt may have turned the echo off.
fn restore_terminal(settings: &Termios) {
    if let Some(terminal) = terminal()
        && tcgetattr(&terminal).is_ok_and(|now| now.local_modes != settings.local_modes)
        && tcgetpgrp(&terminal) == Ok(rustix::process::getpgrp())
    {
        _ = tcsetattr(terminal, OptionalActions::Now, settings);
    }
}

pub fn interrupted() -> Error {
    Error::new(ErrorKind::Interrupted, "interrupted")
}

/// Whether the process inherited `signal` as ignored, as from `nohup` or a script's `&`.
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in `current`.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}
