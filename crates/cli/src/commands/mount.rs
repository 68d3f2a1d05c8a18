//! `cinch mount`.

use std::path::{Path, PathBuf};

use cinch_archive::{Browser, Detail, Error, Result, escape, is_url};
use cinch_mount::{Mount, MountPoint, Namespace};
use cinch_os::Daemon;

use super::picks::Picks;
use crate::Outcome;
use crate::console::Console;
use crate::input::Source;
use crate::session::Session;
use crate::standard::is_standard;

const EXAMPLES: &str = "\
Examples:
  cinch mount photos.cinch view                  Show the latest snapshot in the folder view
  cinch mount home.cinch past --snapshot all     Show each snapshot, as past/1, past/2, ...
  fusermount3 -u view                            Unmount";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("snapshot", |arg| arg.help("Show this snapshot: a number, a name, a date, latest, or all")))]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// The folder to show it in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    picks: Picks,
    /// Stay until it is unmounted, and name any damage that is met
    #[arg(long)]
    foreground: bool,
    #[arg(skip)]
    daemon: Option<Daemon>,
}

impl Args {
    /// Does what must come before the process has a second thread.
    pub fn prepare(&mut self) -> Result<()> {
        cinch_os::share_heap();
        if !self.foreground {
            let failure = |error| Error::io("go into the background", error).with_hint("give --foreground");
            self.daemon = Some(Daemon::fork().map_err(failure)?);
        }
        Ok(())
    }

    pub fn run(mut self, session: &Session) -> Result<Outcome> {
        let selection = self.picks.selection(&self.source.archive, &[])?;
        let file = local_file(&self.source.archive);
        let point = MountPoint::new(&self.folder, file.as_deref())?;
        // Every user can see this name, and a URL may hold a secret.
        let name = file.as_ref().map_or("cinch".into(), |file| shown(file));
        if let Some(file) = file.filter(|_| !self.foreground) {
            // Volumes are opened as they are needed, when the working folder is another.
            self.source.archive = file;
        }
        let shows_all = self.source.snapshot.take_if(|which| which == "all").is_some();
        let browser = self.source.with(session, |archive| {
            let browser = Browser::new(archive.clone())?;
            if !shows_all && !selection.is_all() {
                // This fails if a path or the globs match nothing.
                _ = archive.list_in_detail(&selection, Detail::Names, |_| Ok(()))?;
            }
            Ok(browser.showing(&selection))
        })?;
        let namespace =
            if shows_all { Namespace::of_all_snapshots(browser)? } else { Namespace::of_snapshot(browser) };

        // A signal waits until it is known what there is to undo.
        let mut on_interrupt = session.on_interrupt();
        let mount = Mount::new(namespace, point, &name)?;
        let (unmounter, console) = (mount.unmounter(), session.console.clone());
        *on_interrupt = Some(Box::new(move || unmounter.unmount().map(|()| outcome(&console))));
        drop(on_interrupt);

        let console = &session.console;
        let folder = shown(&self.folder);
        console.say(&format!("Mounted on {folder}; `fusermount3 -u` unmounts it"));
        if let Some(Err(error)) = self.daemon.map(|daemon| daemon.detach(outcome(console) as u8)) {
            mount.unmounter().unmount()?;
            return Err(Error::io("go into the background", error));
        }
        mount.wait()?;
        Ok(outcome(console))
    }
}

/// The full path of `archive`, if it is in a folder of this machine's.
fn local_file(archive: &Path) -> Option<PathBuf> {
    if is_standard(archive) || is_url(archive) {
        return None;
    }
    let folder = Path::new(".").join(archive.parent()?).canonicalize().ok()?;
    Some(folder.join(archive.file_name()?))
}

fn shown(path: &Path) -> String {
    escape(path.as_os_str().as_encoded_bytes()).into_owned()
}

fn outcome(console: &Console) -> Outcome {
    if console.has_shown_problems() { Outcome::Partial } else { Outcome::AllDone }
}
