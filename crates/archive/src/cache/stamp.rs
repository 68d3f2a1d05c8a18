//! What shows that a file has not been written to, and when that can be trusted.

use std::time::{Duration, SystemTime};

use cinch_coding::bytes::{put_prefixed, put_signed, put_varint};
use cinch_format::digest::Digest;
use cinch_fs::{Fingerprint, Found};
use cinch_tree::{Entry, Timestamp};

/// A file's times move in ticks, so two writes in one tick leave the same ctime. Linux's tick is at most 10 ms.
const FINE_TICK: Duration = Duration::from_millis(20);
/// A time with no fraction may come from a file system that counts in seconds or, as FAT does, in twos.
const COARSE_TICK: Duration = Duration::from_secs(3);

/// The digest of a file's inode, size, mtime and ctime. Its device is left out, as that may change at any boot.
#[derive(Clone, Copy)]
pub struct Stamp(pub(super) Digest);

impl Stamp {
    pub(super) fn of(found: &Found) -> Self {
        let mut bytes = Vec::with_capacity(64);
        put_varint(&mut bytes, found.id().1);
        put_varint(&mut bytes, found.entry.size);
        for time in [found.modified(), found.changed()] {
            put_signed(&mut bytes, time.seconds);
            put_varint(&mut bytes, time.nanoseconds.into());
        }
        Self(Digest::of(&bytes))
    }

    /// The digest of this stamp and of all that opening its file would tell: its content, and the extended
    /// attributes that `entry` has.
    pub(super) fn with_content(self, fingerprint: &Fingerprint, entry: &Entry) -> Digest {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend(self.0.0);
        bytes.extend(fingerprint.digest.0);
        put_varint(&mut bytes, fingerprint.holes.len() as u64);
        for hole in &fingerprint.holes {
            put_varint(&mut bytes, hole.start);
            put_varint(&mut bytes, hole.end);
        }
        for (name, value) in &entry.attributes {
            put_prefixed(&mut bytes, name);
            put_prefixed(&mut bytes, value);
        }
        Digest::of(&bytes)
    }
}

/// Tells whether the tick in which a file last changed is over.
#[derive(Default)]
pub struct Clock {
    has_waited: bool,
}

impl Clock {
    /// Whether a write from now on would give a later ctime than `changed`. It waits out one fine tick at most,
    /// which spares the next run the files that were written just before this one.
    pub fn has_passed(&mut self, changed: Timestamp) -> bool {
        match time_left(changed, SystemTime::now()) {
            Some(Duration::ZERO) => true,
            Some(left) if left <= FINE_TICK && !self.has_waited => {
                self.has_waited = true;
                std::thread::sleep(FINE_TICK);
                true
            }
            _ => false,
        }
    }
}

/// How long the tick of `changed` may last after `now`. A ctime of 1970 or before is one that no file system keeps.
fn time_left(changed: Timestamp, now: SystemTime) -> Option<Duration> {
    let seconds = u64::try_from(changed.seconds).ok().filter(|&seconds| seconds > 0)?;
    let tick = if changed.nanoseconds == 0 { COARSE_TICK } else { FINE_TICK };
    let end = Duration::new(seconds, changed.nanoseconds).checked_add(tick)?;
    Some(end.saturating_sub(now.duration_since(SystemTime::UNIX_EPOCH).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ctime_counts_only_once_its_tick_is_over() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_millis(100_500);
        let left = |seconds, millis: u32| {
            time_left(Timestamp { seconds, nanoseconds: millis * 1_000_000 }, now)
                .map(|left| left.as_millis())
        };
        assert_eq!([left(100, 400), left(100, 495), left(101, 500)], [Some(0), Some(15), Some(1020)]);
        assert_eq!([left(97, 0), left(99, 0), left(0, 0)], [Some(0), Some(1500), None]);
    }
}
