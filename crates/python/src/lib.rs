//! `cinch._native`, which the Python package in `python/cinch` is built on. `_native.pyi` there has its types.
//!
//! Names and paths in an archive cross as bytes, and entries and reports as tuples. No work is done with the GIL
//! held, and `wait` keeps whatever may be slow off the calling thread, so that Ctrl-C is seen.
#![cfg(feature = "extension")]

mod archive;
mod cluster;
mod errors;
mod file;
mod jobs;
mod options;
mod process;
mod settings;
mod streams;
mod values;
mod wait;
mod writer;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::archive::{Archive, Entries};
    #[pymodule_export]
    use crate::cluster::{
        check_target, extract_share, finish_folders, generate_key_pair, join_shards, make_folders,
        plan_shards, remove_shards, test_share, write_shard,
    };
    #[pymodule_export]
    use crate::file::File;
    #[pymodule_export]
    use crate::jobs::{add, create, exists, merge};
    #[pymodule_export]
    use crate::options::{CreateOptions, ExtractOptions};
    #[pymodule_export]
    use crate::settings::Settings;
    #[pymodule_export]
    use crate::writer::Writer;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const STEP_LEN: usize = crate::file::STEP_LEN;

    /// Runs the command line, and ends the process.
    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) {
        let status = py.detach(|| cinch_cli::run_with(cinch::registry(), &arguments));
        // Unlike Python's exit, this flushes Rust's standard output.
        std::process::exit(status.into());
    }

    #[pyfunction]
    fn is_url(archive: PathBuf) -> bool {
        cinch_archive::is_url(&archive)
    }

    /// What to call an archive in messages. That has no secret in it.
    #[pyfunction]
    fn shown(archive: PathBuf) -> OsString {
        cinch_archive::shown(&archive).into()
    }
}
