//! Tips for command lines that do not parse, mostly because they are in the words of tar, zip or 7-Zip.

mod commands;
mod flags;

use std::path::Path;

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};
use clap::{Command, CommandFactory};

use crate::args::Args;
use crate::hints;
use crate::show::quoted_path;

const KEYS_ARE_KEPT: &str =
    "an archive keeps its keys: open it with its password or --identity, or change them with cinch convert";

/// `error`, which is about the arguments `words`, with a better tip than clap's where there is one.
pub fn explain(mut error: Error, words: &[String]) -> Error {
    let mut cinch = Args::command();
    cinch.build();
    let text = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let usage = text(ContextKind::Usage);
    // The program's own name comes before it, whatever its file is called.
    let command = usage.split_whitespace().skip(2).find_map(|word| cinch.find_subcommand(word));
    let tip = match (error.kind(), command) {
        (ErrorKind::InvalidSubcommand, _) => commands::tip(&text(ContextKind::InvalidSubcommand), words),
        (ErrorKind::UnknownArgument, None) => {
            let is_mistyped = !text(ContextKind::SuggestedArg).is_empty();
            let fallback = (!is_mistyped).then(|| commands::COMMAND_FIRST.into());
            commands::tip(&text(ContextKind::InvalidArg), words).or(fallback)
        }
        (ErrorKind::UnknownArgument, Some(command)) => {
            for_argument(&cinch, command, &text(ContextKind::InvalidArg), words)
        }
        (ErrorKind::MissingRequiredArgument, Some(command)) if command.get_name() == "create" => {
            Some(commands::CREATE.into())
        }
        (ErrorKind::MissingRequiredArgument, Some(_)) if text(ContextKind::InvalidArg) == "--create" => {
            Some(KEYS_ARE_KEPT.into())
        }
        _ => return error,
    };
    if let Some(command) = command {
        // clap's own usage has the flag that it guessed at, as though it had been typed.
        error.insert(ContextKind::Usage, ContextValue::StyledStr(command.clone().render_usage()));
    }
    // clap's own tip is to pass a flag as a value with `--`, which is next to never what was meant.
    error.remove(ContextKind::Suggested);
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedSubcommand);
        error.remove(ContextKind::SuggestedArg);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn for_argument(cinch: &Command, command: &Command, argument: &str, words: &[String]) -> Option<String> {
    let name = command.get_name();
    if !argument.starts_with('-') {
        let archives = Vec::from_iter(words.iter().filter(|word| Path::new(word).is_file()));
        let takes_one = name == "info" && archives.len() > 1;
        return takes_one.then(|| hints::for_several(name, &archives));
    }
    let word = words.iter().find(|word| holds(word, argument)).map_or(argument, String::as_str);
    if Path::new(word).exists() {
        return Some(format!("for the file of that name, write {}", quoted_path(&Path::new(".").join(word))));
    }
    let value = words.iter().skip_while(|other| *other != word).nth(1).filter(|next| !next.starts_with('-'));
    flags::tip(command, word, value.map(String::as_str)).or_else(|| for_other_command(cinch, argument))
}

/// Whether `word` has what clap calls `unknown`, which is only one letter of `-vxf` or `-oDIR`.
fn holds(word: &str, unknown: &str) -> bool {
    let is_short = |flag: &str| flag.starts_with('-') && !flag.starts_with("--");
    word.starts_with(unknown) || (is_short(word) && is_short(unknown) && word.contains(&unknown[1..]))
}

/// Names the commands that take the long `flag`, if any do.
fn for_other_command(cinch: &Command, flag: &str) -> Option<String> {
    let takers = cinch.get_subcommands().filter(|command| flags::takes(command, flag));
    let names = Vec::from_iter(takers.map(Command::get_name));
    (!names.is_empty()).then(|| format!("{flag} is only for {}", names.join(", ")))
}
