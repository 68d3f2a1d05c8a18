//! Who has the cores and the memory, and who waits for them. One lock covers it all.
//!
//! A free core goes first to a thread that waits to enter, then to the oldest task, and is lent only if
//! neither wants it. Nothing deadlocks, because the most deeply nested holder of memory can always go on: a
//! request never waits for the reservations that enclose it, and a holder that lacks a core may use that of a
//! thread which waits for memory.

use std::collections::VecDeque;
use std::ptr;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::held::{self, Holding, LedgerId, Mark};

/// A task's work. It does not panic.
pub type Work = Box<dyn FnOnce() + Send>;

pub struct Ledger {
    cores: usize,
    state: Mutex<State>,
    /// Wakes a thread that serves tasks.
    task_ready: Condvar,
    /// Wakes every other thread that waits.
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Threads that hold a core.
    holders: usize,
    /// Those of them that wait for memory.
    stalled: usize,
    /// Threads that wait for a core.
    entering: usize,

    budget: usize,
    /// Wide enough that requests of any size add up.
    reserved: u128,
    /// How deeply each reservation is nested, from 1.
    depths: Vec<usize>,

    /// The tasks that have not started, by rising serial number.
    queue: VecDeque<(u64, Work)>,
    next_serial: u64,
    running_tasks: usize,
    max_tasks: usize,
    servers: usize,
    is_closed: bool,
}

impl State {
    fn is_over(&self) -> bool {
        self.is_closed && self.queue.is_empty()
    }
}

impl Ledger {
    pub fn new(cores: usize, budget: usize) -> Self {
        let state = State { budget, max_tasks: cores, ..State::default() };
        Self { cores, state: Mutex::new(state), task_ready: Condvar::new(), changed: Condvar::new() }
    }

    pub fn id(&self) -> LedgerId {
        LedgerId(ptr::from_ref(self).addr())
    }

    pub fn cores(&self) -> usize {
        self.cores
    }

    pub fn restrict(&self, tasks: usize, budget: usize) {
        self.update(|state| {
            state.max_tasks = tasks.clamp(1, self.cores);
            state.budget = budget;
        });
    }

    /// No work is done under the lock, so a panic cannot leave the state half changed.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and wakes whoever may now go on.
    fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        let result = change(&mut state);
        self.wake(&state);
        result
    }

    fn wake(&self, state: &State) {
        if state.is_over() {
            self.task_ready.notify_all();
        } else if self.can_start_task(state) {
            self.task_ready.notify_one();
        }
        self.changed.notify_all();
    }

    fn wait_until<'a>(
        &self,
        state: MutexGuard<'a, State>,
        is_met: impl Fn(&State) -> bool,
    ) -> MutexGuard<'a, State> {
        self.changed.wait_while(state, |state| !is_met(state)).unwrap_or_else(PoisonError::into_inner)
    }

    fn has_free_core(&self, state: &State) -> bool {
        state.holders < self.cores
    }

    fn has_free_or_stalled_core(&self, state: &State) -> bool {
        state.holders - state.stalled < self.cores
    }

    fn can_start_task(&self, state: &State) -> bool {
        let is_due = !state.queue.is_empty() && state.running_tasks < state.max_tasks;
        is_due && state.entering == 0 && self.has_free_core(state)
    }

    fn lendable(&self, state: &State) -> usize {
        let is_wanted = state.entering > 0 || self.can_start_task(state);
        if is_wanted { 0 } else { self.cores.saturating_sub(state.holders) }
    }
}

// Cores.
impl Ledger {
    /// Waits for a core for this thread, unless it has one.
    pub fn enter(&self) -> Option<(Core<'_>, Mark)> {
        if held::has_core(self.id()) {
            return None;
        }
        let mut state = self.lock();
        state.entering += 1;
        let mut state = if held::memory_depth(self.id()) > 0 {
            self.wait_until(state, |state| self.has_free_or_stalled_core(state))
        } else {
            self.wait_until(state, |state| self.has_free_core(state))
        };
        state.entering -= 1;
        state.holders += 1;
        self.wake(&state);
        drop(state);
        Some((Core(self), Mark::new(self.id(), Holding::Core)))
    }

    /// How many cores [`borrow`](Self::borrow) would give just now.
    pub fn lendable_cores(&self) -> usize {
        self.lendable(&self.lock())
    }

    /// A core for another thread, if one is idle.
    pub fn borrow(&self) -> Option<Core<'_>> {
        let mut state = self.lock();
        if self.lendable(&state) == 0 {
            return None;
        }
        state.holders += 1;
        Some(Core(self))
    }

    /// Frees a core that no [`Core`] will.
    pub fn release(&self) {
        self.update(|state| state.holders -= 1);
    }

    /// Notes that this thread has a core, and works for one whose reservations are `depth` levels deep.
    pub fn mark_helper(&self, depth: usize) -> [Mark; 2] {
        [Holding::Core, Holding::Memory(depth)].map(|holding| Mark::new(self.id(), holding))
    }
}

/// A core, which is freed when this is dropped.
pub struct Core<'a>(&'a Ledger);

impl Drop for Core<'_> {
    fn drop(&mut self) {
        self.0.release();
    }
}

// Memory.
impl Ledger {
    pub fn reserve(&self, bytes: usize) -> Reservation<'_> {
        let depth = held::memory_depth(self.id()) + 1;
        let is_grantable = |state: &State| {
            let fits = state.reserved + bytes as u128 <= state.budget as u128;
            fits || state.depths.iter().all(|&other| other < depth)
        };
        let mut state = self.lock();
        if held::has_core(self.id()) && !is_grantable(&state) {
            state.stalled += 1;
            self.wake(&state);
            state =
                self.wait_until(state, |state| is_grantable(state) && self.has_free_or_stalled_core(state));
            state.stalled -= 1;
        } else {
            state = self.wait_until(state, is_grantable);
        }
        state.reserved += bytes as u128;
        state.depths.push(depth);
        Reservation { ledger: self, bytes, depth, _mark: Mark::new(self.id(), Holding::Memory(depth)) }
    }
}

/// A share of an executor's memory, which is given back when this is dropped. It stays on its thread.
#[must_use = "the memory is given back when this is dropped"]
pub struct Reservation<'a> {
    ledger: &'a Ledger,
    bytes: usize,
    depth: usize,
    _mark: Mark,
}

impl Reservation<'_> {
    /// Gives back all but `bytes`.
    pub fn shrink_to(&mut self, bytes: usize) {
        let returned = self.bytes.saturating_sub(bytes);
        self.bytes -= returned;
        self.ledger.update(|state| state.reserved -= returned as u128);
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.ledger.update(|state| {
            state.reserved -= self.bytes as u128;
            if let Some(at) = state.depths.iter().position(|&depth| depth == self.depth) {
                state.depths.swap_remove(at);
            }
        });
    }
}

// Tasks.
impl Ledger {
    /// Queues `work`, and returns its serial number.
    pub fn push(&self, work: Work) -> u64 {
        self.update(|state| {
            let serial = state.next_serial;
            state.next_serial += 1;
            state.queue.push_back((serial, work));
            serial
        })
    }

    /// Has `start` start a thread that calls [`serve`](Self::serve), if one more could be of use. Returns
    /// whether there is any such thread.
    pub fn add_server(&self, start: impl FnOnce() -> bool) -> bool {
        let mut state = self.lock();
        let wanted = state.max_tasks.min(state.running_tasks + state.queue.len());
        if state.servers < wanted && start() {
            state.servers += 1;
        }
        state.servers > 0
    }

    /// Runs tasks until the ledger is closed and none is left.
    pub fn serve(&self) {
        while let Some(work) = self.next_task() {
            let _mark = Mark::new(self.id(), Holding::Core);
            work();
            self.update(|state| {
                state.running_tasks -= 1;
                state.holders -= 1;
            });
        }
    }

    fn next_task(&self) -> Option<Work> {
        let must_wait = |state: &mut State| !self.can_start_task(state) && !state.is_over();
        let mut state =
            self.task_ready.wait_while(self.lock(), must_wait).unwrap_or_else(PoisonError::into_inner);
        let (_, work) = state.queue.pop_front()?;
        state.running_tasks += 1;
        state.holders += 1;
        self.wake(&state);
        Some(work)
    }

    /// Takes the oldest task for the caller to run, unless the one numbered `serial` has started.
    pub fn take_up_to(&self, serial: u64) -> Option<Work> {
        let oldest = self.update(|state| state.queue.pop_front_if(|(oldest, _)| *oldest <= serial));
        oldest.map(|(_, work)| work)
    }

    /// Takes the task numbered `serial` out of the queue, if it has not started.
    pub fn withdraw(&self, serial: u64) -> Option<Work> {
        self.update(|state| {
            let at = state.queue.binary_search_by_key(&serial, |&(serial, _)| serial).ok()?;
            state.queue.remove(at).map(|(_, work)| work)
        })
    }

    pub fn wait_for_start(&self, serial: u64) {
        let has_started = |state: &State| state.queue.front().is_none_or(|&(oldest, _)| oldest > serial);
        drop(self.wait_until(self.lock(), has_started));
    }

    /// Lets the threads that serve tasks end.
    pub fn close(&self) {
        self.update(|state| state.is_closed = true);
    }
}
