//! The way out: index → plan → read → check → decode → check → join.
//!
//! A [`Reader`] is an open archive, and a [`View`] is one of its snapshots as a tree. Content leaves in one
//! of three ways: `scatter` decodes each block once and hands its parts to whichever files use them, `stream`
//! gives one file after another, and `random` reads at an offset. The last two share the one `cache`.

mod blocks;
mod cache;
pub(crate) mod catalog;
mod content;
mod digests;
mod excerpt;
mod info;
mod modules;
mod open;
pub(crate) mod packed;
mod pages;
mod plan;
mod prefetch;
mod random;
mod rebuild;
mod salvage;
mod scatter;
mod seek;
mod share;
mod spill;
pub(crate) mod stream;
mod substitutes;
mod verify;
mod versions;
mod view;

pub use open::Reader;
pub(crate) use plan::{BlockOrder, LinkKey};
pub use prefetch::prefetch_opening;
pub use share::Share;
pub use view::View;
