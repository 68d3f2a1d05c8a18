//! Fits the predictors of a section to a sample of its levels.

use super::least_squares::Observations;
use super::scatter;
use super::shape::Layout;
use crate::grid::history::History;
use crate::grid::predictor::{MAX_TAPS, Predictor, Tap, WEIGHT_BITS};
use crate::grid::section::Section;

/// How hard the encoder looks.
pub struct Effort {
    /// How many neighbours in the same plane a predictor may choose from.
    pub neighbours: usize,
    /// How many earlier planes, and how many earlier channels.
    pub planes: usize,
    /// How many numbers in the best of those planes.
    pub counterparts: usize,
    pub always_offers_copies: bool,
    max_taps: usize,
    /// A tap must save this many bits on each number to be worth its time.
    min_gain: f64,
    /// One number in this many is looked at.
    sampling: usize,
    /// How often the fit is repeated, with less heed each time to the numbers that it missed.
    refits: usize,
}

impl Effort {
    pub const QUICK: Self = Self {
        neighbours: 13,
        planes: 2,
        counterparts: 7,
        always_offers_copies: false,
        max_taps: 16,
        min_gain: 0.004,
        sampling: 28,
        refits: 2,
    };
    pub const THOROUGH: Self = Self {
        neighbours: 23,
        planes: 4,
        counterparts: 11,
        always_offers_copies: true,
        max_taps: MAX_TAPS,
        min_gain: 0.0,
        sampling: 3,
        refits: 4,
    };
}

/// However short a section is, this many numbers of each channel are looked at...
const MIN_PROBES: usize = 256;
/// ...and however long, this many in all.
const MAX_PROBES: usize = 12 << 10;
/// What a tap takes to write.
const TAP_BITS: f64 = 32.0;
/// About how many bits a useless tap seems to save on a whole sample.
const CHANCE_BITS: f64 = 3.0;

/// The predictors of `section`, whose levels are in `history`.
pub fn predictors(section: &Section, layout: &Layout, history: &History, effort: &Effort) -> Vec<Predictor> {
    let channels = layout.shape.channels;
    let range = section.range.clone();
    let count = (range.len() / effort.sampling).max(MIN_PROBES * channels).min(MAX_PROBES).min(range.len());
    let mut probes = vec![Vec::new(); channels * section.edges()];
    for at in scatter(range.clone(), count) {
        let level = |lag| history.levels.back(at, lag);
        // Any predictor is right in the middle of a plateau.
        let is_flat = level(0) == level(history.west) && level(0) == level(history.north);
        if history.fills.back(at, 0) == 0 && !is_flat {
            let edge = if section.fill.is_some() { History::edge(history.fill_pattern(at)) } else { 0 };
            probes[at % channels * section.edges() + edge].push(at);
        }
    }
    let usable = (0..).zip(&layout.shape.lags).filter(|&(index, _)| layout.usable_from[index] <= range.start);
    let taps: Vec<_> = usable.map(|(index, &lag)| Tap { index, lag, weight: 0 }).collect();
    let numbers_per_probe = range.len() as f64 / count as f64;
    probes.iter().map(|probes| fit(probes, &taps, history, numbers_per_probe, effort)).collect()
}

fn fit(
    probes: &[usize],
    taps: &[Tap],
    history: &History,
    numbers_per_probe: f64,
    effort: &Effort,
) -> Predictor {
    if probes.len() < 8 {
        return Predictor::default();
    }
    let mut levels: Vec<_> = probes.iter().map(|&at| history.levels.back(at, 0)).collect();
    let centre = *levels.select_nth_unstable(probes.len() / 2).1;
    let mut observations = observe(probes, taps, centre, history);

    // The cost of an error goes by its ratio to those around it, so quiet places count for more.
    let mut scales: Vec<_> = probes.iter().map(|&at| roughness(history, at)).collect();
    let floor = 1.0 + scales.iter().sum::<f64>() / scales.len() as f64 / 16.0;
    scales.iter_mut().for_each(|scale| *scale += floor);
    observations.weights = scales.iter().map(|scale| 1.0 / (scale * scale)).collect();

    let min_gain = effort.min_gain + (CHANCE_BITS + TAP_BITS / numbers_per_probe) / probes.len() as f64;
    let mut terms = observations.fit(effort.max_taps, min_gain);
    for _ in 0..effort.refits {
        let miss = |(row, scale): (&[f64], &f64)| {
            let predicted: f64 = terms.iter().map(|&(input, weight)| weight * row[input]).sum();
            (row[row.len() - 1] - predicted).abs() / scale
        };
        let misses: Vec<_> = observations.rows().zip(&scales).map(miss).collect();
        let usual = 1e-9 + misses.iter().sum::<f64>() / misses.len() as f64;
        let weight = |(miss, scale): (&f64, &f64)| 1.0 / (scale * scale * (usual * usual + miss * miss));
        observations.weights = misses.iter().zip(&scales).map(weight).collect();
        terms = observations.fit(effort.max_taps, min_gain);
    }

    let mut predictor = Predictor::default();
    for (input, weight) in terms {
        let weight = (weight * f64::from(1 << WEIGHT_BITS)).round() as i64;
        match taps.get(input) {
            _ if weight == 0 => {}
            Some(&tap) => predictor.taps.push(Tap { weight, ..tap }),
            None => predictor = Predictor { pull: weight, centre, ..predictor },
        }
    }
    predictor
}

/// For each probe, how far its taps, the centre and its own level are from the level in the west.
fn observe(probes: &[usize], taps: &[Tap], centre: i64, history: &History) -> Observations {
    let width = taps.len() + 2;
    let mut rows = Vec::with_capacity(probes.len() * width);
    for &at in probes {
        let west = history.levels.back(at, history.west);
        let difference = |level: i64| level.wrapping_sub(west) as f64;
        rows.extend(taps.iter().map(|tap| difference(history.levels.back(at, tap.lag))));
        rows.extend([difference(centre), difference(history.levels.back(at, 0))]);
    }
    Observations { width, rows, weights: Vec::new() }
}

/// How much the levels at and around `at` differ.
fn roughness(history: &History, at: usize) -> f64 {
    let History { west, north, .. } = *history;
    let pairs =
        [(0, west), (west, 2 * west), (west, north + west), (north, north + west), (north, north - west)];
    pairs.iter().map(|&(a, b)| history.levels.back(at, a).abs_diff(history.levels.back(at, b)) as f64).sum()
}
