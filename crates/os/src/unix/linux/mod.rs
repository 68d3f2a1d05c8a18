//! What Linux does not share with macOS.

mod calls;
pub mod daemon;
mod heap;
mod memory;
pub mod mounts;
mod umask;
mod unnamed;

pub use calls::*;
pub use heap::keep_heap_lean;
pub use memory::machine_memory;
pub use umask::umask;
pub use unnamed::{create_unnamed, link_unnamed};

/// Where in the home folder programs keep their caches.
pub const CACHES: &str = ".cache";
