//! State that a forked child must not share with its parent, such as connections and requests under way.

use std::process;
use std::sync::{Arc, Mutex};

use cinch_tree::lock;

/// A value that starts again from its default in each process.
#[derive(Default)]
pub struct PerProcess<T>(Mutex<Option<(u32, Arc<T>)>>);

impl<T: Default> PerProcess<T> {
    pub fn get(&self) -> Arc<T> {
        let id = process::id();
        let mut held = lock(&self.0);
        if let Some((owner, value)) = &*held
            && *owner == id
        {
            return Arc::clone(value);
        }
        let value = Arc::default();
        // The parent's value may be locked by a thread that the child does not have.
        std::mem::forget(held.replace((id, Arc::clone(&value))));
        value
    }
}
