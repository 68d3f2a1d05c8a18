//! What can be asked of `create` and `add`.

use std::path::PathBuf;

use cinch_codec::Level;
use cinch_engine::Method;

/// How to make an archive. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// How much time to spend on size. Unset, it is the archive's last level, or else the default level.
    pub level: Option<Level>,
    /// How each block's chain is chosen.
    pub method: Method,
    /// Gives every file blocks of its own.
    pub no_solid: bool,
    /// The folder that relative paths start from, instead of the current one.
    pub base: Option<PathBuf>,
    /// Globs for what to leave out. One matches a path's end from any `/` on, or the whole path if it
    /// starts with `/`. One that ends with `/` matches only folders.
    pub exclude: Vec<String>,
    /// Leaves out what `.gitignore` files say to.
    pub gitignore: bool,
    /// Stores what symbolic links point at, instead of the links.
    pub dereference: bool,
    /// Records no owners, and no time later than this many seconds since 1970.
    pub reproducible: Option<i64>,
    /// Replaces an archive that exists.
    pub overwrite: bool,
    /// Parity to add, in thousandths of the archive's size, up to 1,000. Unset, it is as in the archive's last
    /// snapshot, or else none.
    pub recovery_permille: Option<u16>,
}
