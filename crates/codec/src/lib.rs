//! The plugin interface of the cinch archiver.
//!
//! A [`Splitter`] says what the parts of a file are. A [`Codec`] turns a [`Block`] of such parts into
//! fewer bytes, and back. A [`Registry`] holds both, and the [`Chain`]s of codecs that each [`Level`] tries.
//! [`conformance::check`] tests a codec in one call.
//!
//! ```
//! use cinch_codec::{Block, Codec, Cost, DecodeError, Encoded, Level, MethodId, Stream, Workers};
//!
//! struct Reverse;
//!
//! impl Codec for Reverse {
//!     fn id(&self) -> MethodId { MethodId::private(7) }
//!     fn name(&self) -> &'static str { "reverse" }
//!     fn summary(&self) -> &'static str { "The bytes, last first" }
//!     fn cost(&self, _: Level) -> Cost { Cost::new(2000, 2000) }
//!
//!     fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
//!         Some(Encoded::new(block.data().iter().rev().copied().collect()))
//!     }
//!
//!     fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
//!         if stream.data.len() != stream.decoded_len {
//!             return Err(DecodeError::Corrupt("wrong length"));
//!         }
//!         Ok(stream.data.iter().rev().copied().collect())
//!     }
//! }
//!
//! cinch_codec::conformance::check(&Reverse).unwrap();
//! ```
//!
//! A family of codecs may declare a [`Kind`] of content of its own with a [`KindSpec`], and its splitters state
//! their [`Confidence`].
//!
//! [`export!`] makes a WebAssembly module of a crate's codecs, which then travels in the archives that need it.
//!
//! The other side of the interface is for whatever runs plugins, be it an archiver or a test:
//! [`Registry::claim`] asks the splitters, [`Chain::encode`] and [`Registry::decode`] run the codecs, and a
//! [`Scheduler`] lends them cores.

mod block;
mod chain;
mod codec;
pub mod conformance;
mod content;
mod host;
mod kind;
mod method;
mod numbers;
mod pieces;
pub mod plugin;
mod probe;
mod registry;
mod splitter;
mod workers;

pub use block::{Block, OwnedBlock, Span};
pub use chain::{Chain, ChainError, Packed, Stage};
pub use codec::{Codec, Cost, DecodeError, Encoded, Level, Stream};
pub use content::{Content, Endian, Layout, Machine, Payload, PixelFormat, SampleFormat};
pub use host::Claim;
pub use kind::{Cutting, Kind, KindSpec, Unit};
pub use method::MethodId;
pub use numbers::{NumberFormat, NumberType};
pub use pieces::{Piece, Scanner};
pub use registry::{Registry, RegistryError};
pub use splitter::{Confidence, Region, Source, Splitter};
pub use workers::{Scheduler, Workers};
