//! The cinch container, as `spec/container.md` defines it: bytes to and from frames, blocks, index pages
//! and commits. It touches no file and runs no codec.
//!
//! This crate serves cinch's own crates. Only what `cinch` re-exports is stable.

pub mod block;
pub mod commit;
pub mod crc;
pub mod digest;
pub mod entry;
pub mod file_digest;
pub mod frame;
pub mod guard;
pub mod limits;
pub mod module;
pub mod name;
pub mod page;
pub mod parity;
pub mod seal;
pub mod volume;

/// The result of parsing bytes that may be damaged or hostile.
pub type Parsed<T> = Result<T, cinch_codec::DecodeError>;

/// Whether checksums are enforced. Fuzz builds ignore them, so that mutations reach what lies behind.
pub const CHECKS_ENFORCED: bool = !cfg!(fuzzing);

#[cfg(all(fuzzing, not(debug_assertions)))]
compile_error!("checksums are off under `--cfg fuzzing`, which a release build must never contain");
