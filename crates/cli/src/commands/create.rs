//! `cinch create` and `cinch add`.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use cinch_archive::plumbing::{Body, NewFile, Output, Writer, clean, nearest};
use cinch_archive::{Archiver, CreateOptions, Entry, EntryKind, Error, ErrorKind, Method, Report, Result};
use cinch_codec::{Chain, Level, Registry, RegistryError};

use super::convert;
use crate::input::{check_is_cinch, check_is_no_document};
use crate::session::{Session, is_standard};
use crate::{Outcome, numbers, show, text_file};

const EXAMPLES: &str = "\
Examples:
  cinch create photos.cinch photos
  cinch create --level max --exclude '*.o' src.cinch src
  cinch create --encrypt --recovery 5 papers.cinch papers
  cinch create - photos | ssh host 'cat >photos.cinch'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to make, or - for standard output
    archive: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    encryption: Encryption,
    /// Replace ARCHIVE if it exists
    #[arg(long)]
    overwrite: bool,
    /// The name for what a PATH of - reads from standard input
    #[arg(long, value_name = "NAME", default_value = "stdin")]
    stdin_name: PathBuf,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch add photos.cinch photos")]
pub struct AddArgs {
    /// The archive to add to
    archive: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    packing: Packing,
}

#[derive(clap::Args)]
struct Inputs {
    /// Files and folders to store
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<PathBuf>,
    /// Take each PATH from DIR, not the current folder
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    base: Option<PathBuf>,
    /// Read more paths from FILE: one a line, or separated by NULs
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// Leave out what GLOB matches, such as '*.o' or build/
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Leave out what .gitignore files say to
    #[arg(long)]
    gitignore: bool,
    /// Store what symbolic links point at
    #[arg(long)]
    dereference: bool,
    /// Drop owners, and clamp times to SOURCE_DATE_EPOCH
    #[arg(long)]
    reproducible: bool,
}

/// How content is compressed and protected.
#[derive(clap::Args)]
pub struct Packing {
    /// How much time to spend on size [default: default; for add, the archive's]
    #[arg(long)]
    level: Option<LevelName>,
    /// Use these methods, joined by +, or try all with 'best'
    #[arg(long, value_name = "CHAIN")]
    method: Option<String>,
    /// Give every file blocks of its own
    #[arg(long)]
    no_solid: bool,
    /// Add this much parity, so that damage can be repaired
    #[arg(long, value_name = "PERCENT", value_parser = numbers::parse_permille)]
    recovery: Option<u16>,
}

#[derive(clap::Args)]
pub struct Encryption {
    /// Encrypt with a password, asked for twice
    #[arg(long)]
    encrypt: bool,
    /// Encrypt for the holder of this age public key
    #[arg(long, value_name = "AGE_KEY")]
    recipient: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum LevelName {
    Fast,
    Default,
    Max,
}

impl From<LevelName> for Level {
    fn from(name: LevelName) -> Self {
        match name {
            LevelName::Fast => Self::Fast,
            LevelName::Default => Self::Default,
            LevelName::Max => Self::Max,
        }
    }
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        convert::check_name(&self.archive)?;
        check_is_no_document(&self.archive)?;
        let (paths, mut options) = self.inputs.resolve(self.packing.options(session)?)?;
        options.overwrite = self.overwrite;
        let mut stream = open_stream(&self.archive)?;
        let archiver = self.encryption.archiver(session)?;
        session.console.show_progress();
        let report = match (&paths[..], &mut stream) {
            ([path], stream) if is_standard(path) && self.inputs.files_from.is_empty() => {
                self.store_stdin(&archiver, stream.as_mut(), &options)
            }
            (_, Some(stream)) => archiver.create_to(stream, &paths, &options),
            (_, None) => archiver.create(&self.archive, &paths, &options),
        };
        let name = if is_standard(&self.archive) { Path::new("standard output") } else { &self.archive };
        let report = report.map_err(|error| error.about_file(name))?;
        Ok(session.console.close(&stored("Stored", &report), &report))
    }

    fn store_stdin(
        &self,
        archiver: &Archiver,
        stream: Option<&mut File>,
        options: &CreateOptions,
    ) -> Result<Report> {
        struct Stdin(io::Stdin);
        impl Read for Stdin {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                self.0.read(buffer)
            }
        }
        impl Body for Stdin {}

        let store = |output| {
            let mut writer = Writer::new(archiver, output, options)?;
            let entry = Entry::new(clean(self.stdin_name.as_os_str().as_encoded_bytes()), EntryKind::File);
            writer.add(entry, &mut Stdin(io::stdin()))?;
            writer.finish()
        };
        if let Some(stream) = stream {
            return store(Output::Stream(stream as &mut dyn Write));
        }
        let file = NewFile::create(archiver, &self.archive, options.overwrite)?;
        let report = store(Output::File(file.as_file()))?;
        file.persist().map(|()| report)
    }
}

impl AddArgs {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let (paths, options) = self.inputs.resolve(self.packing.options(session)?)?;
        if !self.archive.exists() {
            let error = Error::new(ErrorKind::NotFound, "there is no such archive to add to")
                .about_file(&self.archive);
            return Err(error.with_hint("`cinch create` makes a new one").suggesting_for(&self.archive));
        }
        check_is_cinch(&self.archive)?;
        session.console.show_progress();
        let report = session.unlocking(|archiver| archiver.add(&self.archive, &paths, &options))?;
        Ok(session.console.close(&stored("Added a snapshot that changes", &report), &report))
    }
}

/// The summary of a job that wrote an archive.
pub fn stored(verb: &str, report: &Report) -> String {
    format!(
        "{verb} {}, {} -> {}",
        show::files(report.files),
        show::size(report.bytes),
        show::size(report.archive_bytes)
    )
}

/// The pipe or device to write to, if `archive` is not to be a file.
pub fn open_stream(archive: &Path) -> Result<Option<File>> {
    let is_device =
        |status: std::fs::Metadata| status.file_type().is_fifo() || status.file_type().is_char_device();
    let stream = match archive.metadata().is_ok_and(is_device) {
        _ if is_standard(archive) || archive == "/dev/stdout" => {
            io::stdout().as_fd().try_clone_to_owned().map(File::from)
        }
        true => File::options().write(true).open(archive),
        false => return Ok(None),
    };
    match stream.map_err(|error| Error::io("open", error).about_file(archive))? {
        stream if stream.is_terminal() => {
            let error = Error::new(ErrorKind::Invalid, "an archive cannot be written to a terminal");
            Err(error.with_hint("name a file, or redirect the output"))
        }
        stream => Ok(Some(stream)),
    }
}

impl Inputs {
    fn resolve(&self, mut options: CreateOptions) -> Result<(Vec<PathBuf>, CreateOptions)> {
        let mut paths = self.paths.clone();
        let exists =
            |path: &Path| self.base.as_deref().unwrap_or(Path::new("")).join(path).symlink_metadata().is_ok();
        for list in &self.files_from {
            paths.extend(text_file::read_paths(list, exists)?);
        }
        if paths.is_empty() {
            return Err(
                Error::new(ErrorKind::Invalid, "the list names no paths").about_file(&self.files_from[0])
            );
        }
        (options.base, options.exclude) = (self.base.clone(), self.exclude.clone());
        (options.gitignore, options.dereference) = (self.gitignore, self.dereference);
        options.reproducible = self.reproducible.then(source_date_epoch).transpose()?;
        Ok((paths, options))
    }
}

/// With none set, every time becomes 1970, so that two checkouts still agree.
fn source_date_epoch() -> Result<i64> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty()) else {
        return Ok(0);
    };
    let seconds = value.to_str().and_then(|text| text.trim().parse().ok());
    seconds
        .ok_or_else(|| Error::new(ErrorKind::Invalid, "SOURCE_DATE_EPOCH is not a whole number of seconds"))
}

impl Packing {
    pub fn options(&self, session: &Session) -> Result<CreateOptions> {
        let mut options = CreateOptions::default();
        (options.level, options.no_solid, options.recovery_permille) =
            (self.level.map(Level::from), self.no_solid, self.recovery);
        options.method = match self.method.as_deref() {
            None => Method::Auto,
            Some(name) if name.eq_ignore_ascii_case("best") => Method::Best,
            Some("in-full") => Method::InFull,
            Some(names) => Method::Chain(chain(session.archiver.registry(), names)?),
        };
        Ok(options)
    }
}

impl Encryption {
    /// Whether a flag asks for it. A password file alone may be only for reading.
    pub fn is_asked_for(&self) -> bool {
        self.encrypt || !self.recipient.is_empty()
    }

    pub fn archiver(&self, session: &Session) -> Result<Archiver> {
        session.encrypting(self.encrypt, &self.recipient)
    }
}

/// The chain that `names` spell, or an error with a suggestion.
pub fn chain(registry: &Registry, names: &str) -> Result<Chain> {
    registry.chain(names).map_err(|error| {
        let near = match &error {
            RegistryError::UnknownName(name) => nearest(name.as_bytes(), registry.names().chain(["best"])),
            _ => None,
        };
        let hint = match near {
            _ if names.contains(',') => "the methods of a chain are joined by +".into(),
            Some(near) => format!("did you mean '{near}'?"),
            None => "`cinch methods` lists them".into(),
        };
        Error::new(ErrorKind::Invalid, cinch_archive::escape(error.to_string().as_bytes())).with_hint(hint)
    })
}
