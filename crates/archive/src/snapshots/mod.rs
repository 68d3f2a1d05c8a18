//! Changing an archive over time: `add`, `remove`, `compact` and `diff`.

mod add;
mod append;
pub(crate) mod compact;
mod diff;
mod unchanged;

pub use compact::CompactOptions;
pub use diff::{Change, DiffOptions, Difference};
