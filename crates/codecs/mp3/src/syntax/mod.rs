//! Between the bytes of MPEG audio Layer III and what they say, exactly.
//!
//! A *frame* has a header, side information and a *payload*. The payloads of all frames, end to end, are the
//! *main data*, and a frame's own *granules* may start in the payloads before its own (the bit reservoir).

mod bands;
pub mod bits;
mod code_words;
mod frame;
mod granule;
mod header;
pub mod huffman;
mod scalefactors;
mod scan;

pub use bands::{Bands, LINES};
pub use frame::Frame;
pub use granule::{Granule, Shape};
pub use header::Header;
pub use scalefactors::MAX_SCALEFACTORS;
pub use scan::{Located, frames};
