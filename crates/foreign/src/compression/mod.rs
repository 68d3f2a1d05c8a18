//! The compressed streams that an archive, a lone file or a zip's member may be in.
//!
//! A stream is one member or several, each with its own check. Zeros may follow any of them, and anything may follow
//! the last.

mod boundary;
mod decoder;
mod encoder;
#[cfg(feature = "lz4")]
mod lz4;
mod signature;

#[cfg(feature = "cpio")]
pub use boundary::refuse_damaged_start;
pub use boundary::{Sequel, ignored_tail, sequel, skip_padding};
pub use decoder::{Decoder, decoder, explain, require};
pub use encoder::{Encoder, deflate_level};
pub use signature::starting;
