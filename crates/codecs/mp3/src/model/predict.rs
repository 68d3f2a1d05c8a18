//! The expected amplitude of each line, sign and all: from steady tones, and from the other channel.

use super::plane::{CHUNK, Plane, limited};
use super::slopes::{Caution, Slopes};
use super::tones::Tones;
use crate::syntax::LINES;

/// Most lines are noise, where a guess does harm, so tones have to prove themselves.
const TONAL_CAUTION: Caution = Caution { memory: 5, threshold: 800, ridge: 1000 };
/// Where a sound stands changes from note to note.
const STEREO_CAUTION: Caution = Caution { memory: 3, threshold: 500, ridge: 500 };
/// The square root of one half, in 256ths.
const HALF_POWER: i64 = 181;

/// What the spectrum's models know of the granule at hand.
#[derive(Clone, Copy)]
pub struct Profile {
    pub channel: usize,
    pub is_mid_side: bool,
    pub is_short: bool,
    /// Lines from here on are 0, and need no prediction. A multiple of [`CHUNK`].
    pub end: usize,
}

impl Profile {
    /// 0 for a first channel, 1 for a right one and 2 for a side one.
    pub fn role(self) -> usize {
        self.channel << u32::from(self.is_mid_side)
    }

    /// Granules of one sort have like spectra.
    pub fn sort(self) -> usize {
        2 * usize::from(self.is_mid_side) + usize::from(self.is_short)
    }
}

struct Channel {
    /// The amplitudes of the last two granules, latest first.
    past: [Plane; 2],
    /// How many of those, in a row, were long. A tone is followed only through long ones.
    long_run: u32,
    tones: Tones,
    trust: Slopes<4>,
}

impl Default for Channel {
    fn default() -> Self {
        Self {
            past: Default::default(),
            long_run: 0,
            tones: Tones::default(),
            trust: Slopes::new(TONAL_CAUTION),
        }
    }
}

/// What has been learnt of both channels.
pub struct Predictor {
    /// How many lines are searched for tones.
    tonal_lines: usize,
    channels: [Channel; 2],
    /// What their pasts hold.
    is_mid_side: bool,
    /// From the first channel's surprises to the second's: left to right, and mid to side.
    stereo: [Slopes<16>; 2],
    /// What the tones say of the granule at hand, and as much of that as is believed.
    tonal: Plane,
    trusted: Plane,
    /// What each channel last had beyond that.
    surprises: [Plane; 2],
}

impl Predictor {
    pub fn new(tonal_lines: usize) -> Self {
        Self {
            tonal_lines,
            channels: Default::default(),
            is_mid_side: false,
            stereo: [STEREO_CAUTION; 2].map(Slopes::new),
            tonal: Plane::default(),
            trusted: Plane::default(),
            surprises: Default::default(),
        }
    }

    /// The amplitudes of the last granule of `channel`.
    pub fn last(&self, channel: usize) -> &Plane {
        &self.channels[channel].past[0]
    }

    /// What the tones and the other channel say of `line`, believed or not.
    #[inline(always)]
    pub fn clues(&self, profile: Profile, line: usize) -> [i32; 2] {
        [self.tonal[line], if profile.channel == 1 { self.surprises[0][line] } else { 0 }]
    }

    #[inline(always)]
    fn tonal_end(&self, profile: Profile) -> usize {
        let is_steady = !profile.is_short && self.channels[profile.channel].long_run == 2;
        if is_steady { profile.end.min(self.tonal_lines) } else { 0 }
    }

    #[inline(always)]
    pub fn predict(&mut self, profile: Profile, expected: &mut Plane) {
        if profile.is_mid_side != self.is_mid_side {
            self.is_mid_side = profile.is_mid_side;
            self.rotate();
        }
        let end = self.tonal_end(profile);
        let channel = &self.channels[profile.channel];
        for start in (0..end).step_by(CHUNK) {
            self.tonal[start..start + CHUNK].copy_from_slice(&channel.tones.predict(&channel.past, start));
        }
        self.tonal[end..].fill(0);
        self.trusted.fill(0);
        channel.trust.apply(&self.tonal[..end], &mut self.trusted);
        expected.clone_from(&self.trusted);
        if profile.channel == 1 {
            self.stereo[usize::from(profile.is_mid_side)].apply(&self.surprises[0][..profile.end], expected);
        }
    }

    /// Learns the `actual` amplitudes of the granule last predicted.
    #[inline(always)]
    pub fn learn(&mut self, profile: Profile, actual: &Plane, steps: &Plane) {
        let end = self.tonal_end(profile);
        let channel = &mut self.channels[profile.channel];
        for start in (0..end).step_by(CHUNK) {
            let predicted = self.tonal.chunk(start, 0);
            channel.tones.learn(
                &channel.past,
                start,
                predicted,
                actual.chunk(start, 0),
                steps.chunk(start, 0),
            );
        }
        channel.trust.learn(&self.tonal[..end], actual, steps);
        channel.long_run = if profile.is_short { 0 } else { (channel.long_run + 1).min(2) };
        let [latest, earlier] = &mut channel.past;
        earlier.clone_from(latest);
        latest.clone_from(actual);

        for line in 0..LINES {
            self.surprises[profile.channel][line] = actual[line] - self.trusted[line];
        }
        if profile.channel == 1 {
            let [first, second] = &self.surprises;
            self.stereo[usize::from(profile.is_mid_side)].learn(&first[..profile.end], second, steps);
        }
    }

    /// Turns the past from left and right to mid and side, or back. Amplitudes are not quite linear, but
    /// nearly.
    #[inline(always)]
    fn rotate(&mut self) {
        let [first, second] = &mut self.channels;
        for (first, second) in first.past.iter_mut().zip(&mut second.past) {
            for line in 0..LINES {
                let sum = i64::from(first[line] + second[line]);
                let difference = i64::from(first[line] - second[line]);
                first[line] = limited((sum * HALF_POWER) >> 8);
                second[line] = limited((difference * HALF_POWER) >> 8);
            }
        }
    }
}
