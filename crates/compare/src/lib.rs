//! Measures every method on real files: the library behind `cinch compare`.
//!
//! [`files`] finds the files, a [`Comparer`] turns each into a [`Report`], a [`Summary`] adds those up by
//! kind of file, and [`render`] writes them as tables, JSON or a chart.
//!
//! ```
//! use cinch_codec::{Level, Registry};
//! use cinch_compare::Comparer;
//!
//! let mut registry = Registry::new();
//! cinch_classic::register(&mut registry)?;
//! let report = Comparer::new(&registry, Level::Default).file("Cargo.toml".as_ref())?;
//! assert!(report.winner().is_some_and(|winner| winner.saving() > 0.0));
//! cinch_compare::render::table(&report, &mut std::io::stdout())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
mod comparer;
pub mod render;
mod report;
mod trial;
mod walk;

pub use comparer::Comparer;
pub use report::{Report, Row, Subject, Summary};
pub use walk::files;
