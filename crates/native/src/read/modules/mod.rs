//! The modules that an archive carries: found by their digests, and made ready when a block first needs one.

mod budget;
mod kept;
#[cfg_attr(not(feature = "plugins"), path = "absent.rs")]
mod runner;

use std::sync::{Arc, Mutex};

use cinch_codec::Chain;
use cinch_codec::plugin::{Module, ModuleId, PluginMethod};
use cinch_format::commit::BlockInfo;
use cinch_format::frame::FrameType;
use cinch_format::module::{self, ModuleInfo};
use cinch_tree::{Error, ErrorKind, Job, Remedy, Result, lock};

use self::budget::{Budget, Work};
use self::kept::Kept;
use self::runner::Runner;
use super::Reader;
use super::packed::Packed;
use crate::Codecs;
use crate::frames::{forged, unless_damaged};

/// For each stage of a chain that is a module's: what runs it, and the codec's name.
pub type Runners = [Option<(Arc<Runner>, String)>; Chain::MAX_LEN];

pub struct Modules {
    may_run: bool,
    budget: Budget,
    kept: Mutex<Kept>,
}

impl Modules {
    pub fn new(codecs: &Codecs) -> Self {
        Self { may_run: codecs.runs_modules, budget: Budget::new(codecs.max_output), kept: Mutex::default() }
    }
}

impl Reader {
    /// What the codec of a module is called.
    pub(crate) fn name_of(&self, method: PluginMethod) -> String {
        let names = self.catalog.modules.get(&method.module).map(ModuleInfo::names);
        let name = names.and_then(|mut names| names.nth(method.index.into()));
        name.map_or_else(|| format!("unknown-{:.8}", method.module), str::to_owned)
    }

    /// What runs the stages of a block that are modules'. Their work is counted here.
    pub(crate) fn runners_for(&self, job: &Job, packed: &Packed) -> Result<Runners> {
        let mut runners = Runners::default();
        for (at, stage) in packed.header.stages.iter().enumerate() {
            let Some(method) = PluginMethod::of(stage) else { continue };
            let runner = self.runner(job, method.module)?;
            let work = Work::Stage { block: packed.header.number, at };
            self.modules.budget.spend(work, stage.decoded_len, runner.code_len(), self.archive_len())?;
            runners[at] = Some((runner, self.name_of(method)));
        }
        Ok(runners)
    }

    /// Fails unless the modules that `block` needs can be run.
    pub(crate) fn require_runners(&self, job: &Job, block: &BlockInfo) -> Result<()> {
        block.modules().try_for_each(|id| self.runner(job, id).map(drop))
    }

    /// A module that the user has given, or else the archive's. Recovery data is used if need be.
    pub(crate) fn module(&self, job: &Job, id: ModuleId) -> Result<Module> {
        match self.decoder.registry.module(id) {
            Some(given) => Ok(given.clone()),
            None => {
                self.read_module(job, id, |offset| self.load(job, offset, FrameType::MODULE, module::NUMBER))
            }
        }
    }

    /// The archive's own copy of a module, if that is sound without recovery data.
    pub(crate) fn stored_module(&self, job: &Job, id: ModuleId) -> Result<Module> {
        self.read_module(job, id, |offset| {
            self.load_from(&self.stored, offset, FrameType::MODULE, module::NUMBER)
        })
    }

    /// Which of the user's modules lie before `end` and can be read, so that a new snapshot can count on them.
    pub(crate) fn sound_modules(&self, job: &Job, end: u64) -> Vec<ModuleId> {
        let is_before = |id: &ModuleId| self.catalog.modules.get(id).is_some_and(|info| info.offset < end);
        let given = self.decoder.registry.modules().map(|module| module.id);
        given.filter(is_before).filter(|&id| self.stored_module(job, id).is_ok()).collect()
    }

    fn runner(&self, job: &Job, id: ModuleId) -> Result<Arc<Runner>> {
        if !self.modules.may_run && self.decoder.registry.module(id).is_none() {
            let cause = format!("it needs {}, and plugins are not to be run", self.title_of(id));
            return Err(Error::new(ErrorKind::Unsupported, cause).with_remedy(Remedy::AllowPlugins));
        }
        if let Some(kept) = lock(&self.modules.kept).find(id) {
            return kept;
        }
        let runner = self.module(job, id).and_then(|module| {
            self.modules.budget.spend(Work::Module(id), 0, module.code.len(), self.archive_len())?;
            Runner::new(job, &module, &self.title_of(id)).map(Arc::new)
        });
        lock(&self.modules.kept).keep(id, &runner, job.memory());
        runner
    }

    fn read_module(
        &self,
        job: &Job,
        id: ModuleId,
        load: impl FnOnce(u64) -> Result<Packed>,
    ) -> Result<Module> {
        let lost =
            |how| Error::damaged(format_args!("{} {how}", self.title_of(id))).with_remedy(Remedy::GivePlugin);
        let offset = self.catalog.modules.get(&id).ok_or_else(|| lost("is missing".into()))?.offset;
        let module = load(offset).and_then(|packed| self.decoder.decode_module(job, &packed));
        let module = module.and_then(|module| if module.id == id { Ok(module) } else { Err(forged(offset)) });
        unless_damaged(module)?.ok_or_else(|| lost(format!("at byte {offset} is unreadable")))
    }

    /// What messages call a module.
    fn title_of(&self, id: ModuleId) -> String {
        match self.catalog.modules.get(&id).and_then(|info| info.names().next()) {
            Some(name) => format!("the plugin '{name}' ({id:.8})"),
            None => format!("the plugin {id:.8}"),
        }
    }
}
