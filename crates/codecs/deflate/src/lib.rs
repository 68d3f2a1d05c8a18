//! Undoes deflate so that a better codec can take its place, and later rebuilds it bit for bit.
//!
//! A deflate stream is its content plus its encoder's choices: which matches, where blocks end, which
//! Huffman codes. Most encoders choose as zlib does, so the choices can be predicted from the content, and
//! only the wrong predictions need be kept.
//!
//! | Module | Job |
//! |---|---|
//! | `stream` | Reads and writes RFC 1951, keeping every choice. |
//! | `predict` | Makes the choices that an encoder would. |
//! | `corrections` | Codes the difference between the two. |
//! | `codecs` | The methods: bare deflate, the formats that wrap it, and PDF's digits and ciphered fonts. |
//! | `pieces` | The method for a part of a long stream, and the scanner that finds the parts. |
//! | `splitters` | Finds those in files, and the members of zip and tar archives. |

mod codecs;
mod corrections;
mod pieces;
mod predict;
mod specimens;
mod splitters;
mod stream;
#[cfg(test)]
mod tests;

use cinch_codec::{Registry, RegistryError};

use codecs::{
    ApngFrame, Ascii, Base85, Bgzf, Deflate, Expander, GitPack, Gzip, Hex, Png, PngRows, Type1, Zlib,
};

/// Adds this crate's methods and splitters to `registry`. No chain is offered: the splitters name the
/// method that expands each stream.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_splitter(splitters::Bgzf);
    registry.add_splitter(splitters::Gzip);
    registry.add_splitter(splitters::Apng);
    registry.add_splitter(splitters::Png);
    // A tar may begin with a member named like any signature, and end in a zip.
    registry.add_splitter(splitters::Tar);
    registry.add_splitter(splitters::Zip);
    registry.add_splitter(splitters::Pdf);
    registry.add_splitter(splitters::git::Pack);
    registry.add_splitter(splitters::git::Blob);
    registry.add_splitter(splitters::Type1);
    registry.add_splitter(splitters::Zlib);
    registry.add(Expander(Deflate))?;
    registry.add(Expander(pieces::DeflatePiece))?;
    registry.add(Expander(Zlib))?;
    registry.add(Expander(Gzip))?;
    registry.add(Expander(Bgzf))?;
    registry.add(GitPack)?;
    registry.add(Expander(Png))?;
    registry.add(Expander(PngRows))?;
    registry.add(Expander(ApngFrame))?;
    registry.add(Expander(Ascii(Base85)))?;
    registry.add(Expander(Ascii(Hex)))?;
    registry.add(Expander(Type1))
}
