//! What gets past an error, in terms that each front end can put in its own words.

/// A setting to change, or a job to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Allow more memory.
    RaiseMemory,
    /// Allow more output.
    RaiseOutputLimit,
    /// State a limit on output, in place of the disk's free space.
    IgnoreFreeSpace,
    /// Ask for what exists to be replaced.
    Overwrite,
    /// Ask for what exists to be replaced, or to be left.
    OverwriteOrSkip,
    /// Give a password.
    Password,
    /// Give an age identity.
    Identity,
    /// Give either.
    PasswordOrIdentity,
    /// Repair the archive, which gives back its original bytes.
    Repair,
    /// Repair the archive, which saves what the damage does not touch.
    Salvage,
    /// Read the snapshot with this number, which is whole.
    ReadSnapshot(u64),
    /// Look in the snapshot with this number, which has what is wanted.
    OtherSnapshot(u64),
    /// Give the path as a glob to include.
    Include,
    /// Say which snapshots to keep.
    ChooseSnapshots,
    /// Say whether missing files are to be kept or removed.
    ChooseRemovals,
    /// Forget what the archive remembers to leave out.
    ResetExcludes,
    /// Say whether owners and privileges are to be restored.
    ChooseOwners,
    /// Ask for owners and privileges to be restored.
    Privileged,
    /// Name the character set of the archive's names.
    NameEncoding,
    /// Read on past the end marker of a tar.
    IgnoreZeros,
    /// Give the paths from one folder that holds them all.
    CommonFolder,
    /// Convert the archive to a cinch archive.
    ConvertToCinch,
    /// Convert the archive to an encrypted one.
    ConvertToEncrypted,
    /// Give a key to encrypt the new archive with.
    Encrypt,
    /// Convert the archive to one on disk, and change that.
    ConvertToLocal,
    /// Let the archive's plugins run.
    AllowPlugins,
    /// Give a plugin in place of the archive's damaged copy.
    GivePlugin,
}

impl Remedy {
    /// The remedy in words, for a program that has none of its own.
    pub fn advice(self) -> &'static str {
        match self {
            Self::RaiseMemory => "raise the limit on memory",
            Self::RaiseOutputLimit => "raise the limit on output",
            Self::IgnoreFreeSpace => "set a limit on output to try anyway",
            Self::Overwrite => "ask for it to be overwritten",
            Self::OverwriteOrSkip => "ask for what exists to be overwritten or skipped",
            Self::Password => "give its password",
            Self::Identity => "give an age identity",
            Self::PasswordOrIdentity => "give its password or an age identity",
            Self::Repair => "repairing it gives back the original bytes",
            Self::Salvage => "repairing it saves all that can be saved",
            Self::ReadSnapshot(_) => "the last whole snapshot can be read by its number",
            Self::OtherSnapshot(_) => "turn to that snapshot by its number",
            Self::Include => "a path is matched as typed; give a pattern as a glob to include",
            Self::ChooseSnapshots => "say which snapshots to keep",
            Self::ChooseRemovals => "ask for missing files to be kept, or allow their removal",
            Self::ResetExcludes => "reset the archive's excludes",
            Self::ChooseOwners => "say whether owners and privileges are to be restored",
            Self::Privileged => "a privileged extraction restores them",
            Self::NameEncoding => "if they look wrong, name their character set",
            Self::IgnoreZeros => "if tars were joined, or this one is damaged, ask for zeros to be ignored",
            Self::CommonFolder => "give their paths from a common folder",
            Self::ConvertToCinch => "convert it to a cinch archive first",
            Self::ConvertToEncrypted => "leave the key out, or convert it to an encrypted archive first",
            Self::Encrypt => "give a password or a recipient for the new archive",
            Self::ConvertToLocal => "convert it to an archive on disk, and compact that",
            Self::AllowPlugins => "allow the archive's plugins, which run in a sandbox",
            Self::GivePlugin => "if you have the plugin's file, register it in place of the archive's copy",
        }
    }
}
