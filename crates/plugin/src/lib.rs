//! The sandbox for codecs that are WebAssembly modules, as `spec/plugins.md` defines it.
//!
//! A [`Program`] is a module that is ready to run, and is all that reading an archive takes. A [`Plugin`] is one that
//! has also said what it holds, so that a registry can offer its codecs and splitters.
//!
//! `meter` checks a module and has it count its own fuel. `sandbox` runs the result in an interpreter.
//!
//! Programs should depend on the `cinch` crate: this one is not stable.

mod check;
mod codec;
mod cost;
mod error;
pub mod limits;
mod meter;
mod plugin;
mod sandbox;
mod splitter;
mod stage;

pub use check::Verdict;
pub use error::{Fault, PluginError};
pub use plugin::Plugin;
pub use sandbox::Program;
