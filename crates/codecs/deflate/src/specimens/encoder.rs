//! A deflate encoder made of the predictor, which can be told to stray from it.

use cinch_codec::conformance::Rng;
use cinch_coding::mix::Portable;

use crate::predict::{Predictor, Profile, trees};
use crate::stream::alphabet::Histogram;
use crate::stream::header::{Header, STEP_SYMBOLS, Step};
use crate::stream::{Block, Coding, MIN_MATCH, Token, Writer};

#[derive(Clone, Copy, Debug)]
pub struct Encoder {
    pub profile: Profile,
    /// Literals and matches in a full block.
    pub block_symbols: usize,
    /// A seed, and how seldom a token is chosen at random. Block types and headers then vary too.
    pub whim: Option<(u64, usize)>,
}

impl Encoder {
    /// As zlib with its defaults, but that every block is dynamic.
    pub const USUAL: Self = Self { profile: Profile::USUAL, block_symbols: 16_383, whim: None };

    pub fn deflate(self, content: &[u8]) -> Vec<u8> {
        let (seed, rarity) = self.whim.unwrap_or_default();
        let mut rng = Rng::new(seed);
        let mut predictor = Predictor::new(content, self.profile);
        let (mut writer, mut at) = (Writer::new(Vec::new(), usize::MAX), 0);
        for number in 0.. {
            let (start, mut tokens) = (at, Vec::new());
            predictor.start_block(at);
            let style = if self.whim.is_some() { number % 5 } else { 0 };
            for _ in 0..self.block_symbols {
                if at == content.len() || style == 3 {
                    break;
                }
                let mut token = predictor.predict(Portable, at);
                if self.whim.is_some() && rng.below(rarity) == 0 {
                    token = any_token(&mut predictor, at, &mut rng);
                }
                predictor.follow(at, token);
                token.append_to(&mut tokens);
                at += token.len();
            }
            let counts = Histogram::new(&tokens, &content[start..at]);
            let coding = match style {
                1 => Coding::Dynamic(Box::new(odd_header(&tokens, &content[start..at]))),
                2 => Coding::Fixed,
                3 => {
                    at = content.len().min(at + rng.below(100));
                    Coding::Stored { padding: 0 }
                }
                _ => Coding::Dynamic(Box::new(header(trees::lengths(&counts), trees::steps))),
            };
            let block = Block { coding, range: start..at, tokens };
            writer.block(&block, &content[start..at], &counts, at == content.len()).expect("a sound block");
            if at == content.len() {
                break;
            }
        }
        writer.finish(0).expect("zeros fit any byte")
    }
}

/// A literal, or any match that there is.
fn any_token(predictor: &mut Predictor, at: usize, rng: &mut Rng) -> Token {
    let Some(longest) = predictor.index().longest(at).filter(|_| rng.below(4) > 0) else {
        return Token::LITERAL;
    };
    let len = MIN_MATCH + rng.below(longest - MIN_MATCH + 1);
    let nearer = rng.below(10).pow(2);
    predictor
        .index()
        .distances(at, len)
        .take(nearer + 1)
        .last()
        .map_or(Token::LITERAL, |distance| Token::new(len, distance))
}

fn header(codes: [Vec<u8>; 2], to_steps: impl Fn(&[u8], usize) -> Vec<Step>) -> Header {
    let (literal_count, lengths) = (codes[0].len(), codes.concat());
    let steps = to_steps(&lengths, literal_count);
    let step_lengths = trees::step_lengths(&steps);
    Header { lengths, literal_count, steps, step_lengths, listed: trees::listed(&step_lengths) }
}

/// A header that differs from zlib's at every stage.
fn odd_header(tokens: &[Token], content: &[u8]) -> Header {
    let mut counts = Histogram::new(tokens, content);
    counts.literals[285] += 9;
    let no_short_runs = |lengths: &[u8], literal_count| {
        let split = |step: Step| match step {
            Step { symbol: Step::FEW_ZEROS, count } => vec![Step { symbol: 0, count: 1 }; count.into()],
            Step { symbol: Step::MANY_ZEROS, count: count @ 20.. } => {
                vec![Step { count: count - 4, ..step }, Step { symbol: Step::REPEAT, count: 4 }]
            }
            _ => vec![step],
        };
        trees::steps(lengths, literal_count).into_iter().flat_map(split).collect()
    };
    Header { step_lengths: [5; _], listed: STEP_SYMBOLS, ..header(trees::lengths(&counts), no_short_runs) }
}
