//! The steps that `cinch.dask` hands to its workers. [`cinch_archive::cluster`] describes each.

use std::path::PathBuf;

use cinch::Cancel;
use cinch_archive::cluster::{self, Share};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::archive::Archive;
use crate::options::{CreateOptions, ExtractOptions};
use crate::settings::Settings;
use crate::values::{ReportTuple, of_report};

#[pyfunction]
pub fn generate_key_pair() -> (String, String) {
    let (identity, recipient) = cluster::generate_key_pair();
    (identity.to_string(), recipient)
}

#[pyfunction]
pub fn plan_shards(
    py: Python,
    settings: &Settings,
    archive: PathBuf,
    paths: Vec<PathBuf>,
    options: &CreateOptions,
    count: usize,
    min_len: u64,
) -> PyResult<(Vec<Vec<u8>>, Vec<String>, ReportTuple)> {
    settings.check_encrypts()?;
    let options = options.0.clone();
    let plan = settings.run(py, move |archiver| {
        cluster::plan_shards(archiver, &archive, &paths, &options, count, min_len)
    })?;
    Ok((plan.shards, plan.exclude, of_report(py, plan.report)))
}

#[pyfunction]
pub fn write_shard(
    py: Python,
    settings: &Settings,
    shard: PathBuf,
    listed: PyBackedBytes,
    exclude: Vec<String>,
    options: &CreateOptions,
) -> PyResult<ReportTuple> {
    let options = options.0.clone();
    let report = settings
        .run(py, move |archiver| cluster::write_shard(archiver, &shard, &listed, exclude, &options))?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn join_shards(
    py: Python,
    settings: &Settings,
    archive: PathBuf,
    opener: &Settings,
    shards: Vec<PathBuf>,
    options: &CreateOptions,
) -> PyResult<u64> {
    let options = options.0.clone();
    let opener = opener.archiver(&Cancel::default());
    let report = settings.run(py, move |archiver| {
        let opener = opener.cancelled_by(&archiver.cancel_handle());
        cluster::join_shards(archiver, &archive, &opener, &shards, &options)
    })?;
    Ok(report.archive_bytes)
}

#[pyfunction]
pub fn remove_shards(py: Python, settings: &Settings, known: Vec<PathBuf>) -> PyResult<()> {
    settings.run(py, move |archiver| cluster::remove_shards(archiver, &known))
}

#[pyfunction]
pub fn check_target(
    py: Python,
    archive: &Archive,
    folder: PathBuf,
    options: &ExtractOptions,
) -> PyResult<bool> {
    let options = options.0.clone();
    archive.run(py, move |archive| cluster::check_target(archive, &folder, &options))
}

#[pyfunction]
pub fn make_folders(
    py: Python,
    archive: &Archive,
    folder: PathBuf,
    options: &ExtractOptions,
) -> PyResult<bool> {
    let options = options.0.clone();
    archive.run(py, move |archive| cluster::make_folders(archive, &folder, &options))
}

#[pyfunction]
pub fn extract_share(
    py: Python,
    archive: &Archive,
    folder: PathBuf,
    options: &ExtractOptions,
    index: usize,
    count: usize,
) -> PyResult<ReportTuple> {
    let options = options.0.clone();
    let share = Share { index, count };
    let report = archive.run(py, move |archive| cluster::extract_share(archive, &folder, &options, share))?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn finish_folders(
    py: Python,
    archive: &Archive,
    folder: PathBuf,
    options: &ExtractOptions,
    existed: bool,
) -> PyResult<ReportTuple> {
    let options = options.0.clone();
    let report =
        archive.run(py, move |archive| cluster::finish_folders(archive, &folder, &options, existed))?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn test_share(py: Python, archive: &Archive, index: usize, count: usize) -> PyResult<ReportTuple> {
    let report = archive.run(py, move |archive| cluster::test_share(archive, Share { index, count }))?;
    Ok(of_report(py, report))
}
