//! Telling from an object's content that it has changed, where its headers may not.

use std::ops::Range;
use std::sync::Mutex;

use cinch_tree::lock;

use super::MIN_FETCH_LEN;
use super::version::changed;
use crate::http::Attempt;

/// The first fetches are of an archive's end, its start and its index, which next to any change shows in.
const WITNESSES: usize = 3;

/// Checksums of the first bytes that were fetched.
#[derive(Default)]
pub struct Witnesses(Mutex<State>);

#[derive(Default)]
struct State {
    checksums: Vec<(Range<u64>, u32)>,
    fetches: u64,
    /// How many fetches there had been at the last check that passed.
    fetches_checked: u64,
}

impl Witnesses {
    /// Is told of all that is fetched.
    pub fn note(&self, offset: u64, bytes: &[u8]) {
        let mut state = lock(&self.0);
        state.fetches += 1;
        let bytes = &bytes[..bytes.len().min(MIN_FETCH_LEN as usize)];
        if state.checksums.len() < WITNESSES && !bytes.is_empty() {
            state.checksums.push((offset..offset + bytes.len() as u64, crc32fast::hash(bytes)));
        }
    }

    /// As [`compare`](Self::compare), unless nothing has been fetched since that was last done.
    pub fn check(&self, read: impl Fn(&Range<u64>) -> Attempt<Vec<u8>>) -> Attempt<()> {
        let State { fetches, fetches_checked, .. } = *lock(&self.0);
        if fetches > fetches_checked.max(1) {
            self.compare(read)?;
            lock(&self.0).fetches_checked = fetches;
        }
        Ok(())
    }

    /// Fails unless `read` gives the same bytes.
    pub fn compare(&self, read: impl Fn(&Range<u64>) -> Attempt<Vec<u8>>) -> Attempt<()> {
        let checksums = lock(&self.0).checksums.clone();
        for (range, checksum) in checksums {
            if crc32fast::hash(&read(&range)?) != checksum {
                return Err(changed().into());
            }
        }
        Ok(())
    }
}
