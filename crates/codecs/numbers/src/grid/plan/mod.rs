//! All that the encoder chooses. Floating point is used here, but only the operations that IEEE 754 makes the
//! same on every machine.

mod census;
mod fit;
mod least_squares;
mod palette;
mod shape;
mod step;
mod survey;

use std::ops::Range;

use cinch_codec::{Level, NumberFormat};

use self::census::Census;
use self::fit::Effort;
use self::shape::Layout;
use self::survey::Survey;
use super::history::{History, Shape};
use super::mapping::Mapping;
use super::section::Section;
use super::series::Type;
use crate::math::hash;

/// In numbers.
pub const MAX_SECTION_LEN: usize = 1 << 17;
/// Shorter sections follow the data more closely, and spend more on predictors and on fitting them.
const USUAL_SECTION_LEN: usize = 1 << 16;
/// A plane with at least this many numbers is a section, since planes often differ in kind.
const MIN_PLANE_SECTION_LEN: usize = 1 << 13;
/// A section of fewer cells keeps the predictors of the one before: new ones would not repay their time.
const MIN_FITTED_CELLS: usize = 128;
/// After one that was cut short, each section is at most this many times as long as the one before.
const MAX_GROWTH: usize = 8;

/// The numbers of a series.
#[derive(Clone, Copy)]
struct Words<'a> {
    number_type: Type,
    bytes: &'a [u8],
}

impl Words<'_> {
    fn len(self) -> usize {
        self.bytes.len() / self.number_type.width
    }

    #[inline(always)]
    fn get(self, at: usize) -> u64 {
        self.number_type.get(self.bytes, at)
    }
}

/// Up to `count` places that are spread over `range`, in order, and in step with no row or channel.
fn scatter(range: Range<usize>, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(range.len());
    let stride = range.len() / count.max(1);
    (0..count).map(move |index| {
        let jitter = hash(index as u64 + 1, 32);
        let start = index as u64 * range.len() as u64 / count as u64;
        range.start + (start + ((jitter * stride as u64) >> 32)) as usize
    })
}

pub struct Planner {
    number_type: Type,
    layout: Layout,
    /// The mapping of every section, if the series has few enough values.
    palette: Option<Mapping>,
    census: Census,
    /// Where a plane is taken to start: where the lattice last changed.
    phase: usize,
    /// Of the next section. Where lattices change often, surveying far ahead each time would be wasted.
    max_len: usize,
    effort: Effort,
}

impl Planner {
    pub fn new(number_type: Type, format: NumberFormat, bytes: &[u8], level: Level) -> Self {
        let words = Words { number_type, bytes };
        let effort = if level == Level::Max { Effort::THOROUGH } else { Effort::QUICK };
        Self {
            number_type,
            layout: Layout::new(words, format, &effort),
            palette: palette::find(words),
            census: Census::new(words.len()),
            phase: 0,
            max_len: MAX_SECTION_LEN,
            effort,
        }
    }

    pub fn shape(&self) -> &Shape {
        &self.layout.shape
    }

    /// Plans the section after `before`, and records its levels in `history`.
    pub fn next_section(&mut self, before: &Section, bytes: &[u8], history: &mut History) -> Section {
        let words = Words { number_type: self.number_type, bytes };
        let start = before.range.end;
        let end = self.section_end(start).min(words.len());
        let mut survey = Survey::new(words, start..end, before.fill);
        let exact = self.palette.clone().or_else(|| survey.lattice(&before.mapping).map(Mapping::Lattice));
        self.max_len = MAX_GROWTH * self.max_len.min(MAX_SECTION_LEN);
        if survey.range.end < end {
            self.phase = survey.range.end;
            self.max_len = MAX_GROWTH * survey.range.len();
        }
        let findings = self.census.take(words, survey.range.clone(), survey.fill, &self.layout.shape);
        let mut mapping = exact;
        if mapping.is_none() && findings.values_recur {
            mapping = survey.fine_lattice(&before.mapping, self.census.distinct).map(Mapping::Lattice);
        }
        let mapping = mapping.unwrap_or_else(|| survey.plain_mapping(&before.mapping));
        let has_repeats = findings.has_copies || self.effort.always_offers_copies;
        let Survey { range, fill, .. } = survey;
        for at in range.clone() {
            let word = words.get(at);
            let is_fill = Some(word) == fill;
            history.record(at, if is_fill { None } else { mapping.level(self.number_type, word) }, is_fill);
        }
        let mut section = Section { range, fill, has_repeats, mapping, predictors: Vec::new() };
        let channels = self.layout.shape.channels;
        let is_short = section.range.len() < MIN_FITTED_CELLS * channels;
        section.predictors = if is_short && before.predictors.len() == channels * section.edges() {
            before.predictors.clone()
        } else {
            fit::predictors(&section, &self.layout, history, &self.effort)
        };
        section
    }

    fn section_end(&self, start: usize) -> usize {
        let Layout { shape, has_rows, plane_len, .. } = &self.layout;
        let usual = (USUAL_SECTION_LEN * shape.channels).min(MAX_SECTION_LEN);
        let len = match *plane_len {
            Some(plane @ MIN_PLANE_SECTION_LEN..) => plane.div_ceil(plane.div_ceil(usual)),
            _ => usual,
        };
        // The first row and the first plane have no neighbours of one kind, so they need predictors of their
        // own.
        let first_row = has_rows.then_some(shape.row + shape.channels);
        let next = start + len - (start - self.phase) % len;
        let firsts = [first_row, *plane_len].into_iter().flatten();
        firsts.filter(|&end| end > start).fold(next.min(start + self.max_len), usize::min)
    }
}
