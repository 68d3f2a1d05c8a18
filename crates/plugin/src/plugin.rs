//! A module that has said what it holds.

use std::sync::{Arc, Mutex, PoisonError};

use cinch_codec::plugin::{Description, Kinds, Module, ModuleId};
use cinch_codec::{Kind, KindSpec, Registry, RegistryError};
use cinch_format::digest::Digest;

use crate::check::{Verdict, check};
use crate::codec::SandboxedCodec;
use crate::sandbox::Export;
use crate::splitter::SandboxedSplitter;
use crate::{Fault, PluginError, Program, limits};

/// A module may take as long to describe itself, specimens and all, as to decode this many bytes.
const DESCRIPTION_LEN: usize = 64 << 10;

/// The codecs, splitters and kinds of a WebAssembly module, which run in a sandbox.
///
/// Once it is [registered](Self::register), an archiver weighs its codecs like any others, and puts the module in
/// each archive that needs it. Reading such an archive takes no `Plugin`.
#[derive(Clone)]
pub struct Plugin(Arc<Loaded>);

/// What a plugin's codecs and splitters share.
pub(crate) struct Loaded {
    pub module: Module,
    pub program: Program,
    pub description: Description,
    fault: Mutex<Option<String>>,
}

impl Loaded {
    /// Keeps a fault that the interface has no way to pass on.
    pub fn note_fault(&self, name: &str, fault: &Fault) {
        self.fault
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert_with(|| format!("{name} {fault}"));
    }

    pub fn take_fault(&self) -> Option<String> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl Plugin {
    /// The most bytes in a module.
    pub const MAX_LEN: usize = Module::MAX_LEN;

    /// Checks the bytes of a `.wasm` file, and asks the module what it holds.
    pub fn load(code: impl Into<Vec<u8>>) -> Result<Self, PluginError> {
        let code = code.into();
        let program = Program::new(&code)?;
        program.require(Export::DESCRIBE)?;
        let description = describe(&program)?;
        let needed = [
            (Export::ENCODE, !description.codecs.is_empty()),
            (Export::SPLIT, !description.splitters.is_empty()),
            (Export::ACCEPTS, program.has(Export::ACCEPTS)),
        ];
        for (export, _) in needed.into_iter().filter(|&(_, is_needed)| is_needed) {
            program.require(export)?;
        }
        let names = Vec::from_iter(description.codecs.iter().map(|codec| codec.name)).join(" ");
        let module = Module { id: ModuleId(Digest::of(&code).0), names, code };
        Ok(Self(Arc::new(Loaded { module, program, description, fault: Mutex::default() })))
    }

    /// The digest that archives name it by.
    pub fn id(&self) -> ModuleId {
        self.0.module.id
    }

    /// Adds all that it holds to `registry`, or nothing if a name of its is taken. A kind whose number is taken gets
    /// another, and one whose name is taken is shared.
    pub fn register(&self, registry: &mut Registry) -> Result<(), PluginError> {
        if registry.module(self.id()).is_none() {
            let mut extended = registry.clone();
            self.add_to(&mut extended)?;
            *registry = extended;
        }
        Ok(())
    }

    /// Runs the conformance kit on each codec and then each splitter. A trap on corrupt input fails, as a panic does
    /// in native code.
    pub fn check(&self) -> Result<Vec<Verdict>, PluginError> {
        let mut registry = Registry::new();
        let kinds = self.add_to(&mut registry)?;
        Ok(check(&self.0, &kinds))
    }

    /// The first time since this was last called that the sandbox stopped a splitter, in words. The splitter was taken
    /// not to know that file.
    pub fn take_fault(&self) -> Option<String> {
        self.0.take_fault()
    }

    fn add_to(&self, registry: &mut Registry) -> Result<Kinds, RegistryError> {
        let description = &self.0.description;
        let mut kinds = Kinds::default();
        for spec in &description.kinds {
            kinds.0.push((spec.number(), adopt_kind(registry, spec)?));
        }
        for index in 0..description.codecs.len() {
            registry.add(SandboxedCodec::new(&self.0, index as u8, &kinds))?;
        }
        for index in 0..description.splitters.len() {
            registry.add_splitter(SandboxedSplitter::new(&self.0, index as u8, &kinds));
        }
        for offer in &description.offers {
            let offered = Vec::from_iter(offer.kinds.iter().filter_map(|&number| kinds.get(number)));
            registry.offer(offer.chain, &offer.levels, &offered);
        }
        for &(name, chain) in &description.aliases {
            registry.alias(name, chain)?;
        }
        Ok(kinds)
    }
}

fn describe(program: &Program) -> Result<Description, PluginError> {
    let run = || {
        let mut instance = program.start(limits::fuel(DESCRIPTION_LEN), limits::memory(DESCRIPTION_LEN))?;
        let address = instance.call(Export::DESCRIBE, &[], &[])?;
        let [message] = instance.reply(address)?.ok_or(Fault::MALFORMED)?;
        Ok(Description::read(message))
    };
    let description = run().map_err(PluginError::Undescribed)?;
    description.map_err(|problem| PluginError::invalid(format!("in its description, {problem}")))
}

/// The kind in `registry` that stands for a module's `own`.
fn adopt_kind(registry: &mut Registry, own: &KindSpec) -> Result<&'static KindSpec, RegistryError> {
    if let Some(Kind::Custom(shared)) = registry.kinds().find(|kind| kind.name() == own.name()) {
        return Ok(shared);
    }
    let mut numbers = std::iter::once(own.number()).chain(KindSpec::FIRST_PRIVATE..=u8::MAX);
    let is_free = |&number: &u8| number >= KindSpec::FIRST_PRIVATE && registry.kind(number).is_none();
    let spec = Box::leak(Box::new(own.with_number(numbers.find(is_free).unwrap_or(u8::MAX))));
    registry.add_kind(spec)?;
    Ok(spec)
}
