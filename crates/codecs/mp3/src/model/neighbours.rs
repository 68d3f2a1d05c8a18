//! What earlier granules say about the side information of the next.

use super::plane::follow;
use crate::syntax::{Granule, Header, MAX_SCALEFACTORS};

/// What is remembered of one channel.
#[derive(Default)]
pub struct Channel {
    pub last: Granule,
    /// Of its long granules, and of its short ones.
    pub alike: [Alike; 2],
    /// By how much `global_gain` last changed, wrapping.
    pub gain_change: u32,
    /// The mean `global_gain` in sixteenths: as left or right, and as mid or side.
    mean_gains: [i32; 2],
    /// How many pairs of lines were coded in the last two granules.
    pub extents: [u32; 2],
}

/// What is remembered of a channel's granules of one length.
pub struct Alike {
    pub last: Granule,
    /// In sixteenths.
    pub mean_scalefactors: [i32; MAX_SCALEFACTORS],
}

impl Default for Alike {
    fn default() -> Self {
        Self { last: Granule::default(), mean_scalefactors: [0; _] }
    }
}

impl Channel {
    #[inline(always)]
    pub fn learn(&mut self, header: Header, granule: &Granule, extent: u32) {
        self.gain_change = granule.global_gain.wrapping_sub(self.last.global_gain);
        follow(
            &mut self.mean_gains[usize::from(header.is_mid_side())],
            16 * granule.global_gain as i32 + 8,
            2,
        );
        self.extents = [extent, self.extents[0]];
        self.last.clone_from(granule);

        let alike = &mut self.alike[usize::from(granule.is_short())];
        for (mean, &scalefactor) in alike.mean_scalefactors.iter_mut().zip(&granule.scalefactors) {
            follow(mean, 16 * i32::from(scalefactor) + 4, 2);
        }
        alike.last.clone_from(granule);
    }
}

/// Where a granule stands.
#[derive(Clone, Copy)]
pub struct Neighbours<'a> {
    pub header: Header,
    pub channel: usize,
    /// Whether it is its channel's second in the frame.
    pub is_second: bool,
    pub own: &'a Channel,
    pub other: &'a Channel,
}

impl<'a> Neighbours<'a> {
    /// Those of the granule at `index` in a frame with `header`.
    pub fn new(channels: &'a [Channel; 2], header: Header, index: usize) -> Self {
        let channel = index % header.channels();
        let is_second = index >= header.channels();
        Self { header, channel, is_second, own: &channels[channel], other: &channels[1 - channel] }
    }

    /// 0 for left or mono, 1 for right, 2 for mid and 3 for side.
    pub fn role(self) -> u32 {
        self.channel as u32 + 2 * u32::from(self.header.is_mid_side())
    }

    /// The role of `granule`, and whether it is short.
    pub fn class(self, granule: &Granule) -> u32 {
        2 * self.role() + u32::from(granule.is_short())
    }

    pub fn mean_gain(self) -> u32 {
        self.own.mean_gains[usize::from(self.header.is_mid_side())] as u32 / 16
    }
}

/// `value - other`, held within `limit` either way, as a context.
pub fn difference(value: u32, other: u32, limit: i32) -> u32 {
    (value as i32 - other as i32).clamp(-limit, limit) as u32
}
