//! `cinch convert`.

use std::path::{Path, PathBuf};

use cinch_archive::{Archiver, CreateOptions, Error, ErrorKind, Keys, Method, Report, Result, escape};
use cinch_foreign::{Destination, Format, Passes, export, recode};

use super::create::{Encryption, Packing, open_stream, stored};
use crate::Outcome;
use crate::args::Source;
use crate::input::Opened;
use crate::session::Session;

const EXAMPLES: &str = "\
TO's extension chooses its format: .zip, .tar, .tar.gz, .tar.bz2, .tar.xz or
.tar.zst, and otherwise cinch. --password-file opens FROM; TO is encrypted only
if you ask.

Examples:
  cinch convert photos.zip photos.cinch
  cinch convert src.cinch src.tar.gz
  git archive HEAD | cinch convert - head.cinch";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("archive", |archive| archive.value_name("FROM").index(1)))]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The archive to make, or - for a cinch archive on standard output
    #[arg(value_name = "TO", index = 2)]
    target: PathBuf,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    encryption: Encryption,
    /// Replace TO if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut options = self.packing.options(session)?;
        options.overwrite = self.overwrite;
        let format = Format::promised_by(&self.target);
        format.map_or(Ok(()), |format| self.check_export(format, &options))?;
        let opened = self.source.open_any(session, Passes::One)?;
        let archiver = match self.encryption.is_asked_for() {
            true => self.encryption.archiver(session)?,
            false => session.archiver.clone().keys(Keys::default()),
        };
        session.console.show_progress();
        let (report, was_encrypted) = match (opened, format) {
            (Opened::Cinch(archive), Some(format)) => {
                let report = export(&archiver, &archive, (&self.target, format), &options)?;
                (report, archive.info().is_encrypted)
            }
            (Opened::Cinch(archive), None) => {
                let report = self.store(|to| recode(&archiver, &archive, to, &options))?;
                (report, archive.info().is_encrypted)
            }
            (Opened::Foreign(input), None) => session.unlocking(|reading: &Archiver| {
                let foreign = input.open(reading)?;
                let report = self.store(|to| foreign.import(&archiver, to, &options))?;
                Ok((report, foreign.is_encrypted()))
            })?,
            (Opened::Foreign(input), Some(format)) => {
                let cause = format!("cannot convert {} straight to {format}", input.format());
                let error = Error::new(ErrorKind::Unsupported, cause).about_file(&self.target);
                return Err(error.with_hint("convert to a cinch archive, and then from that"));
            }
        };
        if (was_encrypted || session.has_password) && !self.encryption.is_asked_for() {
            session.console.note("the new archive is not encrypted; --encrypt asks for that");
        }
        let summary = format!(
            "{} as {}",
            stored("Converted", &report),
            format.map_or("cinch".into(), |format| format.to_string())
        );
        Ok(session.console.close(&summary, &report))
    }

    fn store(&self, write: impl FnOnce(Destination) -> Result<Report>) -> Result<Report> {
        match open_stream(&self.target)? {
            Some(mut stream) => write(Destination::Stream(&mut stream)),
            None => write(Destination::File(&self.target)),
        }
    }

    fn check_export(&self, format: Format, options: &CreateOptions) -> Result<()> {
        let is_tuned = options.no_solid
            || options.recovery_permille.is_some()
            || !matches!(options.method, Method::Auto);
        let error = if !format.is_writable() {
            Error::new(ErrorKind::Unsupported, format!("unsupported: writing the {format} format"))
                .with_hint("end TO with .cinch, .zip, .tar, .tar.gz, .tar.bz2, .tar.xz or .tar.zst")
        } else if is_tuned || self.encryption.is_asked_for() {
            let flags = "--encrypt, --recipient, --recovery, --method and --no-solid";
            Error::new(ErrorKind::Invalid, format!("{flags} are for cinch archives, not for {format}"))
        } else {
            return Ok(());
        };
        Err(error.about_file(&self.target))
    }
}

/// Fails if a cinch archive at `path` would pose as another format.
pub fn check_name(path: &Path) -> Result<()> {
    let Some(format) = Format::promised_by(path) else { return Ok(()) };
    let hint = match escape(path.as_os_str().as_encoded_bytes()) {
        name if format.is_writable() => {
            format!("create NAME.cinch, then run `cinch convert NAME.cinch {name}`")
        }
        _ => "name it NAME.cinch; `cinch convert` can then make a zip or a tar of it".to_owned(),
    };
    let cause = format!("the name says {format}, but this would be a cinch archive");
    Err(Error::new(ErrorKind::Invalid, cause).with_hint(hint).about_file(path))
}
