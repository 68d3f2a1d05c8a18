//! A section: a stretch of a series, and all that the encoder chose for it.

use std::ops::Range;

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_varint};

use super::history::{EDGES, Shape};
use super::mapping::Mapping;
use super::predictor::Predictor;
use super::series::Type;
use crate::math::low_mask;

const HAS_FILL: usize = 1;
const HAS_REPEATS: usize = 2;
const NEW_FILL: usize = 4;
const NEW_MAPPING: usize = 8;

#[derive(Clone, Debug)]
pub struct Section {
    /// Its numbers, counted from the start of the series.
    pub range: Range<usize>,
    /// The word that stands for no value, or any other that is too common to predict from.
    pub fill: Option<u64>,
    /// Whether a number may be coded as a copy of an earlier one.
    pub has_repeats: bool,
    pub mapping: Mapping,
    /// For each channel, one for each [edge](super::history::History::edge) that there can be.
    pub predictors: Vec<Predictor>,
}

impl Section {
    /// What the first section follows.
    pub fn initial() -> Self {
        Self {
            range: 0..0,
            fill: None,
            has_repeats: false,
            mapping: Mapping::default(),
            predictors: Vec::new(),
        }
    }

    /// How many predictors each channel has.
    pub fn edges(&self) -> usize {
        if self.fill.is_some() { EDGES } else { 1 }
    }

    pub fn write(&self, before: &Self, out: &mut Vec<u8>) {
        let new_fill = self.fill.filter(|_| self.fill != before.fill);
        let has_new_mapping = self.mapping != before.mapping;
        let flags = [
            (HAS_FILL, self.fill.is_some()),
            (HAS_REPEATS, self.has_repeats),
            (NEW_FILL, new_fill.is_some()),
            (NEW_MAPPING, has_new_mapping),
        ];
        put_varint(out, self.range.len() as u64 - 1);
        out.push(flags.iter().filter(|(_, is_set)| *is_set).map(|&(flag, _)| flag as u8).sum());
        if let Some(fill) = new_fill {
            put_varint(out, fill);
        }
        if has_new_mapping {
            self.mapping.write(out);
        }
        self.predictors.iter().for_each(|predictor| predictor.write(out));
    }

    /// Becomes the section that follows this one, in a series of `count` numbers.
    pub fn read_next(
        &mut self,
        input: &mut Cursor,
        number_type: Type,
        shape: &Shape,
        count: usize,
    ) -> Result<(), DecodeError> {
        let start = self.range.end;
        self.range = start..start + 1 + input.length(count - start - 1)?;
        let flags = input.length(2 * NEW_MAPPING - 1)?;
        self.has_repeats = flags & HAS_REPEATS != 0;
        if flags & NEW_FILL != 0 {
            self.fill = Some(input.varint()? & low_mask(number_type.bits()));
        }
        if flags & HAS_FILL == 0 {
            self.fill = None;
        }
        if flags & NEW_MAPPING != 0 {
            self.mapping = Mapping::read(input, number_type)?;
        }
        let predictors = (0..shape.channels * self.edges()).map(|_| Predictor::read(input, shape));
        self.predictors = predictors.collect::<Result<_, _>>()?;
        Ok(())
    }
}
