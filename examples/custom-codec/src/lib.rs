//! Two plugins: [`Front`], a codec for content that cinch finds by itself, and [`stl`], a file format with a
//! kind, a splitter and a codec of its own. They build as a WebAssembly module, and into a binary of their own.

mod front;
pub mod stl;

use cinch_codec::{Kind, Level, Registry, RegistryError};
pub use front::Front;

/// Adds both to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add(Front)?;
    registry.offer("front+zstd", &[Level::Fast, Level::Default], &[Kind::Text]);

    registry.add_kind(&stl::MESH)?;
    registry.add_splitter(stl::Stl);
    registry.add(stl::Vertices)?;
    registry.offer("vertices+lzma2", &[Level::Default, Level::Max], &[Kind::Custom(&stl::MESH)]);
    Ok(())
}

cinch_codec::export!(register);

/// The built-in methods, and these as native code.
#[cfg(not(target_arch = "wasm32"))]
pub fn registry() -> Registry {
    let mut registry = cinch::registry();
    register(&mut registry).expect("the IDs and the names are free");
    registry
}
