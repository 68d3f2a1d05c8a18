//! Pages from rows: which page holds which, where its cells lie, what they link to, and what is left over.

mod canvas;
mod layout;
mod leftovers;
mod matcher;
mod walk;

use cinch_codec::DecodeError;
use cinch_coding::paired::Encoder;

pub use self::canvas::STREAM_COUNT;
use self::canvas::{Describer, Rebuilder};
use self::matcher::Matcher;
use self::walk::walk;
use crate::database::Database;
use crate::parts::{Part, PartReader};
use crate::rows::{Catalog, Rows};

/// Describes `pages`, given the rows of their `groups` and the `slots` of those groups' pages in turn.
pub fn describe(database: &Database, pages: &[u8], groups: &[Rows], slots: &[usize]) -> Part {
    let catalog = Catalog::new(groups);
    let part = Part { coder: Encoder::default(), streams: vec![Vec::new(); STREAM_COUNT] };
    let mut describer = Describer { pages, part, matcher: Matcher::new(&catalog) };
    walk(&mut describer, database, &catalog, slots).expect("only decoding fails");
    describer.part
}

/// Fills `pages`, which start as zeros, as [`describe`] said.
pub fn rebuild<'a>(
    database: &Database,
    pages: &'a mut [u8],
    groups: &[Rows],
    part: PartReader<'a>,
) -> Result<(), DecodeError> {
    let mut rebuilder = Rebuilder { pages, part };
    walk(&mut rebuilder, database, &Catalog::new(groups), &[])?;
    rebuilder.part.finish()
}
