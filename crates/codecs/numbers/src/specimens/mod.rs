//! Small made-up arrays and files, for tests and fuzzers to start from.

mod blocks;
mod files;

pub use blocks::{arrays, weights};
pub use files::{dicom_files, fits, gguf, headerless, netcdf_files, npy_files, safetensors, torch};
