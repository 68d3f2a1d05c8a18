//! What every command starts from: an archiver set up by the shared flags, and its keys.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use cinch_archive::{Archiver, Cancel, Error, ErrorKind, Keys, Result};
use cinch_codec::Registry;
use cinch_tree::lock;

use crate::args::Command;
use crate::console::Console;
#[cfg(feature = "plugins")]
use crate::plugins::Plugins;
use crate::{Outcome, keys, numbers, prompts};

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Shared {
    /// Use at most N cores [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = numbers::parse_count)]
    pub threads: Option<NonZeroUsize>,
    /// Keep within this much memory, such as 512M [default: half of the machine's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = numbers::parse_size)]
    pub memory: Option<u64>,
    /// Refuse to decode more of an archive [default: 64G, or 1000 times its size]
    #[arg(long, global = true, value_name = "SIZE", value_parser = numbers::parse_size)]
    pub max_output: Option<u64>,
    /// Read the password from FILE, not the terminal
    #[arg(long, global = true, value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// Open the archive with the age keys or the SSH private key in FILE
    #[arg(long, global = true, value_name = "FILE")]
    pub identity: Vec<PathBuf>,
    /// Use the methods of this WebAssembly module too
    #[cfg(feature = "plugins")]
    #[arg(long, global = true, value_name = "FILE")]
    pub plugin: Vec<PathBuf>,
    /// Do not run the plugins that an archive carries
    #[arg(long, global = true)]
    pub no_plugins: bool,
    /// Print no progress or summary, only notes, warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Name each entry, and say more about methods
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

/// Ends a command for which a signal is the usual way to stop.
type Ending = Box<dyn FnOnce() -> Result<Outcome> + Send>;

pub struct Session {
    /// Has the keys that the flags name.
    pub archiver: Archiver,
    pub console: Console,
    /// The limit that --memory sets, if it is given.
    pub memory: Option<u64>,
    keys: Keys,
    /// Whether --password-file gives a password for archives.
    pub has_password: bool,
    has_identity: bool,
    #[cfg(feature = "plugins")]
    plugins: Plugins,
    #[cfg_attr(not(all(feature = "mount", target_os = "linux")), expect(dead_code))]
    ending: Arc<Mutex<Option<Ending>>>,
}

impl Session {
    pub fn new(registry: Registry, shared: Shared, console: &Console) -> Result<Self> {
        #[cfg(feature = "plugins")]
        let (registry, plugins) = Plugins::register(&shared.plugin, registry)?;
        let observer = console.clone();
        let mut archiver = Archiver::new(registry)
            .run_plugins(!shared.no_plugins)
            .observer(move |event| observer.observe(event));
        let ending = Arc::default();
        stop_on_interrupt(archiver.cancel_handle(), console.clone(), Arc::clone(&ending))?;
        if let Some(threads) = shared.threads {
            archiver = archiver.threads(threads.get());
        }
        if let Some(memory) = shared.memory {
            archiver = archiver.memory(memory.try_into().unwrap_or(usize::MAX));
        }
        if let Some(bytes) = shared.max_output {
            archiver = archiver.max_output(bytes);
        }
        if let Some(folder) = user_cache_folder() {
            archiver = archiver.cache_folder(folder.join("cinch"));
        }
        let keys = keys::read(shared.password_file.as_deref(), &shared.identity, console)?;
        let has_password = keys.password_text().is_some();
        Ok(Self {
            archiver: archiver.keys(keys.clone()),
            console: console.clone(),
            memory: shared.memory,
            keys,
            has_password,
            has_identity: !shared.identity.is_empty(),
            #[cfg(feature = "plugins")]
            plugins,
            ending,
        })
    }

    pub fn run(&self, command: Command) -> Result<Outcome> {
        let outcome = command.run(self);
        #[cfg(feature = "plugins")]
        self.plugins.report_faults(&self.console);
        outcome
    }

    /// What Ctrl-C and its kin do in place of failing. They wait while this is held.
    #[cfg(all(feature = "mount", target_os = "linux"))]
    pub fn on_interrupt(&self) -> std::sync::MutexGuard<'_, Option<Ending>> {
        lock(&self.ending)
    }

    /// Does `work`, and if that takes a password that was not given, asks for one and does it again.
    pub fn unlocking<T>(&self, work: impl Fn(&Archiver) -> Result<T>) -> Result<T> {
        match work(&self.archiver) {
            Err(error) if error.kind() == ErrorKind::KeyNeeded => {
                prompts::with_secret(&self.console, "Password: ", error, |password| {
                    self.console.restart_progress();
                    work(&self.archiver.clone().keys(self.keys.clone().password(password)))
                })
            }
            outcome => outcome,
        }
    }

    /// An archiver that encrypts for `recipients`, and with a password if there is a file with one, or if
    /// `encrypt` is set and there is no other way.
    pub fn encrypting(&self, encrypt: bool, recipients: &[String]) -> Result<Archiver> {
        if self.has_identity && !encrypt && !self.has_password && recipients.is_empty() {
            let error =
                Error::new(ErrorKind::Invalid, "--identity opens archives, and does not encrypt them");
            return Err(error
                .with_hint("give --recipient its public key, as `age-keygen -y FILE` or FILE.pub has it"));
        }
        let mut keys =
            recipients.iter().map(String::as_str).try_fold(self.keys.clone(), keys::add_recipient)?;
        if encrypt && !self.has_password && recipients.is_empty() {
            keys = keys.password(&prompts::new_password(&self.console)?);
        }
        Ok(self.archiver.clone().keys(keys))
    }
}

/// Where the user's programs keep their caches. As the XDG rules say, a relative path counts as none.
fn user_cache_folder() -> Option<PathBuf> {
    let named = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    named.or_else(cinch_os::cache_folder)
}

/// Has Ctrl-C and its kin clean up, and stop at once: with the `ending` if there is one, and else as a failure.
fn stop_on_interrupt(cancel: Cancel, console: Console, ending: Arc<Mutex<Option<Ending>>>) -> Result<()> {
    let stop = move || {
        let mut ending = lock(&ending);
        let ended = ending.take().map_or_else(|| Err(interrupted()), |end| end());
        let status = ended.map(|outcome| outcome as u8).unwrap_or_else(|error| {
            cancel.cancel();
            console.fail(&error);
            crate::FAILED
        });
        std::process::exit(status.into());
    };
    cinch_os::on_interrupt(stop).map_err(|error| Error::io("watch for signals", error))
}

pub fn interrupted() -> Error {
    Error::new(ErrorKind::Interrupted, "interrupted")
}
