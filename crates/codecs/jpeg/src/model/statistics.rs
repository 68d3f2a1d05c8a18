//! From the contexts of a token to its probability: quickly from one, or better by mixing seven.
//!
//! The model names all seven either way. Once it is inlined, those that go unused cost nothing.

use cinch_coding::mix::{Kernel, Mixer, WEIGHT_ONE};
use cinch_coding::paired::Coder;

use super::histogram::{Ends, Histogram, TOKENS, find, learn};
use super::magnitude;

/// Luma, blue and red chroma. A fourth component shares with the third.
pub const CLASSES: usize = 3;
/// How many contexts each token has. The most telling comes first.
const VIEWS: usize = 7;
/// How many values a context may take.
pub const CONTEXTS: usize = 4096;
const TOPICS: usize = CLASSES * (Element::Dc as usize + 1);

/// What a token says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Element {
    Count,
    CountRest,
    Inner,
    Sign,
    Extent,
    Edge,
    Dc,
}

/// All that is known of a token before it is coded.
#[derive(Clone, Copy)]
pub struct Question {
    pub class: usize,
    pub element: Element,
    /// The [level](magnitude::level) whose prior stands in for a context that is new.
    pub level: usize,
    pub contexts: [usize; VIEWS],
}

impl Question {
    #[inline(always)]
    fn topic(&self) -> usize {
        self.element as usize * CLASSES + self.class
    }

    #[inline(always)]
    fn index(&self, view: usize) -> usize {
        (view * TOPICS + self.topic()) * CONTEXTS + self.contexts[view]
    }
}

/// Makes one context of several values, each below the bound that follows it.
macro_rules! context {
    ($($value:expr => $bound:expr),+) => {{
        let mut context = 0;
        $(debug_assert!($value < $bound); context = context * $bound + $value;)+
        const { assert!(1 $(* $bound)+ <= $crate::model::statistics::CONTEXTS) };
        context
    }};
}
pub(super) use context;

/// The level whose prior makes 0 as likely as not.
pub const EVEN_ODDS: usize = 9;

/// A way of turning what contexts have seen into the code for a token.
pub trait Statistics: Send {
    /// How many histograms it needs.
    const HISTOGRAMS: usize;
    /// Whether signs are stored as they are, and never asked about.
    const HAS_PLAIN_SIGNS: bool = false;

    fn new() -> Self;

    /// Codes the `token` that answers `question`, learns it and returns it. A sign is 0 or 1.
    fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        histograms: &mut [Histogram],
        question: Question,
        token: usize,
    ) -> usize;
}

/// Goes by the first context alone, and stores signs plainly.
pub struct Single;

impl Statistics for Single {
    const HISTOGRAMS: usize = TOPICS * CONTEXTS;
    const HAS_PLAIN_SIGNS: bool = true;

    fn new() -> Self {
        Self
    }

    #[inline(always)]
    fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        histograms: &mut [Histogram],
        question: Question,
        token: usize,
    ) -> usize {
        let histogram = find(histograms, question.index(0), question.level);
        let token = coder.code_symbol(token, &Ends::new(kernel, histogram));
        learn(kernel, histogram, token);
        token
    }
}

/// Finds a token by yes-or-no questions, and mixes what the histograms of all contexts say to each.
pub struct Mixed {
    mixer: Mixer<{ VIEWS + 1 }>,
}

/// The first question, those that follow it upwards, and those that follow it downwards.
const DIRECTIONS: usize = 3;
const MIXER_RATE: i32 = 200;

/// `ln(i + 1/2)`, plus a constant, in 256ths.
static LOGARITHMS: [i16; 4096] = {
    let (mut table, mut at, mut sum) = ([0; 4096], 1, 0);
    while at < table.len() {
        // The step from `at - 1/2` to `at + 1/2` is close to `1 / at + 1 / (12 at³)`.
        let step = (1_u64 << 32) / at as u64;
        sum += step + step / (12 * at * at) as u64;
        table[at] = (sum >> 24) as i16;
        at += 1;
    }
    table
};

impl Statistics for Mixed {
    const HISTOGRAMS: usize = VIEWS * Single::HISTOGRAMS;

    fn new() -> Self {
        let mut weights = [WEIGHT_ONE / VIEWS as i32; VIEWS + 1];
        weights[VIEWS] = 0;
        Self { mixer: Mixer::with_weights(TOPICS * DIRECTIONS * TOKENS, weights) }
    }

    #[inline(always)]
    fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        histograms: &mut [Histogram],
        question: Question,
        token: usize,
    ) -> usize {
        let mut views = [[0; TOKENS]; VIEWS];
        for (view, histogram) in views.iter_mut().enumerate() {
            *histogram = *find(histograms, question.index(view), question.level);
        }
        let (mut split, mut highest) = match question.element {
            Element::Sign => (0, 1),
            // Near the median of the prior, which keeps the search short.
            _ => (magnitude::token(magnitude::mean_of(question.level) / (2 * magnitude::ONE)), TOKENS - 1),
        };
        let (mut lowest, mut direction) = (0, 0);
        let (mut floors, mut ceilings) = ([0; VIEWS], [u16::MAX; VIEWS]);
        while lowest < highest {
            let (mut inputs, mut middles) = ([256; VIEWS + 1], [0; VIEWS]);
            for view in 0..VIEWS {
                middles[view] = views[view][split % TOKENS];
                let logarithm = |mass: u16| LOGARITHMS[usize::from(mass >> 4)];
                inputs[view] =
                    logarithm(ceilings[view] - middles[view]) - logarithm(middles[view] - floors[view]);
            }
            self.mixer.mix(kernel, &inputs, (question.topic() * DIRECTIONS + direction) * TOKENS + split);
            let above = coder.code_bit(token > split, self.mixer.probability());
            self.mixer.update(kernel, &inputs, above, MIXER_RATE);
            if above {
                (lowest, floors) = (split + 1, middles);
                (split, direction) = (split + 1, 1);
            } else {
                (highest, ceilings) = (split, middles);
                (split, direction) = (split.saturating_sub(1), 2);
            }
        }
        for view in 0..VIEWS {
            learn(kernel, find(histograms, question.index(view), question.level), lowest);
        }
        lowest
    }
}
