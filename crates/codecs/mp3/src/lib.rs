//! MP3: undoing the Huffman coding of Layer III audio, and coding its spectra by what came before.
//!
//! `syntax` goes between a file's bytes and its frames, exactly. `model` goes between frames and a shorter
//! code. `stream` joins the two, and `splitter` tells the frames of a file from its tags and pictures.

mod codec;
mod model;
mod specimens;
mod splitter;
mod stream;
mod syntax;
mod tags;

use cinch_codec::{Kind, KindSpec, Level, Registry, RegistryError};

/// Frames of Layer III. The codecs find them wherever a span is cut, so it is cut where that suits
/// deduplication. A longer block saves a little learning, and leaves cores idle on a single song.
pub const MP3: KindSpec = KindSpec::new(15, "mp3").with_block_lens(1 << 20, 1 << 20, 2 << 20).noisy();

/// Adds `mp3`, `mp3-mix`, their kind and their splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_kind(&MP3)?;
    registry.add_splitter(splitter::Mp3Splitter::Plain);
    registry.add_splitter(splitter::Mp3Splitter::Preceded);
    registry.offer("mp3", &[Level::Default], &[Kind::Custom(&MP3)]);
    registry.offer("mp3-mix", &[Level::Max], &[Kind::Custom(&MP3)]);
    registry.add(codec::Mp3::Quick)?;
    registry.add(codec::Mp3::Mixed)
}
