//! `cinch manual`.

use std::io::{self, Write};
use std::path::PathBuf;

use cinch_archive::{Error, Result};
use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::Outcome;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch manual ~/.local/share/man/man1")]
pub struct Args {
    /// The folder to write them into
    folder: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Outcome> {
        let mut cinch = crate::args::Args::command().disable_help_subcommand(true);
        cinch.build();
        let written = std::fs::create_dir_all(&self.folder).and_then(|()| {
            cinch.get_subcommands().chain([&cinch]).try_for_each(|command| self.write(command))
        });
        written.map(|()| Outcome::AllDone).map_err(|error| Error::io("write", error).about_file(&self.folder))
    }

    fn write(&self, command: &Command) -> io::Result<()> {
        let man = Man::new(command.clone()).source(concat!("cinch ", env!("CARGO_PKG_VERSION")));
        let mut page = Vec::new();
        man.render_title(&mut page)?;
        man.render_name_section(&mut page)?;
        let usage = command.clone().render_usage().to_string();
        verbatim(&mut page, "SYNOPSIS", usage.trim_start_matches("Usage: "))?;
        man.render_options_section(&mut page)?;
        if command.has_subcommands() {
            man.render_subcommands_section(&mut page)?;
        }
        if let Some(text) = command.get_after_help() {
            verbatim(&mut page, "NOTES", &text.to_string())?;
        }
        let others = if command.has_subcommands() { "" } else { "cinch(1), and " };
        verbatim(
            &mut page,
            "SEE ALSO",
            &format!("{others}guide.md and reference.md in share/doc/cinch/docs"),
        )?;
        std::fs::write(self.folder.join(man.get_filename()), page)
    }
}

fn verbatim(page: &mut impl Write, heading: &str, text: &str) -> io::Result<()> {
    let mut section = Roff::new();
    section.control("SH", [heading]).control("nf", []).text([roman(text)]).control("fi", []);
    section.to_writer(page)
}
