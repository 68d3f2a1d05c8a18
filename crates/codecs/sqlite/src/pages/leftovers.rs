//! The bytes of a page that no row accounts for.
//!
//! SQLite does not clear the space that a cell leaves, so much of it is a copy of a row that lives elsewhere.

use std::ops::Range;

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::canvas::{Canvas, Stream};
use crate::number::{Numbers, flag};
use crate::rows::Catalog;

/// What a run of leftover bytes is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Between the cell pointers and the cells, or after the end of an overflow chain's payload.
    Unallocated,
    /// Between cells.
    Free,
    /// The file's header, and the bytes reserved at the end of each page.
    Reserved,
    /// Most of a page that is not taken apart.
    Loose,
}

const ROLES: usize = 4;

/// What a field holds that can be foreseen.
#[derive(Clone, Copy, Debug)]
pub enum Field {
    PageHeader,
    FreeBlockHeader,
    LastLink,
    LooseLink,
}

const FIELDS: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Token {
    pub source: Source,
    pub len: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    #[default]
    Zeros,
    Literal,
    /// The bytes of a `row` in the [`Catalog`], but for the first `skip`.
    Copy {
        row: usize,
        skip: usize,
    },
}

/// What came before a token: nothing, or one of the three sources.
const STATES: usize = 4;

#[derive(Default)]
pub struct LeftoverModel {
    expected_flags: [Counter; FIELDS],
    tokens: [[TokenModel; STATES]; ROLES],
    /// For each role, those of zeros and of literals.
    lens: [[Numbers; 2]; ROLES],
    /// These go by whether the token before was a copy too.
    row_steps: [Numbers; 2],
    skips: [Numbers; 2],
    cuts: Numbers,
    /// The row that the next copy is counted from.
    pub row: usize,
}

#[derive(Default)]
struct TokenModel {
    is_zeros: Counter,
    is_copy: Counter,
    /// For zeros and for literals.
    reaches_end: [Counter; 2],
}

impl LeftoverModel {
    /// Codes the bytes at `start`, which are likely to be those `expected`.
    pub fn code_field(
        &mut self,
        canvas: &mut impl Canvas,
        field: Field,
        start: usize,
        expected: &[u8],
    ) -> Result<(), DecodeError> {
        let range = start..start + expected.len();
        let is_expected = canvas.bytes()[range.clone()] == *expected;
        if flag(canvas.coder(), &mut self.expected_flags[field as usize], is_expected) {
            canvas.write(start, expected);
            return Ok(());
        }
        canvas.literal(Stream::Stale, range)
    }

    /// Codes `range` as tokens.
    pub fn code(
        &mut self,
        canvas: &mut impl Canvas,
        catalog: &Catalog,
        role: Role,
        mut range: Range<usize>,
    ) -> Result<(), DecodeError> {
        let stream = if role == Role::Loose { Stream::Loose } else { Stream::Stale };
        let mut last = None;
        while !range.is_empty() {
            let token = canvas.token(stream, range.clone(), self.row);
            let token = self.code_token(canvas.coder(), catalog, role, last, token, range.len())?;
            match token.source {
                _ if token.len == 0 => return Err(DecodeError::Corrupt("a token is empty")),
                Source::Zeros => {}
                Source::Literal => canvas.literal(stream, range.start..range.start + token.len)?,
                Source::Copy { row, skip } => {
                    canvas.write(range.start, &catalog.row(row)[skip..][..token.len])
                }
            }
            range.start += token.len;
            last = Some(token.source);
        }
        Ok(())
    }

    fn code_token(
        &mut self,
        coder: &mut impl Coder,
        catalog: &Catalog,
        role: Role,
        last: Option<Source>,
        token: Token,
        room: usize,
    ) -> Result<Token, DecodeError> {
        let state = match last {
            None => 0,
            Some(Source::Zeros) => 1,
            Some(Source::Literal) => 2,
            Some(Source::Copy { .. }) => 3,
        };
        let model = &mut self.tokens[role as usize][state];
        let is_zeros = flag(coder, &mut model.is_zeros, token.source == Source::Zeros);
        if !is_zeros && flag(coder, &mut model.is_copy, token.source != Source::Literal) {
            return self.code_copy(coder, catalog, matches!(last, Some(Source::Copy { .. })), token, room);
        }
        let source = if is_zeros { Source::Zeros } else { Source::Literal };
        let which = usize::from(!is_zeros);
        if flag(coder, &mut model.reaches_end[which], token.len == room) {
            return Ok(Token { source, len: room });
        }
        Ok(Token { source, len: self.lens[role as usize][which].code_len(coder, token.len, room)? })
    }

    fn code_copy(
        &mut self,
        coder: &mut impl Coder,
        catalog: &Catalog,
        is_after_copy: bool,
        token: Token,
        room: usize,
    ) -> Result<Token, DecodeError> {
        let (row, skip) = if let Source::Copy { row, skip } = token.source { (row, skip) } else { (0, 0) };
        let context = usize::from(is_after_copy);
        self.row = self.row_steps[context].code_index(coder, row, self.row, catalog.row_count())?;
        let row_len = catalog.row(self.row).len();
        let skip = self.skips[context].code_len(coder, skip, row_len)?;
        let longest = room.min(row_len - skip);
        let cut = self.cuts.code_len(coder, longest - token.len, longest)?;
        Ok(Token { source: Source::Copy { row: self.row, skip }, len: longest - cut })
    }
}
