//! The errors of earlier predictions, from which the size of the next is foreseen.

use super::plane::{Plane, follow};
use super::predict::Profile;
use crate::syntax::LINES;

/// Three roles, long or short, and of the same sort as the granule before or not.
pub const CLASSES: usize = 12;
/// The two averages span about `2^these` granules.
const MEDIUM_RATE: u32 = 2;
const SLOW_RATE: u32 = 5;

/// Each line's mean error over the last few granules of one sort, and over the last few dozen.
#[derive(Default)]
pub struct Averages {
    pub medium: Plane,
    pub slow: Plane,
    count: u32,
}

impl Averages {
    #[inline(always)]
    pub fn learn(&mut self, errors: &Plane) {
        // The first granules count for more, so that the zeros at the start are soon forgotten.
        self.count = (self.count + 1).min(1 << SLOW_RATE);
        let rate = self.count.ilog2();
        for line in 0..LINES {
            follow(&mut self.medium[line], errors[line], rate.min(MEDIUM_RATE));
            follow(&mut self.slow[line], errors[line], rate);
        }
    }
}

/// What a channel's granules have been like.
#[derive(Default)]
pub struct History {
    /// Of its last granule.
    pub errors: Plane,
    pub steps: Plane,
    pub sort: usize,
    /// For each sort of granule: long or short, and left or right as against mid or side.
    pub averages: [Averages; 4],
}

/// What is known before a granule is coded.
pub struct Evidence<'a> {
    pub profile: Profile,
    pub steps: &'a Plane,
    pub expected: &'a Plane,
    /// The amplitudes of the channel's last granule.
    pub amplitudes: &'a Plane,
    pub own: &'a History,
    pub other: &'a History,
}

impl Evidence<'_> {
    /// Below [`CLASSES`].
    pub fn class(&self) -> usize {
        let has_changed = self.profile.sort() != self.own.sort;
        4 * self.profile.role() + 2 * usize::from(self.profile.is_short) + usize::from(has_changed)
    }
}

/// Mean errors of the lines just coded.
pub struct Recent {
    /// Of the last pair or two of each short window, starting with the one whose turn it is.
    pub near: [i32; 3],
    /// Of the last eight pairs or so.
    pub wide: i32,
    is_short: bool,
}

impl Recent {
    pub fn new(evidence: &Evidence) -> Self {
        let error = evidence.own.averages[evidence.profile.sort()].medium[0];
        Self { near: [error; 3], wide: error, is_short: evidence.profile.is_short }
    }

    /// Learns the mean `error` of a pair.
    #[inline(always)]
    pub fn learn(&mut self, error: i32) {
        let [near, second, third] = self.near;
        let near = near + ((5 * (error - near)) >> 3);
        self.near = if self.is_short { [second, third, near] } else { [near; 3] };
        follow(&mut self.wide, error, 3);
    }
}
