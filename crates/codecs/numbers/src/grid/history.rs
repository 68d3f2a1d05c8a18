//! What is remembered of the numbers so far, and where a number's neighbours are among them.

/// The furthest that a predictor may look back, in numbers.
const MAX_LAG: usize = 5 << 18;
/// However short a series is, it may look back this far.
const MIN_MAX_LAG: usize = 1 << 10;
/// A level, an error and a flag.
const ENTRY_LEN: usize = 17;

/// Distances to look back, in numbers.
#[derive(Clone, Debug)]
pub struct Shape {
    /// To the neighbour in the west.
    pub channels: usize,
    /// To the neighbour in the north. At least twice `channels`.
    pub row: usize,
    /// To the same place in an earlier plane. At least twice `row`.
    pub plane: usize,
    /// To the numbers that predictors may weigh.
    pub lags: Vec<usize>,
}

impl Shape {
    /// The longest distance that a series of `count` numbers may have.
    pub fn max_lag(count: usize) -> usize {
        count.clamp(MIN_MAX_LAG, MAX_LAG)
    }
}

/// The most memory that the history of `count` numbers takes.
pub fn memory(count: usize) -> usize {
    let max_lag = Shape::max_lag(count);
    // The model's means of each column take eight bytes for each number in a row.
    (2 * max_lag + count.min(max_lag)).next_power_of_two().min(1 << 21) * ENTRY_LEN + 4 * max_lag
}

/// The last values of an endless sequence, which starts after zeros.
pub struct Ring<T>(Box<[T]>);

impl<T: Copy + Default> Ring<T> {
    fn new(min_len: usize) -> Self {
        Self(vec![T::default(); min_len.next_power_of_two()].into())
    }

    /// The value `lag` places before `at`.
    #[inline(always)]
    pub fn back(&self, at: usize, lag: usize) -> T {
        self.0[at.wrapping_sub(lag) & (self.0.len() - 1)]
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, value: T) {
        self.0[at & (self.0.len() - 1)] = value;
    }
}

/// The number of values that [`History::edge`] can have.
pub const EDGES: usize = 4;

pub struct History {
    pub levels: Ring<i64>,
    /// 1 for a fill value.
    pub fills: Ring<u8>,
    /// How far each level was from its prediction.
    pub errors: Ring<u64>,
    pub west: usize,
    pub north: usize,
    pub plane: usize,
}

impl History {
    /// Has room for levels and fills to be set up to `lookahead` places early.
    pub fn new(shape: &Shape, lookahead: usize) -> Self {
        let furthest = shape.lags.iter().copied().max().unwrap_or(0).max(shape.row);
        Self {
            levels: Ring::new(furthest + lookahead),
            fills: Ring::new(shape.plane + shape.row + lookahead),
            errors: Ring::new(shape.plane + 1),
            west: shape.channels,
            north: shape.row,
            plane: shape.plane,
        }
    }

    /// Notes the level at `at`. A number that has none gets one between its neighbours', so that predictions
    /// which reach into a hole stay near the mark.
    #[inline(always)]
    pub fn record(&mut self, at: usize, level: Option<i64>, is_fill: bool) -> i64 {
        let level = match level {
            Some(level) => level,
            None => self.stand_in(at),
        };
        self.levels.set(at, level);
        self.fills.set(at, is_fill.into());
        level
    }

    #[inline(always)]
    fn stand_in(&self, at: usize) -> i64 {
        let west = self.levels.back(at, self.west);
        let north = self.levels.back(at, self.north);
        match (self.fills.back(at, self.west), self.fills.back(at, self.north)) {
            (0, 1) => west,
            (1, 0) => north,
            _ => (west >> 1) + (north >> 1),
        }
    }

    /// A bit for each of eleven neighbours that is a fill value: west, north, four more in this plane, and
    /// five in the earlier one.
    #[inline(always)]
    pub fn fill_pattern(&self, at: usize) -> usize {
        let Self { west, north, plane, .. } = *self;
        let lags = [
            west,
            north,
            north - west,
            north + west,
            2 * west,
            2 * north,
            plane,
            plane - west,
            plane + west,
            plane - north,
            plane + north,
        ];
        let mut pattern = 0;
        for (bit, lag) in lags.into_iter().enumerate() {
            pattern |= usize::from(self.fills.back(at, lag)) << bit;
        }
        pattern
    }

    /// Where a number with this [`fill_pattern`](Self::fill_pattern) lies: clear of holes, near one, east of
    /// one, or south of one.
    #[inline(always)]
    pub fn edge(pattern: usize) -> usize {
        match pattern {
            0 => 0,
            _ if pattern & 1 != 0 => 2,
            _ if pattern & 2 != 0 => 3,
            _ => 1,
        }
    }
}
