//! Chooses the distances to look back: the format gives rows and planes, and the data says which planes help.

use cinch_codec::NumberFormat;

use super::fit::Effort;
use super::survey::Survey;
use super::{Words, scatter};
use crate::grid::history::Shape;
use crate::grid::mapping::Mapping;
use crate::grid::residual::log;
use crate::grid::series::{MAX_CHANNELS, MAX_LAGS};

/// Rows up and cells to the west, nearest first.
#[rustfmt::skip]
const NEIGHBOURS: [(isize, isize); 23] = [
    (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0), (2, 2), (2, -2),
    (1, 3), (1, -3), (0, 4), (3, 1), (3, -1), (2, 3), (2, -3), (3, 2), (3, -2), (4, 0),
];
/// The same in another plane or channel, where the place itself and those after it are known too.
const COUNTERPARTS: [(isize, isize); 11] =
    [(0, 0), (0, 1), (1, 0), (1, 1), (0, -1), (-1, 0), (1, -1), (0, 2), (2, 0), (-1, -1), (-1, 1)];
/// Variables and months come round after a few planes. This many are tried...
const MAX_PERIOD: usize = 32;
/// ...or this many rows, if the format says nothing of planes.
const MAX_ROWS: usize = 1024;
const PROBES: usize = 512;
/// The numbers in a series for each that the search for planes may look at.
const NUMBERS_PER_LOOK: usize = 4;

pub struct Layout {
    pub shape: Shape,
    pub has_rows: bool,
    /// In numbers, if there is more than one plane.
    pub plane_len: Option<usize>,
    /// For each of the shape's lags, the first place at which it is of use.
    pub usable_from: Vec<usize>,
}

impl Layout {
    pub fn new(words: Words, format: NumberFormat, effort: &Effort) -> Self {
        let max_lag = Shape::max_lag(words.len());
        let cell = usize::from(format.channels.max(1));
        let (channels, row) = match cell {
            ..=MAX_CHANNELS => (cell, cell.saturating_mul(format.columns as usize)),
            _ => (1, cell),
        };
        let has_rows = row >= 2 * channels && row <= max_lag.min(words.len()) / 2;
        let row = if has_rows { row } else { 4 * channels };
        let plane_len = Some(row.saturating_mul(format.rows as usize))
            .filter(|&len| has_rows && len >= 2 * row && len < words.len().min(max_lag));
        let planes =
            if has_rows { planes(words, channels, row, plane_len, effort.planes) } else { Vec::new() };

        let plane = planes.first().copied().unwrap_or(2 * row);
        let shape = Shape { channels, row, plane, lags: Vec::new() };
        let mut layout = Self { shape, has_rows, plane_len, usable_from: Vec::new() };
        layout.add_lags(&planes, max_lag, effort);
        layout
    }

    fn add_lags(&mut self, planes: &[usize], max_lag: usize, effort: &Effort) {
        let Shape { channels, row, .. } = self.shape;
        let offset = |&(up, west): &(isize, isize)| up * row as isize + west * channels as isize;
        let mut lags = Vec::new();
        if self.has_rows {
            lags.extend(NEIGHBOURS[..effort.neighbours].iter().map(|place| (0, offset(place))));
        } else {
            lags.extend((2..=effort.neighbours as isize + 4).map(|west| (0, offset(&(0, west)))));
        }
        for channel in (1..channels).take(effort.planes) {
            lags.extend(COUNTERPARTS[..4].iter().map(|place| (0, channel as isize + offset(place))));
        }
        for (rank, &plane) in planes.iter().enumerate() {
            let count = if rank == 0 { effort.counterparts } else { effort.counterparts - 3 };
            lags.extend(COUNTERPARTS[..count].iter().map(|place| (plane, offset(place))));
        }
        for (plane, offset) in lags {
            let lag = plane.saturating_add_signed(offset);
            let is_new = lag != channels && !self.shape.lags.contains(&lag);
            if is_new && (1..=max_lag).contains(&lag) && self.shape.lags.len() < MAX_LAGS {
                self.shape.lags.push(lag);
                let is_above = self.has_rows && lag > row / 2;
                self.usable_from.push(if is_above { plane.max(row) } else { 0 });
            }
        }
    }
}

/// The lags of up to `wanted` earlier planes that change from west to east as this one does, best first.
fn planes(words: Words, west: usize, row: usize, plane_len: Option<usize>, wanted: usize) -> Vec<usize> {
    let longest = Shape::max_lag(words.len()).min(words.len() * 3 / 4);
    let (unit, multiples) = match plane_len {
        Some(plane) => (plane, 1..=MAX_PERIOD),
        None => (row, 4..=MAX_ROWS),
    };
    let lags: Vec<_> = multiples.map(|multiple| multiple * unit).take_while(|&lag| lag <= longest).collect();
    let Some(furthest) = lags.last() else { return plane_len.into_iter().collect() };
    let range = (furthest + west).min(words.len())..words.len();
    let survey = Survey::new(words, range.clone(), None);
    let mapping = survey.plain_mapping(&Mapping::default());
    let level = |at| mapping.level(words.number_type, words.get(at)).unwrap_or(0);
    let slope = |at: usize| level(at).wrapping_sub(level(at - west));

    let count = PROBES.min(words.len() / NUMBERS_PER_LOOK / lags.len());
    let probes: Vec<_> =
        scatter(range, count).map(|at| (at, slope(at))).filter(|&(_, slope)| slope != 0).collect();
    let cost = |lag: usize| {
        let bits: u64 = probes.iter().map(|&(at, own)| log(own.abs_diff(slope(at - lag))) as u64).sum();
        // A distant plane is of no use for longer.
        bits + bits * lag as u64 / words.len() as u64 / 4
    };
    let mut ranked: Vec<_> = lags.iter().map(|&lag| (cost(lag), lag)).collect();
    ranked.sort_unstable();
    if plane_len.is_none() {
        // Among so many, only one that beats the row above is more than chance.
        let above = cost(row);
        return ranked.iter().take(1).filter(|&&(cost, _)| cost < above).map(|&(_, lag)| lag).collect();
    }
    let mut best: Vec<_> = ranked.iter().map(|&(_, lag)| lag).take(wanted).collect();
    if !best.contains(&unit) {
        best.pop();
        best.push(unit);
    }
    best
}
