//! The SQLite methods, as the archiver sees them.

use cinch_codec::{Registry, conformance};

#[test]
fn every_codec_and_splitter_conforms() {
    let mut registry = Registry::new();
    cinch_sqlite::register(&mut registry).unwrap();
    registry.codecs().for_each(|codec| conformance::check(codec).unwrap());
    registry.splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}
