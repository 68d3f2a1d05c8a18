//! The modules that have been made ready, and those that cannot be.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use cinch_codec::plugin::ModuleId;
use cinch_tree::{Error, ErrorKind, Result};

use super::Runner;

/// This many modules are kept ready, if they fit in one of [`MEMORY_SHARES`] of the limit. The latest always is.
const MAX_READY: usize = 16;
const MEMORY_SHARES: usize = 8;

#[derive(Default)]
pub struct Kept {
    /// The latest first.
    ready: VecDeque<(ModuleId, Arc<Runner>)>,
    failed: HashMap<ModuleId, Error>,
}

impl Kept {
    pub fn find(&self, id: ModuleId) -> Option<Result<Arc<Runner>>> {
        let ready = self.ready.iter().find(|(kept, _)| *kept == id);
        ready.map(|(_, runner)| Ok(Arc::clone(runner))).or_else(|| self.failed.get(&id).cloned().map(Err))
    }

    pub fn keep(&mut self, id: ModuleId, outcome: &Result<Arc<Runner>>, memory_limit: usize) {
        match outcome {
            Ok(runner) => {
                self.ready.retain(|(other, _)| *other != id);
                self.ready.truncate(MAX_READY - 1);
                self.ready.push_front((id, Arc::clone(runner)));
                while self.ready.len() > 1 && self.memory() > memory_limit / MEMORY_SHARES {
                    self.ready.pop_back();
                }
            }
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Unsupported) => {
                self.failed.insert(id, error.clone());
            }
            // Any other failure, such as a read's, may pass.
            Err(_) => {}
        }
    }

    fn memory(&self) -> usize {
        self.ready.iter().map(|(_, runner)| runner.memory()).sum()
    }
}
