//! How many names each file has.
//!
//! No format records that, so it takes a pass over a snapshot's index. The pass waits until a hard link is met.

use std::sync::Mutex;

use cinch_archive::Browser;
use cinch_tree::{Result, lock};

use crate::lru::Lru;

const MAX_SNAPSHOTS: usize = 256;
/// Stands for any count, where there are too many links to count. It still tells programs to look for others.
const SEVERAL: u32 = 2;

pub struct LinkCounts {
    /// For each snapshot, the link of every name that has one, sorted. It is empty if they are too many.
    counted: Mutex<Lru<u64, Vec<u64>>>,
    max_names: usize,
}

impl LinkCounts {
    pub fn new(memory: usize) -> Self {
        // Half is for the snapshot that is being counted.
        let memory = memory / 2;
        Self { counted: Mutex::new(Lru::new(MAX_SNAPSHOTS, memory)), max_names: memory / size_of::<u64>() }
    }

    /// How many names in the snapshot of `browser` have this `link`.
    pub fn count(&self, browser: &Browser, link: u64) -> Result<u32> {
        let mut counted = lock(&self.counted);
        if let Some(links) = counted.get(&browser.snapshot()) {
            return Ok(count_in(links, link));
        }
        let links = self.collect(browser)?;
        let (count, weight) = (count_in(&links, link), size_of_val(&links[..]));
        counted.insert(browser.snapshot(), links, weight);
        Ok(count)
    }

    fn collect(&self, browser: &Browser) -> Result<Vec<u64>> {
        let mut links = Vec::new();
        let mut is_full = false;
        browser.for_each_link(&mut |link| {
            is_full = links.len() == self.max_names;
            if !is_full {
                links.push(link);
            }
        })?;
        if is_full {
            return Ok(Vec::new());
        }
        links.sort_unstable();
        links.shrink_to_fit();
        Ok(links)
    }
}

fn count_in(links: &[u64], link: u64) -> u32 {
    match links.partition_point(|&other| other <= link) - links.partition_point(|&other| other < link) {
        0 => SEVERAL,
        count => count.try_into().unwrap_or(u32::MAX),
    }
}
