//! What can be asked of writing and of extracting.

use std::path::PathBuf;

use cinch::{Existing, Format, Level, Missing};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// How to write.
#[pyclass(frozen, module = "cinch._native")]
pub struct CreateOptions(pub cinch::CreateOptions);

#[pymethods]
impl CreateOptions {
    #[new]
    #[pyo3(signature = (
        *, level=None, format=None, base=None, exclude=Vec::new(), gitignore=false, one_file_system=false,
        exclude_caches=false, dereference=false, reproducible=None, recovery=None, volume_size=None, name=None,
        overwrite=false, create=false, keep_missing=false, allow_removals=false,
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        level: Option<&str>,
        format: Option<&str>,
        base: Option<PathBuf>,
        exclude: Vec<String>,
        gitignore: bool,
        one_file_system: bool,
        exclude_caches: bool,
        dereference: bool,
        reproducible: Option<i64>,
        recovery: Option<f64>,
        volume_size: Option<u64>,
        name: Option<String>,
        overwrite: bool,
        create: bool,
        keep_missing: bool,
        allow_removals: bool,
    ) -> PyResult<Self> {
        let mut options = cinch::CreateOptions::default();
        options.level = level.map(parse_level).transpose()?;
        options.format = format.map(parse_format).transpose()?;
        options.base = base;
        options.exclude = exclude;
        options.gitignore = gitignore;
        options.one_file_system = one_file_system;
        options.exclude_caches = exclude_caches;
        options.dereference = dereference;
        options.reproducible = reproducible;
        options.recovery_permille = recovery.map(permille_of).transpose()?;
        options.volume_size = volume_size;
        options.name = name;
        options.overwrite = overwrite;
        options.create_if_missing = create;
        options.missing = match (keep_missing, allow_removals) {
            (false, false) => Missing::RemoveSome,
            (false, true) => Missing::RemoveAny,
            (true, false) => Missing::Keep,
            (true, true) => {
                return Err(PyValueError::new_err("pass keep_missing or allow_removals, not both"));
            }
        };
        Ok(Self(options))
    }
}

fn parse_level(name: &str) -> PyResult<Level> {
    match name {
        "fast" => Ok(Level::Fast),
        "seekable" => Ok(Level::Seekable),
        "default" => Ok(Level::Default),
        "max" => Ok(Level::Max),
        _ => Err(PyValueError::new_err(format!("the level {name:?} is not fast, seekable, default or max"))),
    }
}

fn parse_format(name: &str) -> PyResult<Format> {
    cinch_cli::parse_format(name)
        .map_err(|cause| PyValueError::new_err(format!("the format {name:?}: {cause}")))
}

fn permille_of(percent: f64) -> PyResult<u16> {
    cinch_cli::parse_permille(&percent.to_string())
        .map_err(|cause| PyValueError::new_err(format!("recovery: {cause}")))
}

/// How to extract.
#[pyclass(frozen, module = "cinch._native")]
pub struct ExtractOptions(pub cinch::ExtractOptions);

#[pymethods]
impl ExtractOptions {
    #[new]
    #[pyo3(signature = (
        *, overwrite=false, skip_existing=false, strip_components=0, privileged=false, no_same_owner=false,
        numeric_owner=false, same_permissions=false,
    ))]
    fn new(
        overwrite: bool,
        skip_existing: bool,
        strip_components: usize,
        privileged: bool,
        no_same_owner: bool,
        numeric_owner: bool,
        same_permissions: bool,
    ) -> PyResult<Self> {
        let mut options = cinch::ExtractOptions::default();
        options.existing = match (overwrite, skip_existing) {
            (false, false) => Existing::Refuse,
            (false, true) => Existing::Skip,
            (true, false) => Existing::Overwrite,
            (true, true) => return Err(PyValueError::new_err("pass overwrite or skip_existing, not both")),
        };
        options.strip_components = strip_components;
        options.privileged = privileged;
        options.no_same_owner = no_same_owner;
        options.numeric_owner = numeric_owner;
        options.same_permissions = same_permissions;
        Ok(Self(options))
    }
}
