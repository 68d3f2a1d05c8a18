//! Pictures: the `pixels` codecs, and the splitters and expanders that find pixels for them in files.
//!
//! BMP, PNM and most TIFFs hold their pixels as they are, so a splitter only points at them. GIFs and
//! LZW-compressed TIFFs are expanded first, with notes from which every bit is rebuilt. A TIFF of floats
//! or wide integers is handed to the codecs for numbers.

mod expand;
mod formats;
mod pixels;
mod predictor;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds this crate's methods and splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_splitter(formats::Bmp);
    registry.add_splitter(formats::Gif);
    registry.add_splitter(formats::Pnm);
    registry.add_splitter(formats::Tiff);
    registry.offer("pixels", &[Level::Default], &[Kind::Pixels]);
    registry.offer("pixels-max", &[Level::Max], &[Kind::Pixels]);
    registry.add(pixels::PIXELS)?;
    registry.add(pixels::PIXELS_MAX)?;
    registry.add(formats::GIF)?;
    registry.add(formats::TIFF_LZW)?;
    registry.add(predictor::TIFF_DELTA)?;
    registry.add(predictor::TIFF_FLOAT)
}
