//! How a mount shares out the quarter of its memory that decoding and the archive's cache leave.

/// A thread takes a stack, and a reply of up to this size.
const MEMORY_PER_THREAD: usize = 1 << 20;

/// Limits, in bytes but for `threads`.
#[derive(Clone, Copy)]
pub struct Budget {
    pub inodes: usize,
    pub files: usize,
    pub listings: usize,
    pub links: usize,
    /// Threads that answer the kernel. They outnumber the cores, so that slow reads do not hold up all else.
    pub threads: usize,
}

impl Budget {
    pub fn new(memory: usize, cores: usize) -> Self {
        Self {
            // About half a million. The kernel takes ten times as much for them.
            inodes: (memory / 16).min(64 << 20),
            files: (memory / 16).min(256 << 20),
            listings: (memory / 32).min(32 << 20),
            links: memory / 16,
            threads: (2 * cores).clamp(8, 64).min(memory / 32 / MEMORY_PER_THREAD).max(2),
        }
    }
}
