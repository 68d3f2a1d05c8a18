//! The coding of coefficients.
//!
//! A block is coded in three steps, each helped by the last: the [`inner`] 7 × 7 coefficients, by the
//! magnitudes around them; the top row and left column, and then DC, by how the picture carries on across
//! the block's [`border`]. One piece of code serves both directions.

mod block;
mod border;
mod histogram;
mod inner;
mod magnitude;
mod statistics;
mod stripe;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_coding::pages::Scratch;
use cinch_coding::paired::{Coder, Decoder, Encoder};
use histogram::Histogram;
pub use statistics::{Mixed, Single, Statistics};
use stripe::Stripe;

use crate::syntax::{Layout, Plane};

/// All that is learnt while coding.
pub struct Model<S> {
    statistics: S,
    histograms: Scratch<Histogram>,
    trust: [border::Trust; statistics::CLASSES],
}

impl<S: Statistics> Model<S> {
    /// The statistics, and room for rows of the widest image.
    pub const MEMORY: usize = S::HISTOGRAMS * size_of::<Histogram>() + (4 << 20);

    pub fn new() -> Self {
        Self { statistics: S::new(), histograms: Scratch::new(S::HISTOGRAMS), trust: Default::default() }
    }

    /// Codes `stripe` with `model`, or with a new one, and gives `coder` back.
    fn code<C: Coder>(model: Option<&mut Self>, coder: C, stripe: Stripe) -> Result<C, DecodeError> {
        match model {
            Some(model) => stripe.code(model, coder),
            None => stripe.code(&mut Self::new(), coder),
        }
    }
}

/// Appends `planes` to `coded` in `stripes` stripes, the first with `model`. The planes are left as they are.
pub fn encode<S: Statistics>(
    model: &mut Model<S>,
    layout: &Layout,
    planes: &mut [Plane],
    coded: &mut Vec<u8>,
    stripes: usize,
    workers: &Workers,
) {
    let mut model = Some(model);
    let jobs = Stripe::cut(layout, planes, stripes).into_iter().map(|stripe| (model.take(), stripe));
    for encoder in workers.map(jobs, |(model, stripe)| Model::code(model, Encoder::default(), stripe)) {
        encoder
            .expect("only a decoder runs out")
            .finish()
            .iter()
            .for_each(|stream| put_prefixed(coded, stream));
    }
}

/// Undoes [`encode`], reading from `coded`.
pub fn decode<S: Statistics>(
    model: &mut Model<S>,
    layout: &Layout,
    coded: &mut Cursor,
    stripes: usize,
    workers: &Workers,
) -> Result<Vec<Plane>, DecodeError> {
    let (mut model, mut planes, mut jobs) = (Some(model), layout.blank_planes(), Vec::new());
    for stripe in Stripe::cut(layout, &mut planes, stripes) {
        jobs.push((model.take(), Decoder::new(coded.prefixed()?, coded.prefixed()?), stripe));
    }
    let outcomes =
        workers.map(jobs, |(model, decoder, stripe)| Model::code(model, decoder, stripe).map(drop));
    outcomes.into_iter().collect::<Result<(), _>>()?;
    Ok(planes)
}

#[cfg(test)]
mod tests {
    use cinch_coding::mix::Kernel;

    use super::statistics::Question;
    use super::*;

    /// Takes a plain bit for each token, and counts them.
    struct Tally(usize);

    impl Statistics for Tally {
        const HISTOGRAMS: usize = 0;

        fn new() -> Self {
            Self(0)
        }

        fn code(
            &mut self,
            _: impl Kernel,
            coder: &mut impl Coder,
            _: &mut [Histogram],
            _: Question,
            _: usize,
        ) -> usize {
            self.0 += 1;
            coder.code_plain(0, 1) as usize
        }
    }

    #[test]
    fn a_stripe_whose_streams_run_out_stops_with_that_row() {
        // A grey frame of 32 by 32 blocks, and its scan.
        let segments = b"\xFF\xC0\0\x0B\x08\x01\0\x01\0\x01\x01\x11\0\xFF\xDA\0\x08\x01\x01\0\0\x3F\0";
        let (layout, mut model) = (Layout::parse(segments).unwrap(), Model::<Tally>::new());
        let outcome = decode(&mut model, &layout, &mut Cursor::new(&[1, 0, 0]), 1, &Workers::default());
        // A blank block is a count, two extents and DC.
        assert_eq!((outcome.err(), model.statistics.0), (Some(DecodeError::Truncated), 32 * 4));
    }
}
