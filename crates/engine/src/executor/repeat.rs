//! Sharing the steps of a `map` between its caller and borrowed cores.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{mem, panic, thread};

use cinch_codec::Scheduler;

use super::held;
use super::ledger::{Core, Ledger};

impl Scheduler for Ledger {
    fn repeat(&self, times: usize, step: &(dyn Fn() + Sync)) {
        if times == 0 {
            return;
        }
        let _core = self.enter();
        let depth = held::memory_depth(self.id());
        let team = Team { ledger: self, steps_left: AtomicUsize::new(times), members: AtomicUsize::new(1) };
        thread::scope(|scope| {
            let caller = Member(&team);
            let mut helpers = Vec::new();
            while let Some(left) = team.take_step() {
                for _ in 0..left {
                    let Some(core) = self.borrow() else { break };
                    let member = team.admit(core);
                    let help = move || member.help(depth, step);
                    let Ok(helper) = thread::Builder::new().spawn_scoped(scope, help) else { break };
                    helpers.push(helper);
                }
                step();
            }
            // This thread only waits from here on, so the helpers may borrow its core.
            drop(caller);
            for helper in helpers {
                helper.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            }
        });
    }

    fn idle(&self) -> usize {
        self.lendable_cores()
    }
}

/// The threads that work on one call, each with a core.
struct Team<'a> {
    ledger: &'a Ledger,
    steps_left: AtomicUsize,
    members: AtomicUsize,
}

impl Team<'_> {
    /// Takes a step if there is one, and says how many are left after it.
    fn take_step(&self) -> Option<usize> {
        let before = self.steps_left.try_update(Relaxed, Relaxed, |left| left.checked_sub(1)).ok()?;
        Some(before - 1)
    }

    fn admit(&self, core: Core) -> Member<'_> {
        // The member frees it.
        mem::forget(core);
        self.members.fetch_add(1, Relaxed);
        Member(self)
    }
}

/// A member frees its core when it is done, but the last leaves its own to the caller. So the caller never
/// waits for a core while it holds what others wait for.
struct Member<'a>(&'a Team<'a>);

impl Member<'_> {
    fn help(self, depth: usize, step: &dyn Fn()) {
        let _marks = self.0.ledger.mark_helper(depth);
        while self.0.take_step().is_some() {
            step();
        }
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        let is_last = self.0.members.fetch_sub(1, Relaxed) == 1;
        if !is_last {
            self.0.ledger.release();
        }
    }
}
