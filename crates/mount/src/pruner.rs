//! Has the kernel forget old inodes. Left alone, it would keep them all until the machine ran short of memory.

use std::fs::File;
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex};

use cinch_tree::{lock, name};
use fuser::{INodeNo, Notifier};

use crate::inodes::Inodes;

/// Inodes in one message.
const BATCH_LEN: usize = 512;

pub struct Pruner {
    pub inodes: Arc<Mutex<Inodes>>,
    pub connection: File,
    pub notifier: Notifier,
    /// Is held during each call to the kernel, and says whether there may be more. Such a call can wait for a
    /// reply of ours, so a process that exited during one would never end.
    pub may_call: Arc<Mutex<bool>>,
}

impl Pruner {
    /// Prunes at each of `wakings`, if that is still due.
    pub fn run(&self, wakings: Receiver<()>) {
        for () in wakings {
            let mut inodes = lock(&self.inodes);
            let old = if inodes.is_due() { inodes.age() } else { Vec::new() };
            drop(inodes);
            for batch in old.chunks(BATCH_LEN) {
                let may_call = lock(&self.may_call);
                if *may_call && cinch_os::prune_fuse_inodes(&self.connection, batch).is_err() {
                    batch.iter().for_each(|&number| self.invalidate(number));
                }
            }
        }
    }

    /// The way for older kernels. Folders are spared, as a process that is in one would lose its path.
    fn invalidate(&self, number: u64) {
        let inodes = lock(&self.inodes);
        let Some(path) = inodes.path(number).filter(|_| !inodes.is_folder(number)) else { return };
        let (parent, name) = (inodes.parent(number), name::base(path).to_vec());
        drop(inodes);
        // It fails only if the kernel has forgotten the name already.
        _ = self.notifier.inval_entry(INodeNo(parent), &cinch_os::os_str(&name));
    }
}
