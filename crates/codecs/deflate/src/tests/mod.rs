//! Tests of whole codecs and splitters, on files from `specimens`. `tests/peers.rs` has other makers' files.

mod codecs;
mod git;
mod pieces;
mod splitters;

use cinch_codec::{Registry, conformance};

fn registry() -> Registry {
    let mut registry = Registry::new();
    crate::register(&mut registry).unwrap();
    registry
}

#[test]
fn every_codec_conforms() {
    registry().codecs().try_for_each(conformance::check).unwrap();
}

#[test]
fn every_splitter_conforms() {
    registry().splitters().try_for_each(conformance::check_splitter).unwrap();
}
