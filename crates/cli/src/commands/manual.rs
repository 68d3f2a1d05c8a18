//! `cinch completions`, and the man pages that packages install.

use std::io::Write;
use std::path::PathBuf;

use cinch_archive::{Error, Result};
use clap::CommandFactory;

use crate::args::Args;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(cinch completions bash)")]
pub struct CompletionsArgs {
    /// The shell
    shell: clap_complete::Shell,
}

impl CompletionsArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Args::command(), "cinch", &mut script);
        show::printing(|out| out.write_all(&script)).map(|()| Outcome::AllDone)
    }
}

#[derive(clap::Args)]
pub struct ManualArgs {
    /// The folder to write them into
    folder: PathBuf,
}

impl ManualArgs {
    pub fn run(self) -> Result<Outcome> {
        let written = clap_mangen::generate_to(Args::command(), &self.folder);
        written.map(|()| Outcome::AllDone).map_err(|error| Error::io("write", error).about_file(&self.folder))
    }
}
