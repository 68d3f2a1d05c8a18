//! Tests that drive the real binary. They share one crate, as each crate would link all of cinch again.
#![cfg_attr(not(target_os = "linux"), allow(unused, reason = "only the tests for Linux use some helpers"))]

#[path = "../common/mod.rs"]
mod common;
#[path = "../http/mod.rs"]
mod http;

mod bombs;
mod choosing;
mod content;
mod damage;
mod encryption;
mod every_command;
mod forge;
mod golden;
mod habits;
mod interface;
mod library;
mod model;
mod plugins;
mod remote;
mod remote_sets;
mod repair;
mod seekable;
#[cfg(windows)]
mod windows;

// These set their scenes with bash and GNU's tools.
#[cfg(target_os = "linux")]
mod access;
#[cfg(target_os = "linux")]
mod commands;
#[cfg(target_os = "linux")]
mod cron;
#[cfg(target_os = "linux")]
mod deltas;
#[cfg(target_os = "linux")]
mod docs;
#[cfg(target_os = "linux")]
mod filters;
#[cfg(target_os = "linux")]
mod finding;
#[cfg(target_os = "linux")]
mod healing;
#[cfg(target_os = "linux")]
mod history;
#[cfg(target_os = "linux")]
mod machine;
#[cfg(target_os = "linux")]
mod merging;
#[cfg(target_os = "linux")]
mod picking;
#[cfg(target_os = "linux")]
mod restoring;
#[cfg(target_os = "linux")]
mod retention;
#[cfg(target_os = "linux")]
mod scale;
#[cfg(target_os = "linux")]
mod snapshots;
#[cfg(target_os = "linux")]
mod strangers;
#[cfg(target_os = "linux")]
mod terminal;
#[cfg(target_os = "linux")]
mod trees;
#[cfg(target_os = "linux")]
mod unchanged;
#[cfg(target_os = "linux")]
mod volumes;
