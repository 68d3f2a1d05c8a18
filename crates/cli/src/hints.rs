//! The library's remedies, as the flags and commands that apply them.

use std::borrow::Cow;

use cinch_archive::{Error, Remedy};

/// What to do about `error`.
pub fn for_error(error: &Error) -> Option<Cow<'_, str>> {
    error.remedy().map(for_remedy).or(error.hint().map(Cow::from))
}

pub fn for_remedy(remedy: Remedy) -> Cow<'static, str> {
    Cow::from(match remedy {
        Remedy::RaiseMemory => "--memory raises the limit",
        Remedy::RaiseOutputLimit => "--max-output raises the limit",
        Remedy::IgnoreFreeSpace => "give --max-output to try anyway",
        Remedy::Overwrite => "--overwrite replaces it",
        Remedy::OverwriteOrSkip => "--overwrite replaces it; --skip-existing leaves it quietly",
        Remedy::Password => "type it at a terminal, or give --password-file FILE",
        Remedy::Identity => "give --identity FILE",
        Remedy::PasswordOrIdentity => "give --password-file FILE or --identity FILE",
        Remedy::Repair => "`cinch repair ARCHIVE -o NEW` gives back the original bytes",
        Remedy::Salvage => "`cinch repair ARCHIVE -o NEW` saves all that can be saved",
        Remedy::ReadSnapshot(number) => {
            return format!(
                "snapshot {number} is whole, and --snapshot {number} reads it; `cinch repair` saves the rest"
            )
            .into();
        }
        Remedy::OtherSnapshot(number) => {
            return format!("--snapshot {number} reads it; `cinch history` lists its versions").into();
        }
        Remedy::ChooseSnapshots => {
            "say which to keep: --keep-last N, --keep-daily N, --keep-all or --snapshot N,..."
        }
        Remedy::ChooseRemovals => {
            "--keep-missing keeps them in the new snapshot; --allow-removals lets them go"
        }
        Remedy::ResetExcludes => "--reset-excludes has the archive forget what it leaves out",
        Remedy::ChooseOwners => {
            "--privileged restores them, if you trust the archive; --no-same-owner extracts without them"
        }
        Remedy::Privileged => "--privileged restores them",
        Remedy::NameEncoding => "if they look wrong, give --name-encoding",
        Remedy::IgnoreZeros => "if tars were joined, or this one is damaged, --ignore-zeros reads them too",
        Remedy::CommonFolder => "give their paths from a common folder, with -C",
        Remedy::ConvertToCinch => "`cinch convert FROM TO.cinch` makes one of it",
        Remedy::ConvertToEncrypted => {
            "leave the key out, or first run `cinch convert --encrypt FROM TO.cinch`"
        }
        Remedy::Encrypt => "give --recipient AGE_KEY or --encrypt",
        Remedy::ConvertToLocal => {
            "`cinch convert --snapshot latest ARCHIVE NEW` copies one snapshot; to keep more, convert it to disk and compact that"
        }
        other => other.advice(),
    })
}
