//! What this thread holds, so that a nested call never waits for its own caller.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::MutexGuard;

thread_local! {
    #[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]
    static HELD: RefCell<Vec<(LedgerId, Holding)>> = const { RefCell::new(Vec::new()) };
}

/// Tells the ledgers that are alive apart.
#[derive(Clone, Copy, PartialEq)]
pub struct LedgerId(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Holding {
    Core,
    /// This thread, or the one that it works for, has reservations this many levels deep.
    Memory(usize),
}

/// Records a holding of this thread until it is dropped.
pub struct Mark {
    entry: (LedgerId, Holding),
    /// Like a lock's guard, it may be shared but not sent.
    thread: PhantomData<MutexGuard<'static, ()>>,
}

impl Mark {
    pub fn new(ledger: LedgerId, holding: Holding) -> Self {
        HELD.with_borrow_mut(|held| held.push((ledger, holding)));
        Self { entry: (ledger, holding), thread: PhantomData }
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        HELD.with_borrow_mut(|held| {
            if let Some(at) = held.iter().rposition(|entry| *entry == self.entry) {
                held.remove(at);
            }
        });
    }
}

pub fn has_core(ledger: LedgerId) -> bool {
    HELD.with_borrow(|held| held.contains(&(ledger, Holding::Core)))
}

/// How many levels of reservations enclose what this thread is doing.
pub fn memory_depth(ledger: LedgerId) -> usize {
    let depth_of = |&(owner, holding): &(LedgerId, Holding)| match holding {
        Holding::Memory(depth) if owner == ledger => depth,
        _ => 0,
    };
    HELD.with_borrow(|held| held.iter().map(depth_of).max().unwrap_or(0))
}
