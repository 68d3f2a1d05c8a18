//! The splitters: one for each format that states the type and shape of its numbers, and `raw` for the rest.

mod dicom;
mod fits;
mod gguf;
mod netcdf;
mod npy;
mod pickle;
mod raw;
mod reader;
mod rows;
mod safetensors;
mod torch;

use cinch_codec::{Content, NumberFormat, Region, Registry};

/// A shorter array gains less than it costs to keep it apart from the bytes around it.
const MIN_ARRAY_LEN: usize = 1 << 10;
/// A picture or a grid with so few numbers along its last dimension has that many channels.
const MAX_GRID_CHANNELS: usize = 4;
/// So has a table of up to this many columns, which tend to be unlike one another.
const MAX_TABLE_CHANNELS: usize = 64;

pub fn register(registry: &mut Registry) {
    registry.add_splitter(safetensors::Safetensors);
    registry.add_splitter(gguf::Gguf);
    registry.add_splitter(torch::Torch);
    registry.add_splitter(npy::Npy);
    registry.add_splitter(netcdf::NetCdf);
    registry.add_splitter(fits::Fits);
    registry.add_splitter(dicom::Dicom);
    registry.add_splitter(raw::Raw);
}

/// The product of `factors`, unless it overflows.
fn product(factors: &[usize]) -> Option<usize> {
    factors.iter().try_fold(1usize, |product, &factor| product.checked_mul(factor))
}

/// `format` with the `shape` of an array, whose last index changes fastest.
fn shaped(mut format: NumberFormat, shape: &[usize]) -> NumberFormat {
    let mut shape: Vec<usize> = shape.iter().copied().filter(|&len| len > 1).collect();
    let max_channels = if shape.len() == 2 { MAX_TABLE_CHANNELS } else { MAX_GRID_CHANNELS };
    // The slowest dimension follows from the length.
    shape.drain(..shape.len().min(1));
    format.channels = shape.pop_if(|len| *len <= max_channels).unwrap_or(1) as u16;
    format.columns = shape.pop().and_then(|len| len.try_into().ok()).unwrap_or(0);
    format.rows = shape.pop().and_then(|len| len.try_into().ok()).unwrap_or(0);
    format
}

/// The array of `shape` at `offset`, if it is long enough to matter.
fn array(offset: usize, format: NumberFormat, shape: &[usize]) -> Option<Region> {
    let len = product(shape)?.checked_mul(format.width.into())?;
    (len >= MIN_ARRAY_LEN).then(|| Region::new(offset, len, Content::Numbers(shaped(format, shape))))
}
