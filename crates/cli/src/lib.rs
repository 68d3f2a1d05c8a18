//! The command line of the cinch archiver: arguments, output and progress, and no archive logic.
//!
//! A `cinch` binary with codecs of your own is one call to [`run`].

mod args;
mod commands;
mod console;
mod hints;
mod input;
mod keys;
mod numbers;
mod output;
#[cfg(feature = "plugins")]
mod plugins;
mod progress;
mod prompts;
mod session;
mod show;
mod standard;
mod suggestions;
mod text_file;
mod wildcards;

use std::ffi::OsString;
use std::io::ErrorKind::BrokenPipe;
use std::process::ExitCode;

use cinch_archive::ErrorKind;
use cinch_codec::Registry;
use clap::Parser;

use self::args::Args;
use self::console::Console;
use self::session::Session;
pub use crate::numbers::parse_permille;
pub use crate::output::parse_format;

/// How a command ended, if it could do its job at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    AllDone = 0,
    /// Some entries were skipped, changed, damaged or different.
    Partial = 1,
}

const FAILED: u8 = 2;

/// Runs the command that this process's arguments spell, with the codecs of `registry`.
pub fn run(registry: Registry) -> ExitCode {
    run_with(registry, &Vec::from_iter(std::env::args_os())).into()
}

/// As [`run`], for `arguments` that start with the command's name. Returns the exit status. It takes over the
/// process's signals, and may end it.
pub fn run_with(registry: Registry, arguments: &[OsString]) -> u8 {
    cinch_os::keep_heap_lean();
    let Args { shared, mut command } = Args::try_parse_from(arguments).unwrap_or_else(|error| {
        let words = arguments.iter().skip(1).map(|word| word.to_string_lossy().into_owned());
        suggestions::explain(error, &Vec::from_iter(words)).exit()
    });
    let console = Console::new(shared.quiet, shared.verbose, command.hints());
    let only_shows = command.only_shows();
    let session = command.prepare().and_then(|()| Session::new(registry, shared, &console));
    match session.and_then(|session| session.run(command)) {
        Ok(outcome) => outcome as u8,
        // Whoever was reading has seen enough.
        Err(error) if only_shows && error.kind() == ErrorKind::Io(BrokenPipe) => {
            console.has_shown_problems().into()
        }
        Err(error) => {
            console.fail(&error);
            FAILED
        }
    }
}
