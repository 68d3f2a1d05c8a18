//! The textbook codecs, as real methods of the archive.
//!
//! No level tries them, since the modern codecs beat them on all but the smallest files. They are there to
//! be named with `--method`, compared, and read. Other crates build on the dictionary in [`lzw`].

mod arithmetic;
mod hl;
mod lz77;
mod lz78;
pub mod lzw;
mod method;
mod prefix;
mod rle;

use cinch_codec::{Kind, Registry, RegistryError};

const METHODS: [method::Method; 11] = [
    rle::METHOD,
    prefix::HUFFMAN,
    prefix::SHANNON_FANO,
    arithmetic::METHOD,
    lz77::METHOD,
    lz78::METHOD,
    lzw::frozen::METHOD,
    lzw::lzc::METHOD,
    lzw::lru::METHOD,
    lzw::v42bis::METHOD,
    hl::METHOD,
];

/// Adds the classic methods and their chains to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    for chain in ["lzw+huffman", "huffman+lzw", "lz77+huffman"] {
        registry.offer(chain, &[], Kind::ALL);
    }
    registry.alias("lzh", "lzw+huffman")?;
    registry.alias("hlz", "huffman+lzw")?;
    METHODS.into_iter().try_for_each(|method| registry.add(method))
}
