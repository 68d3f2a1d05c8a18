//! Methods for data in rows: `records` for binary ones of one width, and `columns` for delimited text.
//!
//! Both only rearrange. They put like values side by side for the method that follows them in a chain.

mod columns;
mod records;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds `records`, `columns` and their splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.offer("records+zstd", &[Level::Seekable, Level::Default], &[Kind::Records]);
    registry.offer("records+lzma2", &[Level::Default], &[Kind::Records]);
    registry.offer("records+bwt", &[Level::Default], &[Kind::Records]);
    registry.offer("records+cm", &[Level::Max], &[Kind::Records]);
    registry.offer("columns+bwt", &[Level::Default, Level::Max], &[Kind::Table]);
    registry.offer("columns+lzma2", &[Level::Default, Level::Max], &[Kind::Table]);
    registry.offer("columns+cm", &[Level::Max], &[Kind::Table]);
    registry.add_splitter(columns::TableSplitter);
    registry.add_splitter(records::StrideSplitter);
    registry.add(records::Records)?;
    registry.add(columns::Columns)
}
