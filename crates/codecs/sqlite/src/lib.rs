//! `sqlite`: takes the pages of SQLite databases apart, and rebuilds every byte of them.
//!
//! It works on whatever pages a block holds, with no need of the schema:
//!
//! 1. [`survey`] sorts the b-tree pages into groups of like [`rows`], and finds which table an index is of.
//! 2. [`group`] codes each row: as a step along a sorted [`view`] of its table, or else by [`columns`].
//! 3. [`pages`] codes where the rows lie, and all the other bytes.
//!
//! Numbers and structure are range-coded. Strings are left in [`parts`] for the next method of the chain.

mod codec;
mod columns;
mod database;
mod decimal;
mod format;
mod group;
mod number;
mod pages;
mod parts;
mod ranks;
mod rows;
mod sections;
mod specimens;
mod splitter;
mod survey;
mod view;

use cinch_codec::{Kind, KindSpec, Level, Registry, RegistryError, Unit};

/// Blocks are long, since an index costs next to nothing where its table is in the same one.
const KIND: KindSpec =
    KindSpec::new(14, "sqlite").with_unit(Unit::PerSpan).with_block_lens(4 << 20, 32 << 20, 32 << 20);

/// Adds `sqlite` and `sqlite-bwt`, their kind and their splitter to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    let kinds = [Kind::Custom(&KIND)];
    registry.add_kind(&KIND)?;
    registry.offer("sqlite+zstd", &[Level::Default], &kinds);
    registry.offer("sqlite-bwt", &[Level::Default, Level::Max], &kinds);
    registry.offer("sqlite+lzma2", &[Level::Default, Level::Max], &kinds);
    registry.offer("sqlite+cm", &[Level::Max], &kinds);
    registry.add_splitter(splitter::SqliteSplitter);
    registry.add(codec::Sqlite)?;
    let mut text_methods = Registry::new();
    cinch_text::register(&mut text_methods)?;
    registry.add(codec::SqliteBwt { text_methods })
}
