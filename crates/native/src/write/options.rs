//! How to write, and the engine that does so.

use std::sync::Arc;

use cinch_codec::Registry;
use cinch_codec::plugin::ModuleId;
use cinch_engine::{Engine, Method, Plan, PlanError, Workload};
use cinch_format::commit::Settings;
use cinch_tree::{Error, ErrorKind, Job, Result};

use super::snapshot::Encoded;
use crate::level::level_from_number;

/// How to write.
#[derive(Clone)]
pub struct WriteOptions {
    /// The codecs.
    pub registry: Arc<Registry>,
    /// The level, the parity and all else that the archive remembers.
    pub settings: Settings,
    /// How each block's chain is chosen.
    pub method: Method,
    /// How much there is to store, as far as is known.
    pub workload: Workload,
}

/// The engine for an archive that holds the `carried` modules already.
pub(super) fn start_engine(job: &Job, options: &WriteOptions, carried: &[ModuleId]) -> Result<Arc<Engine>> {
    let settings = cinch_engine::Settings {
        level: level_from_number(options.settings.level),
        method: options.method.clone(),
        is_solid: !options.settings.no_solid,
        threads: job.executor().threads(),
        memory: job.memory(),
        workload: options.workload,
    };
    let plan = Plan::new(&options.registry, settings).map_err(|error| match error {
        PlanError::NoStore => {
            Error::new(ErrorKind::Invalid, error.to_string()).with_hint("start from `cinch::registry()`")
        }
        PlanError::MemoryLimit { limit, .. } => Error::memory_limit("storing at this level", limit),
    })?;
    let listening = job.clone();
    let listener = move |notice: cinch_engine::Notice| listening.notice(notice.to_string());
    let mut engine = Engine::new(&options.registry, Arc::clone(job.executor()), plan, listener);
    for module in options.registry.modules().filter(|module| !carried.contains(&module.id)) {
        let len = Encoded::of_module(&engine, module).len();
        engine.charge_for(module.id, len as u64);
    }
    Ok(Arc::new(engine))
}
