//! The modules that flags name.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Event, Result};
use cinch_codec::{Registry, RegistryError};
use cinch_plugin::{Plugin, PluginError, Verdict};
use serde_json::json;

use crate::console::Console;
use crate::{Outcome, show};

/// The plugins that --plugin gives.
pub struct Plugins(Vec<Plugin>);

impl Plugins {
    /// Adds the plugins at `paths` to `registry`.
    pub fn register(paths: &[PathBuf], mut registry: Registry) -> Result<(Registry, Self)> {
        let mut plugins = Vec::new();
        for path in paths {
            let plugin = load(path)?;
            plugin.register(&mut registry).map_err(|error| refused(error, path))?;
            plugins.push(plugin);
        }
        Ok((registry, Self(plugins)))
    }

    /// Tells of those that the sandbox stopped without costing anything.
    pub fn report_faults(&self, console: &Console) {
        for fault in self.0.iter().filter_map(Plugin::take_fault) {
            console.observe(Event::Notice(&format!("{fault}, so its answer was not used")));
        }
    }
}

/// Runs the conformance kit on the plugin at `path`, and prints a verdict for each codec and splitter.
pub fn check(path: &Path, as_json: bool) -> Result<Outcome> {
    let verdicts = load(path)?.check().map_err(|error| refused(error, path))?;
    if verdicts.is_empty() {
        return Err(Error::new(ErrorKind::Invalid, "it has no codec or splitter").about_file(path));
    }
    show::printing(|out| {
        verdicts.iter().try_for_each(|Verdict { name, problem, .. }| match problem {
            _ if as_json => {
                show::json(out, &json!({ "name": name, "ok": problem.is_none(), "problem": problem }))
            }
            None => writeln!(out, "{name:<14} OK"),
            Some(problem) => writeln!(out, "{name:<14} FAILED: {problem}"),
        })
    })?;
    let conforms = verdicts.iter().all(|verdict| verdict.problem.is_none());
    Ok(if conforms { Outcome::AllDone } else { Outcome::Partial })
}

fn load(path: &Path) -> Result<Plugin> {
    let mut code = Vec::new();
    let read = File::open(path).and_then(|file| file.take(Plugin::MAX_LEN as u64 + 1).read_to_end(&mut code));
    read.map_err(|error| Error::io("read", error).about_file(path).suggesting_for(path))?;
    Plugin::load(code).map_err(|error| refused(error, path))
}

fn refused(error: PluginError, path: &Path) -> Error {
    let refusal = Error::new(ErrorKind::Invalid, error.to_string()).about_file(path);
    match error {
        PluginError::Version(_) => refusal.with_hint("it takes a newer cinch"),
        PluginError::Registry(RegistryError::NameTaken(_)) => refusal
            .with_hint("a built-in method or another plugin has it; an archive may hold both, from two runs"),
        _ => refusal,
    }
}
