//! Arrays of numbers: finding them in files, and coding them.
//!
//! `numbers` predicts each from its neighbours in a `grid`. `weights` predicts nothing, and so goes at the
//! speed of a disk, for the `tensor`s of neural networks.

mod grid;
mod math;
mod specimens;
mod split;
mod tensor;
mod weights;
mod word;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds `weights`, `numbers`, the kind for weights, and the splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    let weights = Kind::Custom(&tensor::WEIGHTS);
    registry.add_kind(&tensor::WEIGHTS)?;
    split::register(registry);
    registry.offer("weights", Level::ALL, &[weights, Kind::Numbers]);
    registry.offer("numbers", &[Level::Default, Level::Max], &[Kind::Numbers]);
    registry.offer("numbers", &[Level::Max], &[weights]);
    registry.add(weights::Weights)?;
    registry.add(grid::Numbers)
}
