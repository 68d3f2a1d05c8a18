//! The way in: order → intake → backlog → assemble → index → snapshot → frames.
//!
//! `intake` hands files to the engine's tasks, to be read and split. One thread takes the results in the
//! order that they were handed out, and does the rest: `backlog` holds them while deltas are coded, `assemble`
//! dedupes and groups their chunks, `index` keeps their records, and `snapshot` has full blocks and pages encoded
//! and written. All that shapes the archive is decided on that thread, so its bytes do not depend on which task
//! finishes first.

mod assemble;
mod backlog;
mod frames;
mod index;
mod intake;
mod limits;
mod options;
mod order;
mod snapshot;
mod stream;
mod totals;
mod writer;

pub(crate) use frames::FrameWriter;
pub use options::WriteOptions;
pub use order::order_by_likeness;
pub(crate) use totals::Totals;
pub(crate) use writer::Start;
pub use writer::Writer;
