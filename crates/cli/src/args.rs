//! The commands, and the flags that they share.

use cinch_archive::Result;
use clap::{Parser, Subcommand};

use crate::Outcome;
#[cfg(all(feature = "mount", target_os = "linux"))]
use crate::commands::mount;
use crate::commands::{
    add, cat, change, compare, completions, convert, create, diff, extract, history, info, list, manual,
    merge, methods, repair, test,
};
use crate::hints::Hints;
use crate::output::is_file;
use crate::session::{Session, Shared};

const EXAMPLES: &str = "\
Examples:
  cinch create photos.cinch photos     Archive a folder
  cinch list -l photos.cinch           See what is in it
  cinch extract photos.cinch -C out    Get it back, into out/

Exit status: 0 if all was done; 1 if some entries were skipped, changed, damaged
or different; 2 if the job could not be done.";

/// An archiver that gives each file the codec that suits it
#[derive(Parser)]
#[command(name = "cinch", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Args {
    #[command(flatten)]
    pub shared: Shared,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Store files and folders in a new archive
    #[command(visible_alias = "c")]
    Create(create::Args),
    /// Restore an archive's files, or some of them
    #[command(visible_alias = "x")]
    Extract(extract::Args),
    /// Print the paths in an archive
    #[command(visible_alias = "l")]
    List(list::Args),
    /// Write files from an archive to standard output
    Cat(cat::Args),
    /// Show an archive as a read-only folder
    #[cfg(all(feature = "mount", target_os = "linux"))]
    Mount(mount::Args),
    /// Check every byte of an archive
    #[command(visible_alias = "t")]
    Test(test::Args),
    /// Show the snapshots, and what each kind and method saved
    Info(info::Args),
    /// Append a snapshot with these paths as they are now
    Add(add::Args),
    /// Append a snapshot without these paths
    Remove(change::RemoveArgs),
    /// Compare an archive with a folder, or two snapshots
    Diff(diff::Args),
    /// List the versions of a path, and the snapshots that have each
    History(history::Args),
    /// Drop old snapshots, and free the bytes that only they held
    Compact(change::CompactArgs),
    /// Make a sound copy of a damaged archive
    Repair(repair::Args),
    /// Turn any archive into a cinch archive, a zip or a tar
    Convert(convert::Args),
    /// Join cinch archives into one, without compressing them again
    Merge(merge::Args),
    /// List the compression methods
    Methods(methods::Args),
    /// Measure every method on your own files
    Compare(compare::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
    /// Write the man pages into a folder
    Manual(manual::Args),
}

impl Command {
    /// Does what must come before the process has a second thread.
    pub fn prepare(&mut self) -> Result<()> {
        match self {
            #[cfg(all(feature = "mount", target_os = "linux"))]
            Self::Mount(args) => args.prepare(),
            _ => Ok(()),
        }
    }

    pub fn run(self, session: &Session) -> Result<Outcome> {
        match self {
            Self::Create(args) => args.run(session),
            Self::Extract(args) => args.run(session),
            Self::List(args) => args.run(session),
            Self::Cat(args) => args.run(session),
            #[cfg(all(feature = "mount", target_os = "linux"))]
            Self::Mount(args) => args.run(session),
            Self::Test(args) => args.run(session),
            Self::Info(args) => args.run(session),
            Self::Add(args) => args.run(session),
            Self::Remove(args) => args.run(session),
            Self::Diff(args) => args.run(session),
            Self::History(args) => args.run(session),
            Self::Compact(args) => args.run(session),
            Self::Repair(args) => args.run(session),
            Self::Convert(args) => args.run(session),
            Self::Merge(args) => args.run(session),
            Self::Methods(args) => args.run(session),
            Self::Compare(args) => args.run(session),
            Self::Completions(args) => args.run(session),
            Self::Manual(args) => args.run(),
        }
    }

    /// What its hints are to say.
    pub fn hints(&self) -> Hints {
        const EXTRACTED: &str = "the files so far are whole; run it again with --overwrite to finish";
        const MADE: &str = "nothing is left half-written, and your files are as they were";
        const CHANGED: &str = "the archive is whole, and can be used as before";
        let (archive, has_include, if_interrupted) = match self {
            Self::Extract(args) => (&args.source.archive, true, Some(EXTRACTED)),
            Self::List(args) => (&args.source.archive, true, None),
            Self::Cat(args) => (&args.source.archive, true, None),
            #[cfg(all(feature = "mount", target_os = "linux"))]
            Self::Mount(args) => (&args.source.archive, true, None),
            Self::Test(args) => (&args.source.archive, true, None),
            Self::Diff(args) => (&args.archive, true, None),
            Self::Convert(args) => (&args.source.archive, true, is_file(&args.target).then_some(MADE)),
            Self::Info(args) => (&args.source.archive, false, None),
            Self::History(args) => (&args.source.archive, false, None),
            Self::Create(args) => (&args.archive, false, is_file(&args.archive).then_some(MADE)),
            Self::Repair(args) => (&args.archive, false, Some(MADE)),
            Self::Add(args) => (&args.archive, false, Some(CHANGED).filter(|_| !args.create)),
            Self::Remove(args) => (&args.archive, false, Some(CHANGED)),
            Self::Compact(args) => (&args.archive, false, Some(CHANGED)),
            Self::Merge(args) => {
                return Hints { if_interrupted: is_file(&args.new).then_some(MADE), ..Hints::default() };
            }
            _ => return Hints::default(),
        };
        let is_extracting = matches!(self, Self::Extract(_));
        Hints { archive: Some(archive.clone()), has_include, is_extracting, if_interrupted }
    }

    /// Whether its output is only to look at, so that a reader who stops early loses nothing.
    pub fn only_shows(&self) -> bool {
        matches!(
            self,
            Self::List(_)
                | Self::Cat(_)
                | Self::Info(_)
                | Self::History(_)
                | Self::Methods(_)
                | Self::Completions(_)
        ) || matches!(self, Self::Compare(args) if args.only_shows())
    }
}
