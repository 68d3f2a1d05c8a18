//! Runs a module, with nothing to call and nothing to read but what it is handed.

use std::panic::{AssertUnwindSafe, catch_unwind};

use wasmi::errors::{LimiterError, MemoryError};
use wasmi::{
    CompilationMode, Config, Engine, ExternType, Global, Memory, ResourceLimiter, Store, TrapCode, Val,
    ValType,
};

use crate::limits::{self, MAX_CALL_DEPTH, MAX_FRAME_VALUES, PAGE_LEN};
use crate::meter::{FUEL, GROWTH_FAILED, meter};
use crate::{Fault, PluginError};

/// Twice what a value takes on the interpreter's stack, which leaves room for its own.
const STACK_PER_VALUE: usize = 16;
/// The most that a byte of code becomes, as it is metered and then translated.
const MEMORY_PER_CODE_BYTE: usize = 32;

/// A function of the interface. Its parameters and its result are all `i32`.
#[derive(Clone, Copy)]
pub struct Export {
    name: &'static str,
    params: usize,
}

impl Export {
    pub const ALLOC: Self = Self { name: "cinch_v1_alloc", params: 1 };
    pub const DESCRIBE: Self = Self { name: "cinch_v1_describe", params: 0 };
    pub const ACCEPTS: Self = Self { name: "cinch_v1_accepts", params: 5 };
    pub const ENCODE: Self = Self { name: "cinch_v1_encode", params: 6 };
    pub const DECODE: Self = Self { name: "cinch_v1_decode", params: 6 };
    pub const SPLIT: Self = Self { name: "cinch_v1_split", params: 5 };
}

/// A module that has been checked and translated. Any number of threads may run it at once.
pub struct Program {
    module: wasmi::Module,
    initial_memory: usize,
    overhead: usize,
}

impl Program {
    /// Checks and translates `code`. None of it is run.
    pub fn new(code: &[u8]) -> Result<Self, PluginError> {
        let metered = meter(code)?;
        let module = catch_unwind(|| wasmi::Module::new(&engine(), &metered.code))
            .map_err(|_| PluginError::invalid("the interpreter failed on it"))?
            .map_err(PluginError::invalid)?;
        if let Some(version) = other_version(&module) {
            return Err(PluginError::Version(version));
        }
        let Some(ExternType::Memory(memory)) = module.get_export("memory") else {
            return Err(PluginError::invalid("it does not export its memory"));
        };
        let stack = metered.widest_frame * MAX_CALL_DEPTH * STACK_PER_VALUE;
        let program = Self {
            module,
            initial_memory: (memory.minimum() as usize).saturating_mul(PAGE_LEN),
            overhead: Self::memory_for(code.len()) + stack,
        };
        if program.initial_memory > limits::memory(0) {
            return Err(PluginError::invalid("its memory starts at over 128 MiB"));
        }
        program.require(Export::DECODE)?;
        program.require(Export::ALLOC)?;
        Ok(program)
    }

    /// The most memory that the program of `code_len` bytes of code takes.
    pub fn memory_for(code_len: usize) -> usize {
        code_len * MEMORY_PER_CODE_BYTE
    }

    /// The bytes that its memory starts with.
    pub(crate) fn initial_memory(&self) -> usize {
        self.initial_memory
    }

    /// What running it takes beside its memory: its code and its stack.
    pub(crate) fn overhead(&self) -> usize {
        self.overhead
    }

    pub(crate) fn has(&self, export: Export) -> bool {
        self.module.get_export(export.name).is_some()
    }

    pub(crate) fn require(&self, Export { name, params }: Export) -> Result<(), PluginError> {
        match self.module.get_export(name) {
            Some(ExternType::Func(signature))
                if signature.params() == vec![ValType::I32; params]
                    && signature.results() == [ValType::I32] =>
            {
                Ok(())
            }
            Some(_) => Err(PluginError::invalid(format!("its {name} has the wrong type"))),
            None => Err(PluginError::invalid(format!("it does not export {name}"))),
        }
    }

    /// A fresh instance, so that no call depends on another block's or file's.
    pub(crate) fn start(&self, fuel: u64, max_memory: usize) -> Result<Instance, Fault> {
        if self.initial_memory > max_memory {
            return Err(Fault::OUT_OF_MEMORY);
        }
        let mut store = Store::new(self.module.engine(), Limiter { max_memory, is_starved: false });
        store.limiter(|limiter| limiter);
        let instance = guarded(|| wasmi::Instance::new(&mut store, &self.module, &[]));
        let instance = instance.map_err(|fault| store.data().explain(fault))?;
        let memory = instance.get_memory(&store, "memory").expect("the module was checked");
        let fuel_gauge = instance.get_global(&store, FUEL).expect("the module was metered");
        let mut instance = Instance { store, instance, memory, fuel_gauge };
        instance.add_fuel(fuel);
        Ok(instance)
    }
}

fn engine() -> Engine {
    let mut config = Config::default();
    config
        .compilation_mode(CompilationMode::Eager)
        .set_max_recursion_depth(MAX_CALL_DEPTH)
        .set_max_stack_height(MAX_CALL_DEPTH * MAX_FRAME_VALUES * STACK_PER_VALUE)
        .set_max_cached_stacks(0);
    Engine::new(&config)
}

/// The version of the interface that `module` is written to, if it has another and not this one.
fn other_version(module: &wasmi::Module) -> Option<u32> {
    let version_of = |name: &str| name.strip_prefix("cinch_v")?.strip_suffix("_decode")?.parse().ok();
    let versions = Vec::from_iter(module.exports().filter_map(|export| version_of(export.name())));
    versions.iter().copied().max().filter(|_| !versions.contains(&1))
}

/// A module that is running.
pub struct Instance {
    store: Store<Limiter>,
    instance: wasmi::Instance,
    memory: Memory,
    fuel_gauge: Global,
}

impl Instance {
    /// Calls `export` with `numbers`, and then the address and length of a copy of each of `buffers`.
    pub fn call(&mut self, export: Export, numbers: &[u32], buffers: &[&[u8]]) -> Result<u32, Fault> {
        let mut arguments = numbers.to_vec();
        for buffer in buffers {
            arguments.extend(self.put(buffer)?);
        }
        let arguments = Vec::from_iter(arguments.into_iter().map(|word| Val::I32(word.cast_signed())));
        let function = self.instance.get_func(&self.store, export.name).expect("the module was checked");
        let mut result = [Val::I32(0)];
        let outcome = guarded(|| function.call(&mut self.store, &arguments, &mut result));
        match (outcome, self.gauge()) {
            (Ok(()), _) => result[0].i32().map(i32::cast_unsigned).ok_or(Fault::MALFORMED),
            (Err(_), GROWTH_FAILED) => Err(self.store.data().explain(Fault::OUT_OF_MEMORY)),
            (Err(_), ..0) => Err(Fault::OUT_OF_FUEL),
            (Err(fault), _) => Err(fault),
        }
    }

    /// The slices of the reply at `address`, unless that is 0, which says no.
    pub fn reply<const N: usize>(&self, address: u32) -> Result<Option<[&[u8]; N]>, Fault> {
        if address == 0 {
            return Ok(None);
        }
        let memory = self.memory.data(&self.store);
        let slice = |address: u32, len: usize| memory.get(address as usize..)?.get(..len);
        let (words, _) = slice(address, 8 * N).ok_or(Fault::OUT_OF_BOUNDS)?.as_chunks();
        let mut slices = [&[][..]; N];
        for (found, pair) in slices.iter_mut().zip(words.as_chunks().0) {
            let [address, len] = pair.map(u32::from_le_bytes);
            *found = slice(address, len as usize).ok_or(Fault::OUT_OF_BOUNDS)?;
        }
        Ok(Some(slices))
    }

    pub fn fuel(&self) -> u64 {
        self.gauge().try_into().unwrap_or(0)
    }

    pub fn add_fuel(&mut self, fuel: u64) {
        let total = Val::I64(self.gauge().saturating_add_unsigned(fuel));
        self.fuel_gauge.set(&mut self.store, total).expect("the gauge is a mutable i64");
    }

    /// The pages of its memory, which never shrinks.
    pub fn pages(&self) -> usize {
        self.memory.data_size(&self.store) / PAGE_LEN
    }

    fn gauge(&self) -> i64 {
        self.fuel_gauge.get(&self.store).i64().expect("the gauge is an i64")
    }

    fn put(&mut self, buffer: &[u8]) -> Result<[u32; 2], Fault> {
        if buffer.is_empty() {
            return Ok([0, 0]);
        }
        let len = buffer.len().try_into().map_err(|_| Fault::OUT_OF_MEMORY)?;
        let address = self.call(Export::ALLOC, &[len], &[])?;
        self.memory.write(&mut self.store, address as usize, buffer).map_err(|_| Fault::OUT_OF_BOUNDS)?;
        Ok([address, len])
    }
}

/// Runs the interpreter. Even a panic in it costs only this call.
fn guarded<T>(run: impl FnOnce() -> Result<T, wasmi::Error>) -> Result<T, Fault> {
    let outcome =
        catch_unwind(AssertUnwindSafe(run)).map_err(|_| Fault::Stopped("made the interpreter fail"))?;
    outcome.map_err(|error| fault_of(&error))
}

fn fault_of(error: &wasmi::Error) -> Fault {
    Fault::Stopped(match error.as_trap_code() {
        Some(TrapCode::OutOfSystemMemory) => return Fault::Starved,
        Some(TrapCode::StackOverflow) => "overflowed its stack",
        Some(TrapCode::UnreachableCodeReached) => "trapped on `unreachable`, as a panic does",
        Some(TrapCode::MemoryOutOfBounds) => "trapped on an access outside its memory",
        Some(TrapCode::IntegerDivisionByZero) => "trapped on a division by zero",
        Some(TrapCode::IntegerOverflow | TrapCode::BadConversionToInteger) => {
            "trapped on a number out of range"
        }
        Some(TrapCode::TableOutOfBounds | TrapCode::IndirectCallToNull | TrapCode::BadSignature) => {
            "trapped on a bad indirect call"
        }
        _ => "trapped",
    })
}

/// Holds an instance's memory to its limit. All else was limited when the module was checked.
struct Limiter {
    max_memory: usize,
    /// Whether the machine has refused memory that the limit allowed.
    is_starved: bool,
}

impl Limiter {
    fn explain(&self, fault: Fault) -> Fault {
        if self.is_starved { Fault::Starved } else { fault }
    }
}

impl ResourceLimiter for Limiter {
    fn memory_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> Result<bool, LimiterError> {
        Ok(desired <= self.max_memory)
    }

    fn memory_grow_failed(&mut self, error: &MemoryError) -> Result<(), LimiterError> {
        self.is_starved |= matches!(error, MemoryError::OutOfSystemMemory);
        Ok(())
    }

    fn table_growing(&mut self, _: usize, _: usize, _: Option<usize>) -> Result<bool, LimiterError> {
        Ok(true)
    }

    fn instances(&self) -> usize {
        1
    }

    fn tables(&self) -> usize {
        1
    }

    fn memories(&self) -> usize {
        1
    }
}
