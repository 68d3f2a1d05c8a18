//! An archive at a glance.

use cinch_codec::plugin::ModuleId;
use cinch_codec::{Kind, MethodId};
use cinch_format::module::ModuleInfo;

use crate::{Error, Format, Part, Timestamp};

/// An archive at a glance.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Info {
    /// Its format.
    pub format: Format,
    /// The version of cinch's format that it was created in, or 0 for another format.
    pub version: u16,
    /// Bytes in the archive.
    pub archive_bytes: u64,
    /// Whether any of it is encrypted.
    pub is_encrypted: bool,
    /// Its entries.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// Its snapshots up to the one that is open, first to last. Other formats have none.
    pub snapshots: Vec<Snapshot>,
    /// What it holds for each kind and chain, the largest first.
    pub usage: Vec<Usage>,
    /// The plugins that it carries, in the order that they were added.
    pub plugins: Vec<CarriedPlugin>,
    /// The parts that it is kept in, if it is a set of volumes.
    pub parts: Vec<Part>,
    /// The most bytes in a part, if there is a limit.
    pub volume_size: Option<u64>,
    /// The damage that was met. A test looks for more.
    pub problems: Vec<Error>,
}

/// A WebAssembly module in an archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CarriedPlugin {
    /// The digest of its file.
    pub id: ModuleId,
    /// The names of its codecs.
    pub methods: Vec<String>,
    /// What it takes in the archive.
    pub archive_bytes: u64,
}

impl From<&ModuleInfo> for CarriedPlugin {
    fn from(module: &ModuleInfo) -> Self {
        Self {
            id: module.id,
            methods: module.names().map(str::to_owned).collect(),
            archive_bytes: module.stored_len,
        }
    }
}

/// One state of the tree.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its number, from 1.
    pub number: u64,
    /// What it was called, if anything.
    pub name: Option<String>,
    /// When it was made. Until an archive is changed, that of its first snapshot is the file's modification time.
    pub time: Option<Timestamp>,
    /// Its entries, inherited ones included.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// What it added to the archive's size.
    pub archive_bytes: u64,
    /// Its parity, in thousandths.
    pub recovery_permille: u16,
    /// Globs for what it left out, which the next snapshot leaves out too.
    pub exclude: Vec<String>,
    /// Whether it left out what git ignores, as the next will.
    pub gitignore: bool,
    /// Whether it left out what lay on other file systems, as the next will.
    pub one_file_system: bool,
    /// Whether it left out what lay in folders that are tagged as caches, as the next will.
    pub exclude_caches: bool,
}

/// The blocks of one kind and chain or, in another format, the members of one chain.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// Their content, if the registry knows the kind.
    pub kind: Option<Kind>,
    /// Their chain, in a cinch archive.
    pub methods: Vec<MethodId>,
    /// The name for each [`MethodId::PLUGIN`] in that chain.
    pub plugin_methods: Vec<String>,
    /// Their chain, in another format.
    pub foreign_methods: Vec<&'static str>,
    /// How many blocks or members there are.
    pub blocks: u64,
    /// What they decode to.
    pub bytes: u64,
    /// What they take in the archive.
    pub archive_bytes: u64,
}
