//! A stripe of whole rows of units, and the walk through its blocks: plane by plane, row by row.

use cinch_codec::DecodeError;
use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::paired::Coder;

use super::Model;
use super::block::{BlockCoder, Neighbour, Neighbours, Summary};
use super::border::Steps;
use super::statistics::{CLASSES, Statistics};
use crate::syntax::{Coefficients, Layout, Plane};

const BLANK: &Coefficients = &[0; 64];

pub struct Stripe<'a> {
    layout: &'a Layout<'a>,
    planes: Vec<&'a mut [Coefficients]>,
}

impl<'a> Stripe<'a> {
    /// Cuts `planes` into `count` stripes of nearly equal height.
    pub fn cut(layout: &'a Layout, planes: &'a mut [Plane], count: usize) -> Vec<Self> {
        let mut stripes: Vec<_> = (0..count).map(|_| Self { layout, planes: Vec::new() }).collect();
        for plane in planes {
            let (row_len, mut rest) = (plane.len() / layout.unit_rows, &mut plane[..]);
            for (number, stripe) in stripes.iter_mut().enumerate() {
                let rows = layout.unit_rows * (number + 1) / count - layout.unit_rows * number / count;
                stripe.planes.extend(rest.split_off_mut(..rows * row_len));
            }
        }
        stripes
    }

    /// Codes its blocks, and gives `coder` back. Owning it lets the compiler keep its state in registers.
    pub fn code<C: Coder>(self, model: &mut Model<impl Statistics>, coder: C) -> Result<C, DecodeError> {
        mix::dispatch(Walk { stripe: self, model, coder })
    }
}

struct Walk<'a, 'b, S, C> {
    stripe: Stripe<'a>,
    model: &'b mut Model<S>,
    coder: C,
}

impl<S: Statistics, C: Coder> Task for Walk<'_, '_, S, C> {
    type Output = Result<C, DecodeError>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Self::Output {
        let Self {
            stripe: Stripe { layout, mut planes },
            model: Model { statistics, histograms, trust },
            mut coder,
        } = self;
        let histograms = &mut histograms[..S::HISTOGRAMS];
        for (number, component) in layout.components.iter().enumerate() {
            let (class, steps) = (number.min(CLASSES - 1), Steps::new(&component.steps));
            let mut blocks = BlockCoder {
                kernel,
                coder: &mut coder,
                statistics,
                histograms,
                class,
                steps: &steps,
                trust: &mut trust[class],
            };
            let (earlier, plane) = planes.split_at_mut(number);
            let (plane, width) = (&mut *plane[0], layout.unit_columns * component.across);
            // The previous component may be sampled more finely, or less.
            let guide = &layout.components[number.saturating_sub(1)];
            let guide_columns: Vec<_> =
                (0..width).map(|x| (x * guide.across / component.across) as u16).collect();
            // Those of the row above and of this row, one after the other.
            let mut summaries = vec![Summary::BLANK; 2 * width];
            for y in 0..plane.len() / width {
                let guide_start = y * guide.down / component.down * layout.unit_columns * guide.across;
                let guide_row = earlier.last().map(|plane| &plane[guide_start..]);
                summaries.copy_within(width.., 0);
                for x in 0..width {
                    let (coded, rest) = plane.split_at_mut(y * width + x);
                    let (known, summary) = summaries.split_at_mut(width + x);
                    let back = |distance: usize| Neighbour {
                        block: &coded[coded.len() - distance],
                        summary: &known[known.len() - distance],
                    };
                    // What is missing at a border is stood in for by what is there.
                    let left = match (x, y) {
                        (0, 0) => Neighbour { block: BLANK, summary: &Summary::BLANK },
                        (0, _) => back(width),
                        _ => back(1),
                    };
                    let above = if y > 0 { back(width) } else { left };
                    let neighbours = Neighbours {
                        above,
                        left,
                        above_left: if y > 0 && x > 0 { back(width + 1) } else { above },
                        above_right: if y > 0 && x + 1 < width { back(width - 1) } else { above },
                        guide: guide_row.map_or(BLANK, |row| &row[usize::from(guide_columns[x])]),
                        exist: [y > 0, x > 0],
                    };
                    blocks.code(&mut rest[0], &neighbours, &mut summary[0]);
                }
                blocks.coder.check()?;
            }
        }
        Ok(coder)
    }
}
