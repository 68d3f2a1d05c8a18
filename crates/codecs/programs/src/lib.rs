//! Programs: splitters that cut executables at their sections, and filters for the sections that hold addresses.
//!
//! What makes a program hard to compress is that the same thing is spelled differently wherever it stands: two
//! calls to one function, or two copies of one loop. `opcodes` undoes that for machine code, and `linkage` for
//! the tables around it. Both leave the compressing to the next method in the chain.

mod addresses;
mod field;
mod formats;
mod hash;
mod linkage;
mod opcodes;
mod runs;
mod tally;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds this crate's methods and splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_splitter(formats::Elf);
    registry.add_splitter(formats::Pe);
    registry.add_splitter(formats::MachO);
    registry.add_splitter(formats::Ar);

    // Not before `cm`, whose own models of machine code do better on it whole.
    registry.offer("opcodes+zstd", &[Level::Seekable, Level::Default], &[Kind::Code]);
    registry.offer("opcodes+lzma2", &[Level::Default, Level::Max], &[Kind::Code]);
    registry.add(opcodes::Opcodes)?;

    registry.offer("linkage+zstd", &[Level::Seekable, Level::Default], &[Kind::Structure]);
    registry.offer("linkage+lzma2", &[Level::Default, Level::Max], &[Kind::Structure]);
    registry.offer("linkage+cm", &[Level::Max], &[Kind::Structure]);
    registry.add(linkage::Linkage)
}
