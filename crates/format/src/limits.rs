//! The format's limits. A reader rejects what passes one, and a writer never produces it.

/// Bytes in a frame's payload, and decoded bytes in a block, a page or any stage of a chain.
pub const MAX_DECODED: usize = 1 << 30;
/// Bytes in a path, a link's target, an owner's name or an attribute's name.
pub const MAX_PATH: usize = 1 << 20;
/// Bytes in an extended attribute's value.
pub const MAX_ATTRIBUTE: usize = 1 << 24;
/// Entries in a page.
pub const MAX_PAGE_ENTRIES: usize = 1 << 16;
/// How deep rebuilt pieces may lie inside one another.
pub const MAX_NESTING: usize = 4;
/// Bytes in a file: what a signed 64-bit offset can reach.
pub const MAX_FILE: u64 = i64::MAX as u64;
