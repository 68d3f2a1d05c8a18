//! JPEG: undoing the Huffman coding of an image, and coding its coefficients by their neighbours.
//!
//! `syntax` goes between a JPEG's bytes and its coefficients, exactly. `model` goes between the
//! coefficients and a shorter code. `codec` joins the two, and `splitter` finds the images in a file.

mod codec;
mod model;
mod simd;
mod specimens;
mod splitter;
mod syntax;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds `jpeg`, `jpeg-mix` and the JPEG splitter to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_splitter(splitter::JpegSplitter);
    registry.offer("jpeg", &[Level::Default], &[Kind::Jpeg]);
    registry.offer("jpeg-mix", &[Level::Max], &[Kind::Jpeg]);
    registry.add(codec::Jpeg::Quick)?;
    registry.add(codec::Jpeg::Mixed)
}
