//! The one cache, for decoded blocks, decoded pages and rebuilt streams.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cinch_format::entry::Rebuilt;
use cinch_tree::{ErrorKind, Job, Result, lock};

/// Enough for the blocks of every kind that were open at one time.
const MAX_CAPACITY: usize = 256 << 20;
const MEMORY_SHARES: usize = 4;
/// What it takes to hold anything at all.
const SLOT_WEIGHT: usize = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    /// By its number.
    Block(u64),
    /// By its offset.
    Page(u64),
    /// The runs of pages of a snapshot, by its place in the catalog.
    Runs(usize),
    Stream(Arc<Rebuilt>),
}

pub type Value = Arc<dyn Any + Send + Sync>;

/// Keeps what was used last, up to a weight in bytes.
pub struct Cache {
    capacity: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: HashMap<Key, Slot>,
    /// The keys of what is held, least recently used first.
    by_use: BTreeMap<u64, Key>,
    clock: u64,
    weight: usize,
    /// A turn to take for each key that is being loaded, so that it is loaded once.
    loading: HashMap<Key, Arc<Mutex<()>>>,
}

struct Slot {
    /// Damage is kept too, or each file in a damaged block would read it again.
    value: Result<Value>,
    weight: usize,
    used_at: u64,
}

impl Cache {
    /// A cache for an archive that is read within `memory` bytes.
    pub fn new(memory: usize) -> Self {
        Self { capacity: (memory / MEMORY_SHARES).min(MAX_CAPACITY).into(), state: Mutex::default() }
    }

    pub fn capacity(&self) -> usize {
        self.capacity.load(Relaxed)
    }

    /// From now on, keeps no more than `len` bytes.
    pub fn limit(&self, len: usize) {
        self.capacity.fetch_min(len, Relaxed);
    }

    pub fn holds(&self, key: &Key) -> bool {
        lock(&self.state).held.contains_key(key)
    }

    /// What is held for `key`, if anything is.
    pub fn get<T: Any + Send + Sync>(&self, key: &Key) -> Option<Result<Arc<T>>> {
        let state = &mut *lock(&self.state);
        let slot = state.held.get_mut(key)?;
        if slot.used_at != state.clock {
            state.clock += 1;
            state.by_use.remove(&slot.used_at);
            state.by_use.insert(state.clock, key.clone());
            slot.used_at = state.clock;
        }
        Some(slot.value.clone().map(|value| value.downcast().expect("a key has values of one type")))
    }

    /// What is held for `key`, or else what `load` gives with its weight. `evicted` is shown what makes way.
    pub fn get_or_load<T: Any + Send + Sync>(
        &self,
        job: &Job,
        key: &Key,
        load: impl FnOnce() -> Result<(T, usize)>,
        mut evicted: impl FnMut(Key, Value),
    ) -> Result<Arc<T>> {
        if let Some(held) = self.get(key) {
            return held;
        }
        let turn = Arc::clone(lock(&self.state).loading.entry(key.clone()).or_default());
        job.executor().run(|| {
            let _turn = lock(&turn);
            let outcome = self.get(key).unwrap_or_else(|| {
                let (value, weight) = match load() {
                    Ok((value, weight)) => (Ok(Arc::new(value)), weight),
                    Err(error) if error.kind() == ErrorKind::Damaged => (Err(error), 0),
                    Err(error) => return Err(error),
                };
                for (key, value) in self.insert(key, value.clone().map(|value| value as _), weight) {
                    evicted(key, value);
                }
                value
            });
            lock(&self.state).loading.remove(key);
            outcome
        })
    }

    /// Drops what will not be wanted again.
    pub fn remove(&self, key: &Key) {
        lock(&self.state).remove(key);
    }

    /// Holds `value`, however heavy it is, and returns what that pushes out.
    fn insert(&self, key: &Key, value: Result<Value>, weight: usize) -> Vec<(Key, Value)> {
        let weight = weight + SLOT_WEIGHT;
        let state = &mut *lock(&self.state);
        let mut evicted = Vec::new();
        state.remove(key);
        while state.weight + weight > self.capacity()
            && let Some((_, oldest)) = state.by_use.pop_first()
        {
            if let Some(Ok(value)) = state.remove(&oldest) {
                evicted.push((oldest, value));
            }
        }
        state.clock += 1;
        state.weight += weight;
        state.by_use.insert(state.clock, key.clone());
        state.held.insert(key.clone(), Slot { value, weight, used_at: state.clock });
        evicted
    }
}

impl State {
    fn remove(&mut self, key: &Key) -> Option<Result<Value>> {
        let slot = self.held.remove(key)?;
        self.by_use.remove(&slot.used_at);
        self.weight -= slot.weight;
        Some(slot.value)
    }
}
