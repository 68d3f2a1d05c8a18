//! The new archive that a command names.

use std::fs::File;
use std::io::IsTerminal;
use std::path::Path;

use cinch_archive::{Error, ErrorKind, Format, Output, Result};

use crate::numbers;
use crate::standard::is_standard;

/// Whether a new archive is cut into parts.
#[derive(clap::Args)]
pub struct Volumes {
    /// Write parts of at most SIZE, such as 700M, whose names end in .001, .002 and so on
    #[arg(long, value_name = "SIZE", value_parser = numbers::parse_size)]
    pub volume_size: Option<u64>,
}

/// The output for `archive`: standard output for `-`, a pipe or device as it is, and otherwise a new file.
pub fn open(archive: &Path) -> Result<Output<'static>> {
    let stream = if is_standard_output(archive) {
        cinch_os::standard_output()
    } else if cinch_os::is_stream(archive) {
        File::options().write(true).open(archive)
    } else {
        return Ok(Output::path(archive));
    };
    let stream = stream.map_err(|error| Error::io("open", error).about_file(archive))?;
    if stream.is_terminal() {
        let error = Error::new(ErrorKind::Invalid, "an archive cannot be written to a terminal");
        return Err(error.with_hint("name a file, or redirect the output"));
    }
    Ok(Output::file(stream))
}

/// Whether `archive` is written as a file, which gets its name only once it is whole.
pub fn is_file(archive: &Path) -> bool {
    !is_standard_output(archive) && !cinch_os::is_stream(archive)
}

fn is_standard_output(path: &Path) -> bool {
    is_standard(path) || path == "/dev/stdout"
}

/// Fails if `path`, which is to be a new archive, is a file of some other sort. The archive's name was
/// forgotten then, and not even --overwrite means that the file should go.
pub fn check_is_no_document(path: &Path, usage: &str) -> Result<()> {
    if is_standard_output(path) {
        return Ok(());
    }
    cinch_archive::check_is_no_document(path)
        .map_err(|error| error.with_hint(format!("the new archive's name comes first: cinch {usage}")))
}

/// Parses the name of a format that cinch writes.
pub fn parse_format(name: &str) -> std::result::Result<Format, &'static str> {
    let format = Format::promised_by(Path::new(&format!("a.{}", name.trim_start_matches('.'))));
    format
        .filter(|format| format.is_writable())
        .ok_or("it is none of cinch, zip, tar, tar.gz, tar.bz2, tar.xz and tar.zst")
}
