//! Why a module was refused, or stopped.

use cinch_codec::RegistryError;
use cinch_codec::plugin::printable;

/// Why a call gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The sandbox stopped the module, or would not take its reply. The text says what it did.
    #[error("{0}")]
    Stopped(&'static str),
    /// The decoder says that its input is corrupt, in words that are safe to print.
    #[error("found the data corrupt ({0})")]
    Refused(String),
    /// The machine lacks the memory that the module is allowed. That is no fault of the module's.
    #[error("{}", Self::STARVED)]
    Starved,
}

impl Fault {
    pub(crate) const OUT_OF_FUEL: Self = Self::Stopped("ran out of fuel");
    pub(crate) const OUT_OF_MEMORY: Self = Self::Stopped("went over its limit on memory");
    pub(crate) const OUT_OF_BOUNDS: Self = Self::Stopped("gave an address outside its memory");
    pub(crate) const MALFORMED: Self = Self::Stopped("gave a malformed reply");
    const STARVED: &str = "could not get its memory from the machine";

    /// What happened, without the module's own words.
    pub(crate) fn cause(&self) -> &'static str {
        match self {
            Self::Stopped(cause) => cause,
            Self::Refused(_) => "found the data corrupt",
            Self::Starved => Self::STARVED,
        }
    }
}

/// Why a module cannot be used. All text in it is safe to print.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PluginError {
    /// It is not WebAssembly, or breaks a rule for plugins.
    #[error("not a valid plugin: {0}")]
    Invalid(String),
    /// It is written to a version of the interface that this build lacks.
    #[error("it is written to version {0} of the plugin interface, and this cinch has version 1")]
    Version(u32),
    /// It failed to say what it holds.
    #[error("asked what it holds, the plugin {0}")]
    Undescribed(Fault),
    /// A name of its is taken, or is not valid.
    #[error(transparent)]
    Registry(#[from] RegistryError),
}

impl PluginError {
    /// A parser's `reason` may quote the module.
    pub(crate) fn invalid(reason: impl ToString) -> Self {
        Self::Invalid(printable(reason.to_string().as_bytes()))
    }
}

impl From<wasmparser::BinaryReaderError> for PluginError {
    fn from(error: wasmparser::BinaryReaderError) -> Self {
        Self::invalid(error)
    }
}
