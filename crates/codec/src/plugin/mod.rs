//! Codecs as WebAssembly modules, which travel in the archives that need them.
//!
//! An author needs only [`export!`](crate::export). The rest is the interface that `spec/plugins.md` defines, as both
//! sides share it: [`guest`] answers a host's calls, and a host reads the answers with [`Description`] and [`Kinds`].

mod content;
mod description;
pub mod guest;
mod wire;

use std::fmt;

pub use self::content::Kinds;
pub use self::description::{CodecInfo, Description, Offer, SplitterInfo, level_number};
pub use self::wire::{Malformed, printable};
use crate::{MethodId, Stage};

/// What names a module: the first 20 bytes of the BLAKE3 hash of its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModuleId(pub [u8; 20]);

/// In hexadecimal, cut to the precision if there is one.
impl fmt::Display for ModuleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).concat())
    }
}

/// A module, as an archive carries it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    /// The digest of its code.
    pub id: ModuleId,
    /// The names of its codecs, in order, with a space between them.
    pub names: String,
    /// The bytes of its `.wasm` file.
    pub code: Vec<u8>,
}

impl Module {
    /// The most bytes of code.
    pub const MAX_LEN: usize = 4 << 20;
    /// The most codecs in a module, and the most splitters, kinds, offers or aliases.
    pub const MAX_CODECS: usize = 64;
    /// The most bytes in a codec's name.
    pub const MAX_NAME_LEN: usize = 32;

    /// Whether a module's codec may have this name.
    pub fn is_valid_name(name: &str) -> bool {
        name.len() <= Self::MAX_NAME_LEN && crate::registry::is_valid_name(name)
    }
}

/// One codec of one module. It stands where a built-in codec has its ID, and no two authors' can be the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PluginMethod {
    /// The module.
    pub module: ModuleId,
    /// The codec's place among the module's, from 0.
    pub index: u8,
}

impl PluginMethod {
    /// How many bytes it takes.
    pub const LEN: usize = 21;

    /// The codec that decodes `stage`, if that is a module's.
    pub fn of(stage: &Stage) -> Option<Self> {
        let bytes = stage.params.first_chunk().filter(|_| stage.method == MethodId::PLUGIN)?;
        Some(Self::from_bytes(*bytes))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes([module @ .., index]: [u8; Self::LEN]) -> Self {
        Self { module: ModuleId(module), index }
    }

    /// The bytes that the parameters of its stages start with.
    pub fn to_bytes(self) -> [u8; Self::LEN] {
        let mut bytes = [self.index; Self::LEN];
        bytes[..Self::LEN - 1].copy_from_slice(&self.module.0);
        bytes
    }
}

/// Where a sandboxed codec comes from.
#[derive(Clone, Copy, Debug)]
pub struct Origin<'a> {
    /// Its module.
    pub module: &'a Module,
    /// Its place among the module's codecs, from 0.
    pub index: u8,
}

impl Origin<'_> {
    /// What archives know the codec by.
    pub fn method(self) -> PluginMethod {
        PluginMethod { module: self.module.id, index: self.index }
    }
}
