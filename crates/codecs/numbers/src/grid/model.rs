//! The loop that codes the numbers of a section, written once for both directions.

use cinch_coding::mix::{self, Counter, Kernel, Task};
use cinch_coding::paired::Coder;

use super::history::{History, Shape};
use super::mapping::Statistics;
use super::repeats::Repeats;
use super::residual::{Forecast, LOG_BITS, MOODS, code_flag, log};
use super::section::Section;
use super::series::Type;

/// An error counts as no more than this, so that sums of errors cannot overflow.
const MAX_ERROR: u64 = 1 << 56;
const FILL_PATTERNS: usize = 1 << 11;
/// The running mean of a column's errors is kept this many bits up, and forgets at that rate.
const COLUMN_SHIFT: u32 = 4;

pub struct Model {
    number_type: Type,
    history: History,
    is_fill: Vec<Counter>,
    /// For each place in a row, the running mean of its errors.
    columns: Vec<u64>,
    repeats: Repeats,
    statistics: Statistics,
}

impl Model {
    /// For a series of `count` numbers, of which an encoder records up to `lookahead` before it codes them.
    pub fn new(number_type: Type, shape: &Shape, count: usize, lookahead: usize) -> Self {
        Self {
            number_type,
            history: History::new(shape, lookahead),
            is_fill: vec![Counter::default(); FILL_PATTERNS],

            columns: vec![0; shape.row],
            repeats: Repeats::new(number_type, count),
            statistics: Statistics::new(count),
        }
    }

    pub fn history_mut(&mut self) -> &mut History {
        &mut self.history
    }

    /// Codes the numbers of `section`, which lie in `bytes` or are put there. An encoder has recorded their
    /// levels in the history already.
    pub fn code(&mut self, coder: &mut impl Coder, section: &Section, bytes: &mut [u8]) {
        mix::dispatch(CodeSection { model: self, coder, section, bytes });
    }

    /// The weighted mean of the errors around `at`.
    #[inline(always)]
    fn local_error(&self, at: usize) -> u64 {
        let History { ref errors, west, north, plane, .. } = self.history;
        let nearest = errors.back(at, west) + errors.back(at, north);
        let diagonal = errors.back(at, north - west) + errors.back(at, north + west);
        (2 * nearest + diagonal + errors.back(at, 2 * west) + errors.back(at, plane)) >> 3
    }

    #[inline(always)]
    fn forecast(&self, section: &Section, place: Place, edge: usize) -> Forecast {
        let predictor = &section.predictors[place.channel * section.edges() + edge];
        let local = self.local_error(place.at);
        let wide = self.columns[place.column] >> COLUMN_SHIFT;
        // Whether to believe the neighbours or the column depends on the data, so the histograms learn it.
        let contrast = ((log(local) - log(wide)) >> (LOG_BITS - 1)).clamp(-5, 2) + 5;
        Forecast {
            level: predictor.predict(&self.history, place.at),
            error: local,
            mood: contrast as usize + if edge < 2 { 0 } else { MOODS / 2 },
        }
    }

    #[inline(always)]
    fn code_number<C: Coder>(&mut self, coder: &mut C, section: &Section, bytes: &[u8], place: Place) -> u64 {
        let Place { at, .. } = place;
        let number_type = self.number_type;
        let word = if C::DECODES { 0 } else { number_type.get(bytes, at) };
        let mut edge = 0;
        if let Some(fill) = section.fill {
            let pattern = self.history.fill_pattern(at);
            if code_flag(coder, &mut self.is_fill[pattern % FILL_PATTERNS], word == fill) {
                if C::DECODES {
                    self.history.record(at, None, true);
                }
                self.history.errors.set(at, self.columns[place.column] >> COLUMN_SHIFT);
                return fill;
            }
            edge = History::edge(pattern);
        }

        let forecast = self.forecast(section, place, edge);
        let guess = section.mapping.guess(number_type, forecast);
        let word = if section.has_repeats {
            let offer = self.repeats.offer(bytes, at, &self.history, guess.size);
            let taken = self.repeats.code(coder, &offer, word);
            let word = match taken {
                Some(index) => offer.words[index],
                None => section.mapping.code(coder, &mut self.statistics, number_type, word, forecast, guess),
            };
            self.repeats.learn(&offer, taken, word);
            word
        } else {
            section.mapping.code(coder, &mut self.statistics, number_type, word, forecast, guess)
        };
        self.repeats.advance(at, word, section.has_repeats);

        let level = if C::DECODES {
            self.history.record(at, section.mapping.level(number_type, word), false)
        } else {
            self.history.levels.back(at, 0)
        };
        self.learn_error(place, level.abs_diff(forecast.level).min(MAX_ERROR));
        word
    }

    #[inline(always)]
    fn learn_error(&mut self, place: Place, error: u64) {
        self.history.errors.set(place.at, error);
        let column = &mut self.columns[place.column];
        *column = *column - (*column >> COLUMN_SHIFT) + error;
    }
}

/// Where a number is in its series, its cell and its row.
#[derive(Clone, Copy)]
struct Place {
    at: usize,
    channel: usize,
    column: usize,
}

struct CodeSection<'a, C> {
    model: &'a mut Model,
    coder: &'a mut C,
    section: &'a Section,
    bytes: &'a mut [u8],
}

impl<C: Coder> Task for CodeSection<'_, C> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) {
        let Self { model, coder, section, bytes } = self;
        let History { west: channels, north: row, .. } = model.history;
        let start = section.range.start;
        let mut place = Place { at: start, channel: start % channels, column: start % row };
        while place.at < section.range.end {
            let word = model.code_number(coder, section, bytes, place);
            if C::DECODES {
                model.number_type.set(bytes, place.at, word);
            }
            place.at += 1;
            place.channel = if place.channel + 1 == channels { 0 } else { place.channel + 1 };
            place.column = if place.column + 1 == row { 0 } else { place.column + 1 };
        }
    }
}
