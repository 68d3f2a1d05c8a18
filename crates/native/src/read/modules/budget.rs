//! The limit on how long a small archive may keep its modules running.
//!
//! Fuel follows a stage's decoded length, however little of the block is in any file. So it is those lengths that are
//! counted, each once.

use std::collections::HashSet;
use std::sync::Mutex;

use cinch_codec::plugin::ModuleId;
use cinch_tree::{Error, ErrorKind, Remedy, Result, lock};

/// Without a stated limit, the modules of any archive may decode this much, and a large one's this many times its size.
const ALWAYS_ALLOWED: u64 = 1 << 30;
const ALLOWED_RATIO: u64 = 1000;
/// Translating or starting a module counts as decoding this many bytes, and this share of its code.
const START_LEN: u64 = 16 << 10;
const CODE_SHARE: u64 = 16;

/// Something that is paid for once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Work {
    /// Checking and translating a module, which may then prove not to be valid.
    Module(ModuleId),
    /// Decoding the stage that is `at` this place in the chain of a `block`.
    Stage { block: u64, at: usize },
}

pub struct Budget {
    stated: Option<u64>,
    spent: Mutex<Spent>,
}

#[derive(Default)]
struct Spent {
    paid: HashSet<Work>,
    len: u64,
}

impl Budget {
    pub fn new(stated: Option<u64>) -> Self {
        Self { stated, spent: Mutex::default() }
    }

    /// Counts `work` that decodes `len` bytes, with a module of `code_len`.
    pub fn spend(&self, work: Work, len: u64, code_len: usize, archive_len: u64) -> Result<()> {
        let limit = self.stated.unwrap_or(archive_len.saturating_mul(ALLOWED_RATIO).max(ALWAYS_ALLOWED));
        let mut spent = lock(&self.spent);
        if spent.paid.contains(&work) {
            return Ok(());
        }
        let total = spent.len.saturating_add(len + START_LEN + code_len as u64 / CODE_SHARE);
        if total > limit {
            let cause =
                format!("its plugins have the work of {total} bytes or more, over the limit of {limit}");
            return Err(Error::new(ErrorKind::Limit, cause).with_remedy(Remedy::RaiseOutputLimit));
        }
        spent.paid.insert(work);
        spent.len = total;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiny_blocks_are_not_free_and_none_is_counted_twice() {
        let budget = Budget::new(None);
        let spend = |block| budget.spend(Work::Stage { block, at: 0 }, 0, 0, 1000);
        assert_eq!((0..).take_while(|&block| spend(block).is_ok()).count(), 65_536);
        assert!(spend(7).is_ok());
    }
}
