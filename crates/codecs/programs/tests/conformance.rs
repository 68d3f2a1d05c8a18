//! Every codec and splitter of this crate keeps the interface's promises.

use cinch_codec::{Registry, conformance};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_programs::register(&mut registry).unwrap();
    registry
}

#[test]
fn every_codec_conforms() {
    registry().codecs().for_each(|codec| conformance::check(codec).unwrap());
}

#[test]
fn every_splitter_conforms() {
    registry().splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}
