//! Ctrl-C and its kin.

use std::fs::File;
use std::io;

use rustix::termios::{OptionalActions, Termios, tcgetattr, tcgetpgrp, tcsetattr};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

const WATCHER_STACK_LEN: usize = 256 << 10;

/// Has a thread call `stop` when the process is asked to end. The terminal is put back as it was first.
pub fn on_interrupt(stop: impl FnOnce() + Send + 'static) -> io::Result<()> {
    // Caught, SIGXFSZ becomes a write error like any other.
    let wanted = [SIGHUP, SIGINT, SIGTERM, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = Signals::new(wanted)?;
    let settings = terminal().and_then(|terminal| tcgetattr(terminal).ok());
    let watch = move || {
        if signals.forever().any(|signal| signal != SIGXFSZ) {
            if let Some(settings) = settings {
                restore_terminal(&settings);
            }
            stop();
        }
    };
    std::thread::Builder::new().stack_size(WATCHER_STACK_LEN).spawn(watch).map(drop)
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

/// Whether the process inherited `signal` as ignored, as from `nohup` or a script's `&`.
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in `current`.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}
