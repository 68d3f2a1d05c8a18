//! `delta`: content as copies from a base, with the words that differ patched, and literals between them.
//!
//! As in bsdiff, a copy need not be exact, so that code whose addresses have shifted is still one long copy.
//!
//! 1. A [`Matcher`] hashes the base, and finds the [`Match`]es of a target in linear time.
//! 2. [`instructions`] codes those, and predicts each patch from how its neighbours' targets moved.
//! 3. The method's data is the base, the literals and the instructions, and its [`Params`] say where each ends.
//!
//! Nothing here compresses: an archiver stores the literals and the instructions as it does any content.

mod codec;
mod index;
mod instructions;
mod matcher;
mod predictor;
mod specimens;

use cinch_codec::{Content, KindSpec, MethodId, Registry, RegistryError};

pub use codec::Params;
pub use instructions::instructions;
pub use matcher::{Match, Matcher};

/// The method's ID.
pub const DELTA: MethodId = MethodId(144);
/// What [`instructions`] gives.
pub const INSTRUCTIONS: Content = Content::custom(&KIND, [0; 3]);

/// Blocks are short, since restoring any one changed file decodes one of them.
const KIND: KindSpec = KindSpec::new(20, "delta").with_block_lens(4 << 20, 4 << 20, 8 << 20).varied();

/// Adds `delta`, and the kind of its instructions, to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_kind(&KIND)?;
    registry.add(codec::Delta)
}
