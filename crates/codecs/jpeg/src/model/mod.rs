//! The coding of coefficients.
//!
//! A block is coded in three steps, each helped by the last: the [`inner`] 7 × 7 coefficients, by the
//! magnitudes around them; the top row and left column, and then DC, by how the picture carries on across
//! the block's [`border`]. One piece of code serves both directions.

mod block;
mod border;
mod coder;
mod histogram;
mod inner;
mod lanes;
mod magnitude;
mod statistics;
mod stripe;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::Cursor;
use coder::{Coder, Decoder, Encoder};
pub use statistics::{Mixed, Single, Statistics};
use stripe::Stripe;

use crate::syntax::{Layout, Plane};

/// All that is learnt while coding.
pub struct Model<S> {
    statistics: S,
    trust: [border::Trust; statistics::CLASSES],
}

impl<S: Statistics> Model<S> {
    /// The statistics, and room for rows of the widest image.
    pub const MEMORY: usize = S::MEMORY + (4 << 20);

    pub fn new() -> Self {
        Self { statistics: S::new(), trust: Default::default() }
    }

    /// Codes `stripe` with `model`, or with a new one.
    fn code(model: Option<&mut Self>, coder: &mut impl Coder, stripe: Stripe) {
        match model {
            Some(model) => stripe.code(model, coder),
            None => stripe.code(&mut Self::new(), coder),
        }
    }
}

/// Codes `planes` in `stripes` stripes, the first of them with `model`. The planes are left as they are.
pub fn encode<S: Statistics>(
    model: &mut Model<S>,
    layout: &Layout,
    planes: &mut [Plane],
    stripes: usize,
    workers: &Workers,
) -> Vec<u8> {
    let mut model = Some(model);
    let jobs = Stripe::cut(layout, planes, stripes).into_iter().map(|stripe| (model.take(), stripe));
    let encode = |(model, stripe)| {
        let mut encoder = Encoder::default();
        Model::code(model, &mut encoder, stripe);
        encoder.finish()
    };
    workers.map(jobs, encode).concat()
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
        jobs.push((model.take(), Decoder::read(coded)?, stripe));
    }
    let decode = |(model, mut decoder, stripe): (_, Decoder, _)| {
        Model::code(model, &mut decoder, stripe);
        decoder.check()
    };
    workers.map(jobs, decode).into_iter().collect::<Result<(), _>>()?;
    Ok(planes)
}
