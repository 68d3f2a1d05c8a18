//! The crate as the archiver sees it: through a registry.

mod expanders;
mod pixels;
mod splitters;

use cinch_codec::{Content, Endian, PixelFormat, Registry, conformance};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_pictures::register(&mut registry).unwrap();
    registry
}

/// Little-endian tones.
fn format(width: u32, row_len: u32, channels: u8, depth: u8) -> PixelFormat {
    PixelFormat { width, row_len, channels, depth, endian: Endian::Little, indexed: false }
}

fn palette(width: u32, row_len: u32, depth: u8) -> Content {
    Content::Pixels(PixelFormat { indexed: true, ..format(width, row_len, 1, depth) })
}

/// A little-endian TIFF of one page: its directory of `fields`, and then its `strips`.
fn tiff(fields: &[(u16, u32)], strips: &[Vec<u8>]) -> Vec<u8> {
    assert!(strips.len() > 1, "a single value would lie in the directory");
    let count = strips.len() as u32;
    let offsets_at = 8 + 2 + 12 * (fields.len() as u32 + 2) + 4;
    let mut entries: Vec<_> = fields.iter().map(|&(tag, value)| (tag, 1, value)).collect();
    entries.extend([(273, count, offsets_at), (279, count, offsets_at + 4 * count)]);
    entries.sort();

    let mut file = b"II*\0\x08\0\0\0".to_vec();
    file.extend((entries.len() as u16).to_le_bytes());
    for (tag, count, value) in entries {
        file.extend([4 << 16 | u32::from(tag), count, value].map(u32::to_le_bytes).concat());
    }
    file.extend([0; 4]);
    let lengths = strips.iter().map(|strip| strip.len() as u32);
    let offsets =
        lengths.clone().scan(offsets_at + 8 * count, |at, len| Some(std::mem::replace(at, *at + len)));
    file.extend(offsets.chain(lengths).flat_map(u32::to_le_bytes));
    file.extend(strips.concat());
    file
}

#[test]
fn every_codec_conforms() {
    registry().codecs().try_for_each(conformance::check).unwrap();
}

#[test]
fn every_splitter_conforms() {
    registry().splitters().try_for_each(conformance::check_splitter).unwrap();
}
