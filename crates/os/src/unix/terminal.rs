//! The terminal that the process was started from.

use std::fs::File;
use std::io;

use rustix::termios::{QueueSelector, tcflush, tcgetpgrp, tcgetwinsize};

/// The terminal, to read an answer from, if the process is in its foreground.
pub fn terminal() -> Option<File> {
    let terminal = File::open("/dev/tty").ok()?;
    (tcgetpgrp(&terminal) == Ok(rustix::process::getpgrp())).then_some(terminal)
}

/// Drops what has been typed at `terminal` and not yet read.
pub fn drop_typed_ahead(terminal: &File) -> io::Result<()> {
    Ok(tcflush(terminal, QueueSelector::IFlush)?)
}

/// How many columns the terminal on standard error has, if that is one and it knows.
pub fn terminal_width() -> Option<usize> {
    tcgetwinsize(io::stderr()).ok().map(|size| usize::from(size.ws_col)).filter(|&width| width > 0)
}

/// Has the terminal on standard error take ANSI's escape codes, and returns whether it does.
pub fn enable_escape_codes() -> bool {
    true
}
