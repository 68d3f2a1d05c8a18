//! The library's remedies, as the flags and commands that apply them.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Remedy, shown};

use crate::show::{quoted, quoted_path};
use crate::standard::input_name;

/// What hints need to know of the command.
#[derive(Default)]
pub struct Hints {
    /// The archive that it is about, if there is just one.
    pub archive: Option<PathBuf>,
    /// Whether it takes --include.
    pub has_include: bool,
    /// Whether it writes entries to disk.
    pub is_extracting: bool,
    /// How it leaves the user's files if it is interrupted.
    pub if_interrupted: Option<&'static str>,
}

impl Hints {
    /// What to do about `error`.
    pub fn for_error<'a>(&self, error: &'a Error) -> Option<Cow<'a, str>> {
        match error.remedy() {
            Some(remedy) => Some(self.for_remedy(remedy, error.path())),
            None if error.kind() == ErrorKind::Interrupted => self.if_interrupted.map(Cow::from),
            None => error.hint().or_else(|| self.fate_of(error)).map(Cow::from),
        }
    }

    /// What became of the file that `error` is about, where the error does not say.
    fn fate_of(&self, error: &Error) -> Option<&'static str> {
        let archive = input_name(self.archive.as_deref()?);
        let is_about_entry = *error.path()? != *cinch_os::path_bytes(&archive);
        let is_lost = self.is_extracting && is_about_entry && error.kind() == ErrorKind::Damaged;
        is_lost.then_some("damaged files are not extracted; `cinch test` says more about the archive")
    }

    /// How to apply `remedy` to the trouble with `path`.
    pub fn for_remedy(&self, remedy: Remedy, path: Option<&[u8]>) -> Cow<'static, str> {
        let path = quoted(path.unwrap_or(b"..."));
        let archive = self.archive.as_deref().map_or(path.clone(), |archive| quoted_path(&shown(archive)));
        Cow::from(match remedy {
            Remedy::Repair => format!("`cinch repair {archive} -o repaired.cinch` undoes the damage"),
            Remedy::Salvage => format!("`cinch repair {archive} -o saved.cinch` saves all that can be saved"),
            Remedy::ReadSnapshot(number) => format!(
                "snapshot {number} is whole, and --snapshot {number} reads it; `cinch repair` saves the rest"
            ),
            Remedy::OtherSnapshot(number) => {
                format!("--snapshot {number} reads it; `cinch history` lists its versions")
            }
            Remedy::Include if self.has_include => {
                format!("a PATH is matched as typed; for a pattern, give --include {path}")
            }
            Remedy::Include => {
                format!("`cinch list {archive} --include {path}` shows what a pattern matches")
            }
            Remedy::ConvertToCinch => format!("`cinch convert {archive} new.cinch` makes one of it"),
            Remedy::ConvertToEncrypted => {
                format!("leave the key out, or first run `cinch convert --encrypt {archive} new.cinch`")
            }
            Remedy::ConvertToLocal => format!(
                "`cinch convert --snapshot latest {archive} new.cinch` copies one snapshot; \
                 to keep more, convert it to disk and compact that"
            ),
            other => return flags_for(other).into(),
        })
    }
}

fn flags_for(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::RaiseMemory => "--memory raises the limit",
        Remedy::RaiseOutputLimit => "--max-output raises the limit",
        Remedy::IgnoreFreeSpace => "give --max-output to try anyway",
        Remedy::Overwrite => "--overwrite replaces it",
        Remedy::OverwriteOrSkip => "--overwrite replaces it; --skip-existing leaves it quietly",
        Remedy::Password => "type it at a terminal, or give --password-file FILE",
        Remedy::Identity => "give --identity FILE",
        Remedy::PasswordOrIdentity => "give --password-file FILE or --identity FILE",
        Remedy::ChooseSnapshots => {
            "say which to keep: --keep-last N, --keep-daily N, --keep-all or --snapshot N,..."
        }
        Remedy::ChooseRemovals => {
            "--keep-missing keeps them in the new snapshot; --allow-removals lets them go"
        }
        Remedy::ResetExcludes => "--reset-excludes clears the archive's saved excludes",
        Remedy::ChooseOwners => {
            "--privileged restores them, if you trust the archive; --no-same-owner extracts without them"
        }
        Remedy::Privileged => "--privileged restores them",
        Remedy::NameEncoding => "if they look wrong, give --name-encoding",
        Remedy::IgnoreZeros => "if tars were joined, or this one is damaged, --ignore-zeros reads them too",
        Remedy::CommonFolder => "give their paths from a common folder, with -C",
        Remedy::Encrypt => "give --recipient KEY or --encrypt",
        Remedy::AllowPlugins => "without --no-plugins, it runs in a sandbox",
        Remedy::GivePlugin => "if you have the plugin's file, --plugin FILE stands in for the archive's copy",
        other => other.advice(),
    }
}

/// How to run `command` on each of several `archives`.
pub fn for_several(command: &str, archives: &[impl AsRef<Path>]) -> String {
    const MOST_NAMED: usize = 3;
    let mut names = Vec::from_iter(archives.iter().take(MOST_NAMED).map(|path| quoted_path(path.as_ref())));
    if archives.len() > MOST_NAMED {
        names.push("...".into());
    }
    for_each(command, &names.join(if cfg!(windows) { ", " } else { " " }))
}

/// How to run `command` on each archive that the shell makes of `words`.
pub fn for_each(command: &str, words: &str) -> String {
    let shell_loop = if cfg!(windows) {
        format!("Get-Item {words} | ForEach-Object {{ cinch {command} $_.FullName }}")
    } else {
        format!("for f in {words}; do cinch {command} \"$f\"; done")
    };
    format!("cinch takes one archive at a time; for several, run\n    {shell_loop}")
}
