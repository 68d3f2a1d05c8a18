//! Method IDs.

use std::fmt;

/// The number that names a bitstream in an archive. A released ID never changes its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MethodId(pub u32);

impl MethodId {
    /// Bytes as they are: the floor under every choice.
    pub const STORE: Self = Self(0);
    /// Zstandard: what a block falls back to when its codec fails, and what the index is packed with.
    pub const ZSTD: Self = Self(1);
    /// Any codec of a [module](crate::plugin). The stage's parameters say which.
    pub const PLUGIN: Self = Self(152);

    const FIRST_PRIVATE: u32 = 1 << 16;

    /// The `number`th ID of the private range, which cinch itself never assigns.
    pub const fn private(number: u16) -> Self {
        Self(Self::FIRST_PRIVATE + number as u32)
    }
}

impl fmt::Display for MethodId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
