//! What stands where the command belongs: `xvf`, `-czf`, `unzip`, `a`.

use std::path::Path;

use cinch_archive::Format;

use super::holds;
use crate::show::quoted;

pub const CREATE: &str = "to make an archive: cinch create NAME.cinch PATH...";
pub const COMMAND_FIRST: &str = "a command comes first, such as create, extract or list";

/// The letters that go with tar's operations in one word.
const TAR_MODIFIERS: &str = "fvzjJZapPkmhOSC";

/// The command line that does what `words` were meant to. `unknown` is the first that clap did not know.
pub fn tip(unknown: &str, words: &[String]) -> Option<String> {
    if unknown == "mount" {
        return Some(
            "this build cannot mount, which takes Linux; list and cat read without unpacking".into(),
        );
    }
    let at = words.iter().position(|word| holds(word, unknown))?;
    let is_operand = |word: &&String| !word.starts_with('-') || *word == "-";
    let rest = &words[at + 1..];
    // As in `tar -z -x -f`, the operation need not come first.
    let mut flags = [&words[at]].into_iter().chain(rest.iter().filter(|word| !is_operand(word)));
    let Some(command) = flags.find_map(|word| command_for(word, words[at].starts_with('-'))) else {
        return Path::new(unknown).exists().then(|| COMMAND_FIRST.into());
    };
    let is_archive =
        |word: &&String| Format::promised_by(Path::new(word)).is_some() || word.ends_with(".cinch");
    let mut operands = rest.iter().filter(is_operand);
    let archive = operands.clone().find(is_archive).or(operands.next());
    let is_unwritable =
        |word: &&String| Format::promised_by(Path::new(word)).is_some_and(|it| !it.is_writable());
    let archive = archive.filter(|word| command != "create" || !is_unwritable(word));
    let archive = archive.map_or("NAME.cinch".into(), |word| quoted(word.as_bytes()));
    Some(match command {
        "create" => format!("to make an archive: cinch create {archive} PATH..."),
        "extract" => format!("to get the files back: cinch extract {archive} [-C DIR]"),
        "list" => format!("to see what is in it: cinch list -l {archive}"),
        "cat" => format!("to print its files: cinch cat {archive} [PATH...]"),
        "add" => format!("to add files to a cinch archive: cinch add {archive} PATH..."),
        "remove" => format!("to remove files from a cinch archive: cinch remove {archive} PATH..."),
        "diff" => format!("to compare it with the disk: cinch diff {archive}"),
        _ => format!("to check it: cinch test {archive}"),
    })
}

/// cinch's command for a `word` of another tool's. `-d` is gzip's, to decompress, and `d` is 7-Zip's, to delete.
fn command_for(word: &str, is_flag: bool) -> Option<&'static str> {
    Some(match word.trim_start_matches('-') {
        "d" | "dk" | "dv" if is_flag => "extract",
        "dc" | "cd" | "zcat" | "p" => "cat",
        "a" | "r" | "r9" | "9r" | "rq" | "qr" | "zip" | "tar" | "pack" | "compress" | "create" => "create",
        "e" | "unzip" | "untar" | "unrar" | "gunzip" | "unpack" | "decompress" | "extract" | "get" => {
            "extract"
        }
        "l" | "ls" | "list" => "list",
        "u" | "update" | "append" => "add",
        "d" | "rm" | "delete" => "remove",
        "compare" | "diff" => "diff",
        "test" | "check" | "verify" => "test",
        letters => return tar_operation(letters),
    })
}

/// The command for a run of tar's letters, such as `xzvf`.
fn tar_operation(letters: &str) -> Option<&'static str> {
    match letters.replace(|letter| TAR_MODIFIERS.contains(letter), "").as_str() {
        "x" if letters.contains('O') => Some("cat"),
        "x" => Some("extract"),
        "c" => Some("create"),
        "t" => Some("list"),
        "r" | "u" => Some("add"),
        "d" => Some("diff"),
        _ => None,
    }
}
