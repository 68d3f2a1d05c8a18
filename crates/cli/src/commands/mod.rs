//! One module for each command: its arguments, and what it prints.

pub mod add;
pub mod cat;
pub mod change;
pub mod compare;
pub mod completions;
pub mod convert;
pub mod create;
pub mod diff;
pub mod extract;
mod filters;
pub mod history;
pub mod info;
mod inputs;
pub mod list;
mod long_listing;
pub mod manual;
pub mod merge;
pub mod methods;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod mount;
mod packing;
mod picks;
pub mod repair;
pub mod test;
