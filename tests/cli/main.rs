//! Tests that drive the real binary. They share one crate, as each crate would link all of cinch again.

#[path = "../common/mod.rs"]
mod common;

mod access;
mod choosing;
mod commands;
mod content;
mod damage;
mod deltas;
mod docs;
mod encryption;
mod filters;
mod forge;
mod golden;
mod history;
mod interface;
mod library;
mod machine;
mod repair;
mod restoring;
mod scale;
mod snapshots;
mod strangers;
mod trees;
