//! An archive of any format as a read-only file system, through FUSE.
//!
//! `fuse` hands the kernel's requests to the `server`. That turns numbers into paths with `inodes`, and asks
//! `namespace` what is there: through `listings` for a folder, and through `files` for content, with
//! `read_ahead` going before.
//!
//! Nothing ever changes, so the kernel may keep all that it is told, and opens files and folders without asking.
//!
//! Programs should depend on the `cinch` crate: this one is not stable. It is empty on any system but Linux.
#![cfg(target_os = "linux")]

mod attributes;
mod budget;
mod files;
mod fuse;
mod inodes;
mod links;
mod listings;
mod lru;
mod mount;
mod mount_point;
mod namespace;
mod pruner;
mod read_ahead;
mod server;
#[cfg(test)]
mod testing;

pub use mount::{Mount, Unmounter};
pub use mount_point::MountPoint;
pub use namespace::Namespace;
