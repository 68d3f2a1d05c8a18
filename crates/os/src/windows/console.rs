//! The console that the process was started from, and Ctrl-C.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::System::Console::*;
use windows_sys::core::BOOL;

use super::handle::check;

static STOP: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// The console, to read an answer from.
pub fn terminal() -> Option<File> {
    File::options().read(true).write(true).open("CONIN$").ok()
}

/// Drops what has been typed at `terminal` and not yet read.
pub fn drop_typed_ahead(terminal: &File) -> io::Result<()> {
    // SAFETY: the handle is open.
    check(unsafe { FlushConsoleInputBuffer(terminal.as_raw_handle()) })
}

/// How many columns the console on standard error has, if that is one.
pub fn terminal_width() -> Option<usize> {
    let mut screen = CONSOLE_SCREEN_BUFFER_INFO::default();
    // SAFETY: `screen` is the record that the call fills in, and a handle of any other kind is refused.
    check(unsafe { GetConsoleScreenBufferInfo(io::stderr().as_raw_handle(), &mut screen) }).ok()?;
    usize::try_from(screen.srWindow.Right - screen.srWindow.Left + 1).ok()
}

/// Has the console on standard error take ANSI's escape codes, and returns whether it does. A terminal that is no
/// console, such as Git Bash's, always does.
pub fn enable_escape_codes() -> bool {
    let screen = io::stderr();
    mode_of(&screen).is_none_or(|mode| set_mode(&screen, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING).is_ok())
}

/// Has a thread call `stop` on Ctrl-C or Ctrl-Break, or when the console is closed. That is put back as it was first.
pub fn on_interrupt(stop: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let before = terminal().and_then(|terminal| Some((mode_of(&terminal)?, terminal)));
    let restore_and_stop = move || {
        // A password prompt may have turned the echo off.
        if let Some((mode, terminal)) = before {
            _ = set_mode(&terminal, mode);
        }
        stop();
    };
    *STOP.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(restore_and_stop));
    // SAFETY: `on_event` has the signature of a handler, and lives as long as the process.
    check(unsafe { SetConsoleCtrlHandler(Some(on_event), 1) })
}

/// Windows calls it on a new thread. The lock is held throughout, so that a second Ctrl-C waits for the first.
extern "system" fn on_event(_event: u32) -> BOOL {
    let mut stop = STOP.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(stop) = stop.take() {
        stop();
    }
    true.into()
}

fn mode_of(console: &impl AsRawHandle) -> Option<CONSOLE_MODE> {
    let mut mode = 0;
    // SAFETY: the call fills in `mode`, and a handle of any other kind is refused.
    check(unsafe { GetConsoleMode(console.as_raw_handle(), &mut mode) }).ok()?;
    Some(mode)
}

fn set_mode(console: &impl AsRawHandle, mode: CONSOLE_MODE) -> io::Result<()> {
    // SAFETY: the call takes only numbers.
    check(unsafe { SetConsoleMode(console.as_raw_handle(), mode) })
}
