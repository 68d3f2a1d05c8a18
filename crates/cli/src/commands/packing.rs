//! The flags that say how to compress and protect a new archive.

use cinch_archive::{Archiver, CreateOptions, Error, ErrorKind, Format, Method, Result};
use cinch_codec::{Chain, Level, Registry, RegistryError};
use cinch_tree::name::nearest;

use crate::numbers;
use crate::session::Session;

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
    /// Encrypt for the holder of this public key: age1..., or 'ssh-ed25519 ...'
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum LevelName {
    Fast,
    Seekable,
    Default,
    Max,
}

impl From<LevelName> for Level {
    fn from(name: LevelName) -> Self {
        match name {
            LevelName::Fast => Self::Fast,
            LevelName::Seekable => Self::Seekable,
            LevelName::Default => Self::Default,
            LevelName::Max => Self::Max,
        }
    }
}

impl Packing {
    pub fn options(&self, session: &Session) -> Result<CreateOptions> {
        let mut options = CreateOptions::default();
        options.level = self.level.map(Level::from);
        options.no_solid = self.no_solid;
        options.recovery_permille = self.recovery;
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

    /// The archiver for a new archive in `format`. No password is asked for that could not be used.
    pub fn archiver(&self, session: &Session, format: Format) -> Result<Archiver> {
        if self.is_asked_for() && format != Format::Cinch {
            let cause = format!("--encrypt and --recipient are for cinch archives, not for {format}");
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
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
