//! Tests that drive the real binary. They share one crate, as each crate would link all of cinch again.

#[path = "../common/mod.rs"]
mod common;
#[path = "../http/mod.rs"]
mod http;

mod access;
mod bombs;
mod choosing;
mod commands;
mod content;
mod cron;
mod damage;
mod deltas;
mod docs;
mod encryption;
mod filters;
mod finding;
mod forge;
mod golden;
mod habits;
mod healing;
mod history;
mod interface;
mod library;
mod machine;
mod merging;
mod model;
mod picking;
mod plugins;
mod remote;
mod remote_sets;
mod repair;
mod restoring;
mod retention;
mod scale;
mod seekable;
mod snapshots;
mod strangers;
mod terminal;
mod trees;
mod unchanged;
mod volumes;
