//! Codes each token as "what was predicted", or by its place among the matches that there are.

use cinch_coding::mix::Kernel;
use cinch_coding::range::BitCoder;

use super::model::{Flag, Number};
use crate::predict::{Index, Predictor, Profile, match_len};
use crate::stream::{MIN_MATCH, Token, WINDOW};

/// A match with this many nearer ones as long is given by its distance. More saves bits on encoders that
/// choose far matches, and costs time on repetitive content.
const MAX_RANK: usize = 64;
/// Two kinds of literal, then matches by length and distance.
const KINDS: usize = 2 + LENGTH_CLASSES * DISTANCE_CLASSES;
const LENGTH_CLASSES: usize = 6;
const DISTANCE_CLASSES: usize = 3;

pub struct TokenModel<'a> {
    content: &'a [u8],
    predictor: Predictor<'a>,
    is_faithful: bool,
    /// Whether the last token was not the predicted one.
    missed: bool,
    is_predicted: [[Flag; 2]; KINDS],
    /// Most streams never need it.
    miss_model: Option<Box<MissModel>>,
}

impl<'a> TokenModel<'a> {
    pub fn new(content: &'a [u8], profile: Profile) -> Self {
        Self {
            content,
            predictor: Predictor::new(content, profile),
            is_faithful: profile.is_faithful,
            missed: false,
            is_predicted: [[if profile.is_faithful { Flag::SURE } else { Flag::EVEN }; 2]; KINDS],
            miss_model: None,
        }
    }

    /// Takes note that a block starts at `at`.
    pub fn start_block(&mut self, at: usize) {
        self.predictor.start_block(at);
    }

    /// Whether the last prediction was wrong.
    pub fn has_missed(&self) -> bool {
        self.missed
    }

    /// The work done so far, in candidates looked at.
    pub fn steps(&mut self) -> usize {
        self.predictor.index().steps()
    }

    /// Codes the single literal or match at `at`. `None` if the stream gives one that cannot be there.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl BitCoder,
        at: usize,
        actual: Token,
    ) -> Option<Token> {
        let predicted = self.predictor.predict(kernel, at);
        let kind = if self.is_faithful { 0 } else { self.kind(predicted) };
        self.missed = !self.is_predicted[kind][usize::from(self.missed)].code(coder, actual == predicted);
        let token = if self.missed { self.code_miss(coder, at, actual, predicted)? } else { predicted };
        self.predictor.follow(at, token);
        Some(token)
    }

    fn kind(&self, predicted: Token) -> usize {
        if !predicted.is_match() {
            return self.predictor.has_deferred().into();
        }
        let distance_class =
            usize::from(predicted.distance() > 256) + usize::from(predicted.distance() > 4096);
        2 + length_class(predicted.len()) * DISTANCE_CLASSES + distance_class
    }

    #[inline(never)]
    fn code_miss(
        &mut self,
        coder: &mut impl BitCoder,
        at: usize,
        actual: Token,
        predicted: Token,
    ) -> Option<Token> {
        let kind = self.kind(predicted);
        let model = self.miss_model.get_or_insert_with(|| Box::new(MissModel::NEW));
        if predicted.is_match() && model.is_literal[kind].code(coder, !actual.is_match()) {
            return Some(Token::LITERAL);
        }
        let index = self.predictor.index();
        let len = model.code_len(coder, actual.len(), predicted, index.longest(at)?)?;
        let distance =
            model.code_distance(coder, index, at, Token::new(len, actual.distance()), predicted)?;
        (distance <= at && match_len(self.content, at, distance) >= len).then_some(Token::new(len, distance))
    }
}

fn length_class(len: usize) -> usize {
    match len {
        ..=5 => len - MIN_MATCH,
        6..=8 => 3,
        9..=16 => 4,
        _ => 5,
    }
}

/// What is known of the tokens that were not predicted.
struct MissModel {
    is_literal: [Flag; KINDS],
    keeps_len: [Flag; 2],
    shortfall: [[Number; LENGTH_CLASSES]; 2],
    keeps_distance: [Flag; 2],
    rank: [Number; LENGTH_CLASSES],
}

impl MissModel {
    const NEW: Self = Self {
        is_literal: [Flag::EVEN; _],
        keeps_len: [Flag::EVEN; _],
        shortfall: [[Number::NEW; _]; _],
        keeps_distance: [Flag::EVEN; _],
        rank: [Number::NEW; _],
    };

    /// A length is the predicted one, or falls short of the `longest` there is.
    fn code_len(
        &mut self,
        coder: &mut impl BitCoder,
        len: usize,
        predicted: Token,
        longest: usize,
    ) -> Option<usize> {
        let was_longest = usize::from(predicted.len() == longest);
        if predicted.is_match() && self.keeps_len[was_longest].code(coder, len == predicted.len()) {
            return Some(predicted.len());
        }
        let ceiling = longest - was_longest;
        let shortfall =
            self.shortfall[was_longest][length_class(longest)].code(coder, ceiling.saturating_sub(len));
        ceiling.checked_sub(shortfall).filter(|&len| len >= MIN_MATCH)
    }

    /// A distance is the predicted one, or has a rank among the others that match as far.
    fn code_distance<C: BitCoder>(
        &mut self,
        coder: &mut C,
        index: &mut Index,
        at: usize,
        actual: Token,
        predicted: Token,
    ) -> Option<usize> {
        let len = actual.len();
        if len < predicted.len() {
            let is_nearest = index.distances(at, len).next() == Some(predicted.distance());
            if self.keeps_distance[usize::from(is_nearest)]
                .code(coder, actual.distance() == predicted.distance())
            {
                return Some(predicted.distance());
            }
        }
        let mut others = index.distances(at, len).filter(|&distance| distance != predicted.distance());
        let rank = if C::DECODES {
            0
        } else {
            others.by_ref().take(MAX_RANK).take_while(|&distance| distance != actual.distance()).count()
        };
        match self.rank[length_class(len)].code(coder, rank) {
            MAX_RANK => {
                Some(1 + coder.code_raw(actual.distance().saturating_sub(1) as u32, WINDOW.ilog2()) as usize)
            }
            rank @ ..MAX_RANK if C::DECODES => others.nth(rank),
            rank => (rank < MAX_RANK).then_some(actual.distance()),
        }
    }
}
