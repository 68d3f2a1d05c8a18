//! The primitives that cinch's codecs and container share: one of each.
//!
//! This crate serves cinch's own crates. It is not part of the stable interface.

pub mod ans;
pub mod bits;
pub mod bytes;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub mod cpu;
pub mod histogram;
pub mod mix;
pub mod pages;
pub mod paired;
pub mod range;
