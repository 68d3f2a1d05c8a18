//! Makes the choices that a deflate encoder would. What is chosen is part of the format: only how fast
//! it is found may ever change.

mod chains;
mod index;
pub mod libdeflate;
mod profile;
mod simd;
pub mod trees;

use chains::Chains;
use cinch_coding::mix::{Kernel, Portable};
pub use index::Index;
use libdeflate::Libdeflate;
pub use profile::{Key, Profile};
use profile::{Search, Strategy};

use crate::stream::{MAX_MATCH, MIN_MATCH, Token};

/// A lazy encoder drops a shortest match from farther than this.
const TOO_FAR: usize = 4096;

/// Predicts a stream's tokens in order, following the real ones where they differ.
pub struct Predictor<'a> {
    content: &'a [u8],
    profile: Profile,
    strategy: Strategy,
    index: Index<'a>,
    /// The positions that a hasty encoder has recorded. It is done with those before `recorded`.
    hasty: Chains,
    recorded: usize,
    /// The position and the match for whose sake the last prediction was a literal.
    deferred: Option<(usize, Token)>,
    /// It makes every prediction, if it is the encoder.
    libdeflate: Option<Box<Libdeflate<'a>>>,
}

impl<'a> Predictor<'a> {
    pub fn new(content: &'a [u8], profile: Profile) -> Self {
        let strategy = profile.strategy();
        let hasty = match strategy {
            Strategy::Hasty { .. } => Chains::new(profile.key.bits(), content.len()),
            _ => Chains::default(),
        };
        let index = Index::new(content, profile.key);
        let libdeflate = profile.is_libdeflate().then(|| Box::new(Libdeflate::new(content, profile.level)));
        Self { content, profile, strategy, index, hasty, recorded: 0, deferred: None, libdeflate }
    }

    /// Takes note that a block starts at `at`.
    pub fn start_block(&mut self, at: usize) {
        if let Some(libdeflate) = &mut self.libdeflate {
            libdeflate.start_block(at);
        }
    }

    /// Every match that there is, whether or not the encoder would find it.
    pub fn index(&mut self) -> &mut Index<'a> {
        &mut self.index
    }

    /// Whether the last prediction was a literal only because a longer match follows it.
    pub fn has_deferred(&self) -> bool {
        self.deferred.is_some()
    }

    /// The token at `at`, which is inside the content.
    #[inline(always)]
    pub fn predict(&mut self, kernel: impl Kernel, at: usize) -> Token {
        if let Some(libdeflate) = &mut self.libdeflate {
            return libdeflate.predict(&mut self.index, at);
        }
        match self.strategy {
            Strategy::Lazy { search, good, lazy } => self.predict_lazy(kernel, at, search, good, lazy),
            Strategy::Hasty { search, .. } => self.predict_hasty(at, search),
            Strategy::Runs if at > 0 => match match_len(self.content, at, 1) {
                len @ MIN_MATCH.. => Token::new(len, 1),
                _ => Token::LITERAL,
            },
            Strategy::Runs | Strategy::Literals => Token::LITERAL,
        }
    }

    /// Takes note that `token` is the real one at `at`.
    #[inline]
    pub fn follow(&mut self, at: usize, token: Token) {
        if let Some(libdeflate) = &mut self.libdeflate {
            libdeflate.follow(at, token);
        } else if matches!(self.strategy, Strategy::Hasty { record, .. } if token.len() > record) {
            self.recorded = at + token.len();
        }
    }

    #[inline(always)]
    fn predict_lazy(
        &mut self,
        kernel: impl Kernel,
        at: usize,
        search: Search,
        good: usize,
        lazy: usize,
    ) -> Token {
        let found = match self.deferred.take() {
            Some((position, token)) if position == at => Some(token),
            _ => self.index.search_with(kernel, at, self.profile.min_len, search, self.profile.reach(at)),
        };
        let Some(found) = found.filter(|found| found.len() > MIN_MATCH || found.distance() <= TOO_FAR) else {
            return Token::LITERAL;
        };
        if found.len() < lazy {
            let depth = if found.len() >= good { search.depth / 4 } else { search.depth };
            let (next, search) = (at + 1, Search { depth, ..search });
            if let Some(longer) =
                self.index.search_with(kernel, next, found.len() + 1, search, self.profile.reach(next))
            {
                self.deferred = Some((next, longer));
                return Token::LITERAL;
            }
        }
        found
    }

    fn predict_hasty(&mut self, at: usize, search: Search) -> Token {
        let key = self.profile.key;
        self.hasty.record(self.content, self.recorded..at + 1, |word| key.hash(word));
        self.recorded = at + 1;
        let (reach, nice) = (self.profile.reach(at), search.nice.min(self.content.len() - at));
        let (mut best, mut wanted, mut distance) = (Token::LITERAL, self.profile.min_len, 0);
        for depth in 1..=search.depth {
            distance += self.hasty.link(at - distance);
            if !reach.allows(distance, depth) {
                break;
            }
            let len = match_len(self.content, at, distance);
            if len >= wanted {
                (best, wanted) = (Token::new(len, distance), len + 1);
                if len >= nice {
                    break;
                }
            }
        }
        best
    }
}

/// How many bytes at `at`, up to the longest match, equal those `distance` before them.
#[inline]
pub fn match_len(content: &[u8], at: usize, distance: usize) -> usize {
    match_len_with(Portable, content, at, distance)
}

#[inline(always)]
fn match_len_with(kernel: impl Kernel, content: &[u8], at: usize, distance: usize) -> usize {
    let (here, there) = (&content[at..], &content[at - distance..]);
    let mut len = 0;
    for (a, b) in here.as_chunks().0.iter().zip(there.as_chunks().0) {
        let common_len = simd::common_len(kernel, a, b);
        len += common_len;
        if common_len < simd::BYTES || len >= MAX_MATCH {
            return len.min(MAX_MATCH);
        }
    }
    MAX_MATCH.min(len + here[len..].iter().zip(&there[len..]).take_while(|(a, b)| a == b).count())
}
