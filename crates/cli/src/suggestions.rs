//! Tips for command lines that do not parse, mostly because they are in the words of tar, zip or 7-Zip.

use std::path::Path;

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};

/// `error`, with a better tip than clap's where there is one.
pub fn explain(mut error: Error) -> Error {
    let text = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let usage = text(ContextKind::Usage);
    let command = usage.split_whitespace().skip_while(|word| !word.starts_with("cinch")).nth(1);
    let tip = match (error.kind(), command.unwrap_or_default()) {
        (ErrorKind::InvalidSubcommand, _) => for_command(&text(ContextKind::InvalidSubcommand)),
        (ErrorKind::UnknownArgument, "[OPTIONS]") => for_command(&text(ContextKind::InvalidArg)),
        (ErrorKind::UnknownArgument, command) => for_argument(command, &text(ContextKind::InvalidArg)),
        (ErrorKind::MissingRequiredArgument, "create") => Some(CREATE),
        _ => None,
    };
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedSubcommand);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

const CREATE: &str = "to make an archive: cinch create NAME.cinch PATH...";

fn for_command(word: &str) -> Option<&'static str> {
    match word.trim_start_matches('-') {
        "a" | "c" | "cf" | "cvf" | "czf" | "r" | "zip" | "pack" | "compress" => Some(CREATE),
        "e" | "x" | "xf" | "xvf" | "xzf" | "d" | "unzip" | "unpack" | "decompress" => {
            Some("to get the files back: cinch extract ARCHIVE")
        }
        "l" | "ls" | "t" | "tf" | "tvf" => Some("to see what is in it: cinch list ARCHIVE"),
        _ => Path::new(word).exists().then_some("a command comes first, such as create, extract or list"),
    }
}

fn for_argument(command: &str, argument: &str) -> Option<&'static str> {
    match (command, argument.as_bytes()) {
        ("extract", b"-d" | b"-o" | b"--output") => Some("-C DIR chooses where the files go"),
        ("extract" | "create", b"-y" | b"--force") => Some("--overwrite replaces what is there"),
        (_, b"-f" | b"--file") | ("create", b"-o" | b"--output") => {
            Some("the archive's name comes first, with no flag")
        }
        ("create" | "add", b"-r") => Some("a folder is always stored with all that is in it"),
        ("create" | "add", [b'-', b'0'..=b'9']) => Some("--level is fast, default or max"),
        ("create" | "add", b"-x") => Some("--exclude GLOB leaves things out"),
        ("create", b"-e" | b"-p" | b"--password") => Some("--encrypt asks for a password"),
        _ => None,
    }
}
