//! What an archive may be decoded with.

use std::sync::Arc;

use cinch_codec::Registry;

/// The codecs that a reader has, and what it lets those that an archive carries do.
#[derive(Clone)]
pub struct Codecs {
    /// The built-in codecs, and the plugins that the user has given.
    pub registry: Arc<Registry>,
    /// Whether an archive's own modules are run.
    pub runs_modules: bool,
    /// The limit on output, if one is stated. What modules decode is counted against it too.
    pub max_output: Option<u64>,
}
