//! Two plugins: [`Front`], a codec for content that cinch finds by itself, and [`stl`], a file format with a
//! kind, a splitter and a codec of its own.

mod front;
pub mod stl;

use cinch::codec::{Kind, Level, Registry};
pub use front::Front;

/// The built-in methods, and these.
pub fn registry() -> Registry {
    let mut registry = cinch::registry();
    registry.add(Front).expect("the ID and the name are free");
    registry.offer("front+zstd", &[Level::Fast, Level::Default], &[Kind::Text]);

    registry.add_kind(&stl::MESH).expect("the number and the name are free");
    registry.add_splitter(stl::Stl);
    registry.add(stl::Vertices).expect("the ID and the name are free");
    registry.offer("vertices+lzma2", &[Level::Default, Level::Max], &[Kind::Custom(&stl::MESH)]);
    registry
}
