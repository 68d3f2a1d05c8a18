//! Jobs that write an archive in one call.

use std::path::PathBuf;

use cinch::Output;
use cinch_archive::check_is_no_document;
use pyo3::prelude::*;

use crate::archive::Archive;
use crate::options::CreateOptions;
use crate::settings::Settings;
use crate::values::{ReportTuple, of_report};

#[pyfunction]
pub fn create(
    py: Python,
    settings: &Settings,
    archive: PathBuf,
    paths: Vec<PathBuf>,
    options: &CreateOptions,
) -> PyResult<ReportTuple> {
    settings.check_encrypts()?;
    let options = options.0.clone();
    let report = settings.run(py, move |archiver| {
        check_is_no_document(&archive)?;
        archiver.create(archive, &paths, &options)
    })?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn add(
    py: Python,
    settings: &Settings,
    archive: PathBuf,
    paths: Vec<PathBuf>,
    options: &CreateOptions,
) -> PyResult<ReportTuple> {
    let options = options.0.clone();
    if options.create_if_missing && !exists(py, settings, archive.clone())? {
        settings.check_encrypts()?;
    }
    let report = settings.run(py, move |archiver| archiver.add(archive, &paths, &options))?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn merge(
    py: Python,
    settings: &Settings,
    archive: PathBuf,
    sources: Vec<PyRef<Archive>>,
    options: &CreateOptions,
) -> PyResult<ReportTuple> {
    let options = options.0.clone();
    let sources = sources.iter().map(|source| Ok(cinch::Archive::clone(Archive::get(source)?)));
    let sources = sources.collect::<PyResult<Vec<_>>>()?;
    let report = settings.run(py, move |archiver| {
        check_is_no_document(&archive)?;
        archiver.merge(&sources, Output::path(archive), &options)
    })?;
    Ok(of_report(py, report))
}

#[pyfunction]
pub fn exists(py: Python, settings: &Settings, archive: PathBuf) -> PyResult<bool> {
    settings.run(py, |archiver| archiver.exists(archive))
}
